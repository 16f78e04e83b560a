"""The likely cause of each kind of gap, by its topic and by the side of the paper's figure that ours is on.

Each was checked on the emulator; docs/reproduction.md gives the runs. A gap of any other kind says so.
"""

UNCHECKED = "No cause has been checked for this gap."

_FLOOR = (
    "The paper's filter works on each subcarrier, so it cannot cancel the echoes of a primary that does not "
    "share its symbol timing. That floor rises with the bandwidth and with the delay spread, which the paper "
    "does not give; the emulator assumes 30 ns. A shorter one, or the wideband receiver, lowers it."
)
_SPREAD = (
    "The mean SIR is the paper's, but it spreads over some 20 dB among the emulated locations, and the paper "
    "gives no spread. Where it is low, the floor of the paper's filter sets the EVM."
)
_FADING = (
    "β_tx is measured against a uniform beam, whose leak fades from place to place. The extremes of twelve "
    "places change by several dB with the seed, while the mean stays within 3 dB of the paper's."
)
_CARRIER_LEAK = (
    "The emulated transmitters leak their carrier, which no precoder nulls. Ours is the power in the whole "
    "band, with that spike in it; the paper reads its figure off the flat part of two spectra."
)
_COMMON_FLOOR = (
    "In the emulator all three precoders know the channel well enough to reach one floor, which the radios' "
    "impairments and per-subcarrier weights set. Why the paper's BBF fell short on its radios is not known."
)
_MARGIN = (
    "The emulated Wi-Fi link keeps to 24 Mb/s, and at this location has the margin to bear the leak: its EVM "
    "collapses, but its packets arrive. With 10 dB less power they are lost, as they are at other locations."
)
_ONE_DRAW = "This is one draw of the emulated fading. It was not adjusted to match."

CAUSES = {
    ("case", "above"): _FLOOR,
    ("case", "below"): _FLOOR,
    ("case β_tx", "below"): _CARRIER_LEAK,
    ("beta_tx_raw_db", "above"): _FADING,
    ("beta_tx_raw_db", "below"): _FADING,
    ("beta_rx_db", "below"): _FLOOR,
    ("evm_db", "above"): _FLOOR,
    ("worst SIR", "above"): _SPREAD,
    ("worst SIR", "below"): _SPREAD,
    ("throughput_mbps", "below"): _FLOOR,
    ("sounding", "below"): _COMMON_FLOOR,
    ("move", "below"): _MARGIN,
    ("wifi EVM", "above"): _FLOOR,
    ("SIR", "above"): _ONE_DRAW,
    ("SIR", "below"): _ONE_DRAW,
}
