version: 1
description: >-
  For a lab with three radios: pu1 plays both stations of the primary. It is nulled, it measures the leak,
  and it interferes with the secondary's receiver. Nothing counts its packets.
frequency_hz: 2.437 GHz
locations: 1

primary:
  nodes: 1

sweep:
  secondary.precoder, secondary.receiver: [paper, wideband]
