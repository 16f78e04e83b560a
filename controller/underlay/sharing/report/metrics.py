"""The columns of `sharing` and `link` that tables and plots show."""

from collections.abc import Sequence

from underlay.reporting import Metric, Sample

_FRAMES, _PACKETS = ("frames", "frame"), ("primary_packets", "packet")

BETA_TX = Metric("beta_tx_db", "β_tx", "dB", "Depth of the null")
BETA_TX_RAW = Metric("beta_tx_raw_db", "β_tx with the noise", "dB", "Depth of the null")
LEAK = Metric("leak_over_noise_db", "INR of the link", "dB", "What the primary hears", lower_is_better=True)
BETA_RX = Metric("beta_rx_db", "β_rx", "dB", "Interference cancelled")
SIR = Metric("sir_db", "SIR", "dB", "Signal over interference")
EVM = Metric("evm_db", "EVM", "dB", "The secondary's EVM", lower_is_better=True)
EVM_ALONE = Metric("evm_alone_db", "EVM alone", "dB", lower_is_better=True)
SNR = Metric("snr_db", "SNR", "dB", "Signal over noise")
POWER = Metric("power_dbm", "Transmit power", "dBm", "The secondary's power")
THROUGHPUT = Metric("throughput_mbps", "Extrapolated throughput", "Mb/s", "Extrapolated throughput")
NET_GOODPUT = Metric("net_goodput_mbps", "Net goodput", "Mb/s", "Net goodput", 2)
GOODPUT = Metric("goodput_mbps", "Goodput without overheads", "Mb/s", decimals=2)
PDR = Metric("pdr", "PDR", "%", "The secondary's frames", trials=_FRAMES)
TOTAL_GOODPUT = Metric("total_goodput_mbps", "Total without overheads", "Mb/s", decimals=2, of_point=True)
TOTAL_NET_GOODPUT = Metric(
    "total_net_goodput_mbps", "Total net goodput", "Mb/s", "Net goodput of all links", 2, of_point=True
)
PRIMARY_INR = Metric(
    "primary_inr_db",
    "INR at the primary",
    "dB",
    "Interference at the primary",
    lower_is_better=True,
    of_point=True,
)
PREDICTED_INR = Metric(
    "predicted_inr_db", "Predicted INR", "dB", "The blind prediction", lower_is_better=True
)
PRIMARY_EVM_LOSS = Metric(
    "primary_evm_loss_db",
    "Primary's EVM lost",
    "dB",
    "The primary's loss of EVM",
    lower_is_better=True,
    of_point=True,
)
PRIMARY_MARGIN = Metric(
    "primary_margin_db", "Primary's EVM margin", "dB", "The primary's margin", of_point=True
)
FAIRNESS = Metric("fairness", "Jain's fairness", "", "Fairness between links", 2, of_point=True)
PRIMARY_PDR_ALONE = Metric(
    "primary_pdr_alone",
    "Primary's PDR alone",
    "%",
    trials=("primary_packets_alone", "packet"),
    of_point=True,
)
PRIMARY_PDR = Metric(
    "primary_pdr",
    "Primary's PDR",
    "%",
    "The primary's packets",
    trials=_PACKETS,
    of_point=True,
    baseline=PRIMARY_PDR_ALONE,
)
PRIMARY_EVM_ALONE = Metric(
    "primary_evm_alone_db", "Primary's EVM alone", "dB", lower_is_better=True, of_point=True
)
PRIMARY_EVM = Metric(
    "primary_evm_db",
    "Primary's EVM",
    "dB",
    "The primary's EVM",
    lower_is_better=True,
    of_point=True,
    baseline=PRIMARY_EVM_ALONE,
)
PRIMARY_THROUGHPUT_ALONE = Metric(
    "primary_throughput_alone_mbps", "Primary's throughput alone", "Mb/s", decimals=2, of_point=True
)
PRIMARY_THROUGHPUT = Metric(
    "primary_throughput_mbps",
    "Primary's throughput",
    "Mb/s",
    "The primary's throughput",
    2,
    of_point=True,
    baseline=PRIMARY_THROUGHPUT_ALONE,
)

OF_DIRECTIONS = (
    Metric("forward_goodput_mbps", "From su1 to su2", "Mb/s", decimals=2),
    Metric("backward_goodput_mbps", "From su2 to su1", "Mb/s", decimals=2),
)
FORWARD_POWER = Metric("forward_power_dbm", "Power of su1", "dBm")
OF_LIVE_LINK = (
    *OF_DIRECTIONS,
    FORWARD_POWER,
    Metric("backward_power_dbm", "Power of su2", "dBm"),
    Metric("packets_delivered", "Packets delivered", "", decimals=0),
    Metric("packets_dropped", "Packets dropped", "", decimals=0, lower_is_better=True),
    Metric("frame_loss", "Share of frames resent", "", decimals=3, lower_is_better=True),
    Metric("calibration_share", "Share spent calibrating", "", decimals=3, lower_is_better=True),
    Metric("silent_turns", "Silent turns", "", decimals=None, lower_is_better=True),
    Metric("missed_turns", "Missed turns", "", decimals=None, lower_is_better=True),
    Metric("air_s", "Air time", "s", decimals=2),
    Metric("primary_worst_inr_db", "INR of the worst turn", "dB", lower_is_better=True),
    Metric("primary_disturbed_cycles", "Disturbed cycles", "", decimals=None, lower_is_better=True),
)


def has_several_links(samples: Sequence[Sample]) -> bool:
    return any(sample.row.link > 1 for sample in samples)
