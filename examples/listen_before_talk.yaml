description: Listen before talk, with a threshold that is too low, about right, and too high.
procedure: listen_before_talk.py:Contention
emulator:
  positions_m: {talker: [2, 3], listener: [8, 3], neighbour: [6, 5]}
sweep:
  options.threshold_dbfs: [-90, -55, 0]
