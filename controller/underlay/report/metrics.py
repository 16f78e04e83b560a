"""The columns that tables and plots show, and how each is averaged."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from underlay.analysis.published import Spread
from underlay.intervals import Estimate, mean_of, percent_of
from underlay.report.runs import Sample, one_per_point, values_of


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    """With a real minus sign, and none on a zero."""
    if value is None:
        return "–"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", "−")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Metric:
    column: str
    name: str
    unit: str
    decimals: int = 1
    lower_is_better: bool = False
    trials: str = ""
    """For a share: the column that counts what it is a share of."""
    of_point: bool = False
    """It describes the point, and not one of its links."""

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def known(self, samples: Sequence[Sample]) -> list[Sample]:
        rows = one_per_point(samples) if self.of_point else samples
        return [sample for sample in rows if sample.value(self.column) is not None]

    def values(self, samples: Sequence[Sample]) -> list[float]:
        scale = 100 if self.trials else 1
        return [scale * value for value in values_of(self.known(samples), self.column)]

    def count(self, samples: Sequence[Sample]) -> int:
        """How many frames or packets a share rests on."""
        return int(sum(values_of(self.known(samples), self.trials)))

    def estimate(self, samples: Sequence[Sample]) -> Estimate | None:
        if self.trials:
            tried = [each for each in self.known(samples) if each.value(self.trials)]
            counts = [each.value(self.trials) for each in tried]
            hits = [each.value(self.column) * count for each, count in zip(tried, counts, strict=True)]
            return percent_of(hits, counts) if tried else None
        if not (values := self.values(samples)):
            return None
        mean = mean_of(values)
        return mean if self.unit.startswith("dB") else mean._replace(low=max(mean.low, 0))

    def spread(self, samples: Sequence[Sample]) -> Spread | None:
        if not (values := sorted(self.values(samples), reverse=self.lower_is_better)):
            return None
        pooled = self.estimate(samples) if self.trials else None
        return Spread(values[0], pooled.value if pooled else fmean(values), values[-1])


BETA_TX = Metric("beta_tx_db", "β_tx", "dB")
BETA_TX_RAW = Metric("beta_tx_raw_db", "β_tx with the noise", "dB")
LEAK = Metric("leak_over_noise_db", "Leak over noise", "dB", lower_is_better=True)
BETA_RX = Metric("beta_rx_db", "β_rx", "dB")
SIR = Metric("sir_db", "SIR", "dB")
EVM = Metric("evm_db", "EVM", "dB", lower_is_better=True)
EVM_ALONE = Metric("evm_alone_db", "EVM alone", "dB", lower_is_better=True)
SNR = Metric("snr_db", "SNR", "dB")
POWER = Metric("power_dbm", "Transmit power", "dBm")
THROUGHPUT = Metric("throughput_mbps", "Throughput", "Mb/s")
GOODPUT = Metric("goodput_mbps", "Goodput", "Mb/s", 2)
PDR = Metric("pdr", "PDR", "%", trials="frames")
TOTAL_GOODPUT = Metric("total_goodput_mbps", "Total goodput", "Mb/s", 2, of_point=True)
FAIRNESS = Metric("fairness", "Jain's fairness", "", 2, of_point=True)
PRIMARY_PDR = Metric("primary_pdr", "Primary's PDR", "%", trials="primary_packets", of_point=True)
PRIMARY_PDR_ALONE = Metric(
    "primary_pdr_alone", "Primary's PDR alone", "%", trials="primary_packets", of_point=True
)
PRIMARY_EVM = Metric("primary_evm_db", "Primary's EVM", "dB", lower_is_better=True, of_point=True)
PRIMARY_EVM_ALONE = Metric(
    "primary_evm_alone_db", "Primary's EVM alone", "dB", lower_is_better=True, of_point=True
)
PRIMARY_THROUGHPUT = Metric("primary_throughput_mbps", "Primary's throughput", "Mb/s", 2, of_point=True)
PRIMARY_THROUGHPUT_ALONE = Metric(
    "primary_throughput_alone_mbps", "Primary's throughput alone", "Mb/s", 2, of_point=True
)


def has_several_links(samples: Sequence[Sample]) -> bool:
    return any(sample.row.link > 1 for sample in samples)
