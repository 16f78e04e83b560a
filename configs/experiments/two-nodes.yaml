version: 1
description: >-
  The secondary pair alone, for a lab with two radios: what the link delivers at four rates. There is no
  primary, so no null is made.
frequency_hz: 2.437 GHz
locations: 1

primary:
  nodes: 0

sweep:
  secondary.rate_mbps: [6, 12, 24, 48]
