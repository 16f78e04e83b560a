version: 1
description: >-
  The secondary pair under a primary that never pauses and takes no part, such as a lab's own equipment.
  Nothing is measured of the primary.
frequency_hz: 2.437 GHz
locations: 1

primary:
  on_air: true
  nodes: 1                        # pu1 stands in for it; with your own equipment on the air, set 0

secondary:
  power_control: blind
  assumed_primary_power_dbm: 15   # if in doubt, state less than it sends
  calibration_backoff_db: 20      # 10 dB louder than usual, to be heard over a primary nearby

measure:
  rounds: 4
