"""The secondary: its calibration, beam, guard, power control and receiver."""
