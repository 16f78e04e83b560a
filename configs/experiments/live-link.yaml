version: 1
description: >-
  A secondary link that runs continuously in both directions, beside an LTE-like primary that takes
  turns of 20 ms and gives it no help. Its queues are kept full.
procedure: link
frequency_hz: 2.48 GHz
locations: 1-12

primary:
  waveform: lte
  power_dbm: 15
  turn_s: 20 ms

secondary:
  antennas: 2
  sample_rate_hz: 5 MHz
  leak_limit_db: 0

measure:
  duration_s: 1
