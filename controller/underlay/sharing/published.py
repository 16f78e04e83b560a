"""Figures from Sangdeh, Pirayesh, Quadri and Zeng (arXiv:1905.10940), measured on radios."""

from typing import NamedTuple

# Data bits on each subcarrier, by the highest EVM in dB at which 802.11ac allows them.
_BITS_BY_EVM = {-32: 20 / 3, -30: 6, -27: 5, -25: 4.5, -22: 4, -19: 3, -16: 2, -13: 1.5, -10: 1, -5: 0.5}


def throughput_mbps(evm_db: float, sample_rate_hz: float) -> float:
    """The paper's extrapolation: half the time, 48 data tones in 80 samples, at the best rate for the EVM."""
    bits = next((bits for highest_db, bits in _BITS_BY_EVM.items() if evm_db <= highest_db), 0)
    return 48 / 80 * sample_rate_hz * bits / 2e6


class Spread(NamedTuple):
    """Over the 12 locations."""

    worst: float
    mean: float
    best: float | None


SAMPLE_RATE_HZ = 5e6
PUBLISHED = {
    (1, 2): {
        "beta_tx_raw_db": Spread(20.0, 25.3, None),
        "beta_rx_db": Spread(25.0, 32.8, 38.0),
        "evm_db": Spread(-16.4, -21.8, -25.9),
        "throughput_mbps": Spread(3.0, 5.1, 6.7),
    },
    (2, 3): {
        "beta_tx_raw_db": Spread(21.7, 25.1, 28.7),
        "beta_rx_db": Spread(26.5, 33.0, 38.1),
        "evm_db": Spread(-18.2, -22.5, -27.7),
        "throughput_mbps": Spread(3.0, 5.5, 7.5),
    },
}
"""By (Mp, Ms), then by column."""

EFFICIENCY_BITS_PER_HZ = {(1, 2): 1.0, (2, 3): 1.1}
PRIMARY_EVM_WORSENING_PERCENT = 1.7
PILOTS_TO_CONVERGE = 10

CASE_STUDY_DENSITIES_DB = {
    "leak, uniform": -87,
    "leak, precoded": -113,
    "signal": -83,
    "interference": -73,
    # The paper gives −120 to −110 dB at PU2, and nothing for SU2.
    "noise": -115,
}
"""Against a reference that the paper does not name, so only their differences can be compared."""
CASE_STUDY_SIR_DB = (-10, -12)
"""On each antenna of SU2."""
CASE_STUDY_EVM_DB = {"QPSK": -21.9, "16-QAM": -22.0}
CASE_STUDY = {"beta_tx_raw_db": 26.0, "beta_rx_db": 31.9, "throughput_mbps": 4.5}


class Shortfall(NamedTuple):
    """Of BBF's β_tx against another precoder's, over the 12 locations."""

    mean_db: float
    most_db: float


SHORTFALLS = {"explicit": Shortfall(2.1, 4.5), "implicit": Shortfall(1.0, 2.5)}
WIFI_EVM_LOSS_DB = 3.8
"""Of BIC under a Wi-Fi primary, against no interference."""
