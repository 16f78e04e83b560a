description: A jammer against a receiver with two antennas.
procedure: jamming.py:Jamming
emulator:
  positions_m: {tx: [2, 3], rx: [8, 3], jammer: [5, 9]}
sweep:
  options.jammer_dbm: -20 to 20 step 10
