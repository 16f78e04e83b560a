"""The columns of `sharing` and `link` that tables and plots show."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from underlay.reporting import Metric, Sample

_cost, _of_point = partial(Metric, lower_is_better=True), partial(Metric, of_point=True)
_cost_of_point = partial(_cost, of_point=True)

BETA_TX = Metric("beta_tx_db", "β_tx", "dB", "Depth of the null")
BETA_TX_RAW = Metric("beta_tx_raw_db", "β_tx with the noise", "dB", "Depth of the null")
LEAK = _cost("leak_over_noise_db", "INR of the link", "dB", "What the primary hears")
PREDICTED_INR = _cost("predicted_inr_db", "Predicted INR", "dB", "The blind prediction")
BETA_RX = Metric("beta_rx_db", "β_rx", "dB", "Interference cancelled")
SIR = Metric("sir_db", "SIR", "dB", "Signal over interference")
EVM = _cost("evm_db", "EVM", "dB", "The secondary's EVM")
EVM_ALONE = _cost("evm_alone_db", "EVM alone", "dB")
SNR = Metric("snr_db", "SNR", "dB", "Signal over noise")
POWER = Metric("power_dbm", "Transmit power", "dBm", "The secondary's power")
THROUGHPUT = Metric("throughput_mbps", "Extrapolated throughput", "Mb/s", "Extrapolated throughput")
NET_GOODPUT = Metric("net_goodput_mbps", "Net goodput", "Mb/s", "Net goodput", 2)
GOODPUT = Metric("goodput_mbps", "Goodput without overheads", "Mb/s", decimals=2)
PDR = Metric("pdr", "PDR", "%", "The secondary's frames", trials=("frames", "frame"))

_rate = partial(_of_point, unit="Mb/s", decimals=2)
TOTAL_GOODPUT = _rate("total_goodput_mbps", "Total without overheads")
TOTAL_NET_GOODPUT = _rate("total_net_goodput_mbps", "Total net goodput", heading="Net goodput of all links")
FAIRNESS = _of_point("fairness", "Jain's fairness", "", "Fairness between links", 2)

PRIMARY_INR = _cost_of_point("primary_inr_db", "INR at the primary", "dB", "Interference at the primary")
PRIMARY_EVM_LOSS = _cost_of_point(
    "primary_evm_loss_db", "Primary's EVM lost", "dB", "The primary's loss of EVM"
)
PRIMARY_MARGIN = _of_point("primary_margin_db", "Primary's EVM margin", "dB", "The primary's margin")


def _beside(alone: Metric, heading: str, **changes: Any) -> Metric:
    """The same figure while the secondary shares."""
    column, name = alone.column.replace("_alone", ""), alone.name.removesuffix(" alone")
    return replace(alone, column=column, name=name, heading=heading, baseline=alone, **changes)


PRIMARY_PDR_ALONE = _of_point(
    "primary_pdr_alone", "Primary's PDR alone", "%", trials=("primary_packets_alone", "packet")
)
PRIMARY_PDR = _beside(PRIMARY_PDR_ALONE, "The primary's packets", trials=("primary_packets", "packet"))
PRIMARY_EVM_ALONE = _cost_of_point("primary_evm_alone_db", "Primary's EVM alone", "dB")
PRIMARY_EVM = _beside(PRIMARY_EVM_ALONE, "The primary's EVM")
PRIMARY_THROUGHPUT_ALONE = _rate("primary_throughput_alone_mbps", "Primary's throughput alone")
PRIMARY_THROUGHPUT = _beside(PRIMARY_THROUGHPUT_ALONE, "The primary's throughput")

OF_DIRECTIONS = (
    Metric("forward_goodput_mbps", "From su1 to su2", "Mb/s", decimals=2),
    Metric("backward_goodput_mbps", "From su2 to su1", "Mb/s", decimals=2),
)
FORWARD_POWER = Metric("forward_power_dbm", "Power of su1", "dBm")
KEY_OF_LINK = (
    FORWARD_POWER,
    Metric("backward_power_dbm", "Power of su2", "dBm"),
    Metric("packets_delivered", "Packets delivered", "", decimals=0),
    _cost("packets_dropped", "Packets dropped", "", decimals=0),
    _cost("primary_disturbed_cycles", "Disturbed cycles", "", decimals=None),
)
OF_LIVE_LINK = (
    *OF_DIRECTIONS,
    *KEY_OF_LINK,
    _cost("packets_misdelivered", "Packets misdelivered", "", decimals=None),
    Metric("forward_rate_mbps", "802.11 rate of su1", "Mb/s"),
    Metric("backward_rate_mbps", "802.11 rate of su2", "Mb/s"),
    _cost("frame_loss", "Share of frames resent", "", decimals=3),
    _cost("calibration_share", "Share spent calibrating", "", decimals=3),
    _cost("silent_turns", "Silent turns", "", decimals=None),
    _cost("missed_turns", "Missed turns", "", decimals=None),
    Metric("air_s", "Air time", "s", decimals=2),
    _cost("primary_worst_inr_db", "INR of the worst turn", "dB"),
)


def has_several_links(samples: Sequence[Sample]) -> bool:
    return any(sample.row.link > 1 for sample in samples)
