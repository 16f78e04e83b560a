version: 1
description: >-
  Two to eight antennas on each secondary node. Those that the null leaves free strengthen the link, while
  each radio adds its carrier's leak, which no null removes.
locations: 1-12

primary:
  waveform: cdma

secondary:
  power_control: false              # one power for all, so that only the array changes
  guard: false

measure:
  burst_s: 4 ms

sweep:
  secondary.antennas: [2, 3, 4, 8]
