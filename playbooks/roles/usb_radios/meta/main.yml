---
dependencies:
  - role: underlay
