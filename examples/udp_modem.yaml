description: A modem of your own, which carries UDP until it is stopped.
procedure: udp_modem.py:UdpModem
emulator:
  positions_m: {near: [2, 3], far: [8, 3]}
