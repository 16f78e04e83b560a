version: 1
description: >-
  Why the emulated figures differ from the paper's. Its first network runs again with one assumption
  changed at a time, from about the paper's mean SIR.
frequency_hz: 2.48 GHz
locations: 1-12

primary:
  waveform: cdma

secondary:
  precoder: paper
  receiver: paper
  estimate_primary_antennas: false  # the paper is told Mp
  guard: false                      # and has no guard

measure:
  burst_s: 4 ms

sweep:
  # Emulator only.
  emulator.profile, emulator.interference_loss_db, emulator.floor_plan.delay_spread_ns:
    - [n210, -11, 30]               # the mean SIR that the paper's β_rx and EVM imply
    - [ideal, -11, 30]              # radios with no impairment but noise
    - [n210, -11, 10]               # a third of the delay spread
    - [n210, 0, 30]                 # the default office's own interference
