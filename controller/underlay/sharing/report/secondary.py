"""What did the secondary get?"""

from collections import Counter
from collections.abc import Sequence

from underlay.reporting import Answer, Metric, Sample, counted, number, shortened
from underlay.sharing.report import metrics as m
from underlay.sharing.report.primary import NOTHING
from underlay.sharing.report.reading import is_link
from underlay.sharing.report.spreads import settings_of


def _mean(metric: Metric, samples: Sequence[Sample]) -> str:
    left_out = metric.left_out(samples)
    text = f"{number(metric.mean(samples), metric.decimals)} {metric.unit}".strip()
    return f"{text} ({left_out})" if left_out else text


def _frames(samples: Sequence[Sample]) -> str:
    sent = m.PDR.count(samples)
    delivered = round(sum(each.row.pdr * each.row.frames for each in m.PDR.known(samples)))
    counts = [each.row.frames_found for each in samples]
    found = "" if None in counts else f"{sum(counts):,} found, "
    return f"{sent:,} sent, {found}{delivered:,} delivered" if sent else "none sent"


def _silence(samples: Sequence[Sample]) -> list[str]:
    """The cause is the node's own."""
    silent = [each for each in samples if each.row.silent_s or (each.row.note and each.row.frames == 0)]
    if not silent:
        return []
    lost_s = sum(each.row.silent_s or 0 for each in silent)
    notes = Counter(each.row.note for each in silent if each.row.note).most_common(1)
    causes = [f"{'For example, ' * (count < len(silent))}{shortened(note, 400)}." for note, count in notes]
    return [f"It gave up {lost_s:.3g} s of its time to send, in {counted(len(silent), 'row')}.", *causes]


def _figures(samples: Sequence[Sample], is_one_setting: bool) -> dict[str, str]:
    several = m.has_several_links(samples)
    shown = [m.TOTAL_GOODPUT if several else m.GOODPUT, m.EVM, m.THROUGHPUT, *m.OF_DIRECTIONS]
    figures = {} if all(map(is_link, samples)) else {"Frames": _frames(samples)}
    for metric in shown * is_one_setting + [m.FAIRNESS] * several:
        if metric.known(samples):
            figures[metric.name + ", a link" * (several and metric is m.THROUGHPUT)] = _mean(metric, samples)
    return figures


def secondary_answer(samples: Sequence[Sample], as_one: bool = False) -> Answer:
    """Its net goodput: the range over the settings, or with `as_one` their mean."""
    if not samples:
        return NOTHING
    several = m.has_several_links(samples)
    net, gross = (m.TOTAL_NET_GOODPUT, m.TOTAL_GOODPUT) if several else (m.NET_GOODPUT, m.GOODPUT)
    goodput = gross if net.left_out(samples) or not net.known(samples) else net
    groups = {"": list(samples)} if as_one else settings_of(samples)
    means = {label: mean for label, group in groups.items() if (mean := goodput.mean(group)) is not None}
    if not means:
        return Answer("Not measured", "doubt", ["No row has a goodput."])
    least, most = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    decimals = 2 if means[most] >= 0.1 else 3 if means[most] >= 0.01 else None
    span = " to ".join(dict.fromkeys(number(means[label], decimals) for label in (least, most)))
    of_all = " of all links" * several
    lines = [f"Net goodput{of_all}: overhearing, turnaround, gaps and calibration are counted."]
    if all(map(is_link, samples)):
        lines = ["Delivered once and in order, both ways, over all the air time from a cold start."]
    if goodput is gross:
        lines = [
            f"Goodput{of_all} without overheads, since an older Underlay did not count them in this run."
        ]
    lines = lines if means[most] else ["No frame was delivered."] * bool(m.PDR.count(samples))
    if " to " in span:
        lines.append(f"The most with {shortened(most, 80)}; the least with {shortened(least, 80)}.")
    if any(sample.row.access == "informed" for sample in samples):
        lines.append("An informed secondary is told the primary's schedule, and so is not blind.")
    lines, figures = lines + _silence(samples), _figures(samples, len(groups) == 1)
    if not means[most]:
        return Answer("Nothing", "bad", lines, figures)
    return Answer(f"{span} Mb/s{' gross' * (goodput is gross)}", "plain", lines, figures)
