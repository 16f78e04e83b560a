version: 1
description: >-
  Antennas as close as on a small device. Their channels grow alike, so a null at the primary takes
  the signal away too. A wavelength is 12 cm.
locations: 1-12

primary:
  waveform: cdma

secondary:
  power_control: false              # one power for all, so that only the array changes
  guard: false

measure:
  burst_s: 4 ms

sweep:
  emulator.antenna_spacing_m: [0.01, 0.02, 0.04, 0.15]  # emulator only; on radios, run once for each mount
