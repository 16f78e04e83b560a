"""What the page and the terminal call a link's figures, and how they put its verdicts."""

from collections import Counter
from collections.abc import Sequence

from underlay.report.metrics import Metric
from underlay.report.runs import Sample
from underlay.report.wording import capitalised, counted, shortened

_MOST_FINDINGS = 4

METRICS = {
    metric.column: metric
    for metric in (
        Metric("net_goodput_mbps", "Goodput, both ways", "Mb/s", decimals=2),
        Metric("forward_goodput_mbps", "From su1 to su2", "Mb/s", decimals=2),
        Metric("backward_goodput_mbps", "From su2 to su1", "Mb/s", decimals=2),
        Metric("forward_power_dbm", "Power of su1", "dBm"),
        Metric("backward_power_dbm", "Power of su2", "dBm"),
        Metric("packets_delivered", "Packets delivered", "", decimals=0),
        Metric("packets_dropped", "Packets dropped", "", decimals=0),
        Metric("primary_inr_db", "INR at the primary", "dB"),
        Metric("primary_disturbed_cycles", "Cycles that disturbed it", "", decimals=1),
        Metric("primary_pdr", "The primary's PDR", "", decimals=3),
    )
}


def harm_of(samples: Sequence[Sample]) -> str:
    """Such as "No", or "No at 11 points, yes at 1 point"."""
    verdicts = Counter(str(each.value("primary_harm")) for each in samples).most_common()
    parts = [
        f"{verdict} at {counted(count, 'point')}" if verdicts[1:] else verdict for verdict, count in verdicts
    ]
    return capitalised(", ".join(parts))


def findings(samples: Sequence[Sample]) -> list[str]:
    """The first few reasons for a verdict other than `no`, and then the nodes' remarks."""
    texts = [
        *(
            (each, each.value("primary_harm_reason"))
            for each in samples
            if each.value("primary_harm") != "no"
        ),
        *((each, each.value("remarks")) for each in samples if each.value("remarks")),
    ]
    return [f"At {each.place}, {shortened(str(text), 400)}." for each, text in texts[:_MOST_FINDINGS]]
