"""Bounds that the controller and the agents both enforce. All lie well above real use."""

PROTOCOL_VERSION = 1
MAX_ANTENNAS = 8
MAX_BEAM_TAIL_SAMPLES = 256
"""How much longer than its frame a precoder's output may be."""
MAX_BURST_S = 1.0
MAX_LEASE_S = 4.0
MAX_MESSAGE_BYTES = 4 * 2**20
MAX_PLUGIN_STEP_S = 366 * 86_400
MAX_PSDU_BYTES = 4095
MAX_ROUND_S = 3600
MAX_ROUND_SAMPLES = 2**26
"""Over all of one node's steps and antennas: 512 MiB."""
MAX_SAMPLE_RATE_HZ = 100e6
MAX_STEPS = 1024
MIN_PSDU_BYTES = 14
