"""The tables of a run, beside the paper's figures. The terminal and the page both show these."""

from collections.abc import Sequence

from underlay.reporting import Metric, Sample, by_setting
from underlay.sharing.published import PUBLISHED, SAMPLE_RATE_HZ, Spread
from underlay.sharing.report import metrics as m

_OF_FRAMES = (m.NET_GOODPUT, m.GOODPUT, m.THROUGHPUT, m.PDR, m.EVM)
_OF_SIGNALS = (m.BETA_TX, m.BETA_TX_RAW, m.BETA_RX, m.SIR)
_OF_NETWORK = (m.TOTAL_NET_GOODPUT, m.FAIRNESS)
_OF_INTERFERENCE = (m.PRIMARY_INR, m.PREDICTED_INR, m.PRIMARY_EVM_LOSS, m.PRIMARY_MARGIN)
_OF_PRIMARY_TRAFFIC = (m.PRIMARY_PDR, m.PRIMARY_PDR_ALONE, m.PRIMARY_THROUGHPUT, m.PRIMARY_THROUGHPUT_ALONE)
_AS_IN_THE_PAPER = {"secondary.sample_rate_hz": SAMPLE_RATE_HZ, "primary.links": 1, "secondary.links": 1}


def published_for(samples: Sequence[Sample]) -> dict[str, Spread]:
    """By column, if all these samples are of one network that the paper measured."""
    keys = ("primary.antennas", "secondary.antennas", *_AS_IN_THE_PAPER)
    networks = {sample.level(keys) for sample in samples}
    if len(networks) != 1 or any(sample.row.primary not in ("lte", "cdma") for sample in samples):
        return {}
    if any(sample.setting("primary.nodes") not in (None, 2) for sample in samples):
        return {}
    primary, secondary, *rest = networks.pop()
    if rest != list(_AS_IN_THE_PAPER.values()) or (primary, secondary) not in PUBLISHED:
        return {}
    return PUBLISHED[primary, secondary]


def implied_sir_db(published: dict[str, Spread]) -> float:
    """The paper gives no mean SIR, but its β_rx is −EVM less the SIR."""
    return -published["evm_db"].mean - published["beta_rx_db"].mean


def settings_of(samples: Sequence[Sample]) -> dict[str, list[Sample]]:
    """The samples of each setting. As in the paper, its two primaries count as one."""
    as_published = {sample.row.primary for sample in samples} <= {"lte", "cdma"}
    return by_setting(samples, ["link", "primary.waveform"] if as_published else ["link"])


def metrics_of(samples: Sequence[Sample]) -> list[Metric]:
    of_network = _OF_NETWORK if m.has_several_links(samples) else ()
    shown = _OF_FRAMES + _OF_SIGNALS + m.OF_LIVE_LINK + of_network + _OF_INTERFERENCE + _OF_PRIMARY_TRAFFIC
    return [each for each in shown if each.known(samples)]
