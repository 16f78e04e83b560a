description: Reciprocity between two nodes, in a room where people move.
procedure: reciprocity.py:Reciprocity
locations: 1-3
emulator:
  doppler_hz: 2
sweep:
  options.gap_s: [1 ms, 10 ms, 100 ms]
