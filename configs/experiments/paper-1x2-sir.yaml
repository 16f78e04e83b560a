version: 1
description: >-
  The paper's first network at the mean SIR that its figures imply, −11 dB, with its method and with
  the wideband one. The SIR is an input: the interference is raised until each method meets it.
frequency_hz: 2.48 GHz
locations: 1-12

secondary:
  estimate_primary_antennas: false  # the paper is told Mp
  guard: false                      # and has no guard

measure:
  burst_s: 10 ms

sweep:
  # A deeper null lets power control send more, so each method needs its own interference for one SIR.
  # The loss is for the emulator only. On radios, choose primary.power_dbm by the column sir_db.
  secondary.precoder, secondary.receiver, emulator.interference_loss_db:
    - [paper, paper, -11.7]
    - [wideband, wideband, -14.9]
  primary.waveform: [lte, cdma]
