"""The three questions on a page's first screen."""

from collections.abc import Callable, Sequence
from statistics import fmean

from underlay.report.metrics import Metric
from underlay.report.origin import ORIGIN, Answer, Tone, origin_answer
from underlay.report.runs import Run, Sample, values_of
from underlay.report.wording import counted, number, shortened
from underlay.sharing.report import metrics as m
from underlay.sharing.report.harm import Delivery, Harm, harm_of
from underlay.sharing.report.spreads import settings_of

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "no": ("No", "good"),
    "perhaps": ("Perhaps", "doubt"),
    "yes": ("Yes", "bad"),
    "unknown": ("Cannot tell", "doubt"),
}
_MOST_RUNS_NAMED = 6


_NOTHING = Answer("Not measured", "doubt", ["No point has finished."])


def _percent(share: float) -> str:
    return f"{number(100 * share)} %"


def _mean(metric: Metric, samples: Sequence[Sample]) -> str:
    estimate = metric.estimate(samples)
    return f"{number(estimate.value if estimate else None, metric.decimals)} {metric.unit}".strip()


def _delivery_text(of: Delivery) -> str:
    return (
        f"{_percent(of.delivered / of.sent)} of {counted(of.sent, 'packet')} while sharing, "
        f"and {_percent(of.delivered_alone / of.sent_alone)} alone"
    )


def _harm_lines(harm: Harm, samples: Sequence[Sample]) -> list[str]:
    lines = [f"It delivered {_delivery_text(harm.pooled)}."]
    if harm.verdict == "perhaps":
        lines.append("Chance could explain the fall; more rounds would tell.")
    if harm.points > 1 and (fall := harm.worst.fall().value) > 0:
        lines.append(f"The largest fall was {number(100 * fall)} points, at {harm.worst.sample.place}.")
    pairs = (
        ("throughput", m.PRIMARY_THROUGHPUT_ALONE, m.PRIMARY_THROUGHPUT),
        ("EVM", m.PRIMARY_EVM_ALONE, m.PRIMARY_EVM),
    )
    unmoved = [sample for sample in samples if not sample.setting("measure.move")]
    return lines + [
        f"Its {name} went from {_mean(alone, unmoved)} to {_mean(shared, unmoved)}."
        for name, alone, shared in pairs
        if alone.known(unmoved) and shared.known(unmoved)
    ]


def primary_answer(samples: Sequence[Sample]) -> Answer:
    if not (harm := harm_of(samples)):
        return Answer("Cannot tell", "doubt", ["The primary sent nothing."]) if samples else _NOTHING
    (headline, tone), lines = _VERDICTS[harm.verdict], _harm_lines(harm, samples)
    if 0 < harm.harmed_points < harm.points:
        headline = f"Yes, at {harm.harmed_points:,} of {harm.points:,} points"
    if moved := harm_of(samples, "moved"):
        after = moved.pooled
        lines.append(
            f"After the antenna moved, it delivered {_percent(after.delivered / after.sent)} "
            f"of {counted(after.sent, 'packet')}."
        )
        if harm.verdict == "no" and moved.verdict != "no":
            sure = moved.verdict == "yes"
            headline, tone = ("Only after the move", "bad") if sure else ("Perhaps, after the move", "doubt")
    return Answer(headline, tone, lines)


def secondary_answer(samples: Sequence[Sample], as_one: bool = False) -> Answer:
    """The range over the settings, or with `as_one` their mean."""
    if not samples:
        return _NOTHING
    several = m.has_several_links(samples)
    goodput = m.TOTAL_GOODPUT if several else m.GOODPUT
    groups = {"": list(samples)} if as_one else settings_of(samples)
    means = {label: fmean(goodput.values(group) or [0]) for label, group in groups.items()}
    least, most = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    span = " to ".join(dict.fromkeys(number(means[label], 2) for label in (least, most)))
    lines = []
    if frames := m.PDR.count(samples):
        total = "The total goodput" if several else "Goodput"
        lines.append(f"{total}, with {_mean(m.PDR, samples)} of {counted(frames, 'frame')} delivered.")
    if " to " in span:
        lines.append(f"The most with {shortened(most, 80)}; the least with {shortened(least, 80)}.")
    elif m.EVM.known(samples) and m.THROUGHPUT.known(samples):
        lines.append(
            f"The paper's rule turns its EVM of {_mean(m.EVM, samples)} into a throughput of "
            f"{_mean(m.THROUGHPUT, samples)}{' a link' if several else ''}."
        )
    if several and m.FAIRNESS.known(samples):
        lines.append(f"Jain's fairness between the links was {_mean(m.FAIRNESS, samples)}.")
    if any(sample.row.access == "informed" for sample in samples):
        lines.append("An informed secondary is told the primary's schedule, and so is not blind.")
    if silent_s := sum(values_of(samples, "silent_s")):
        lines.append(f"For want of a null, it gave up {silent_s:.3g} s of its time to send.")
    return Answer(f"{span} Mb/s", "plain", lines) if means[most] else Answer("Nothing", "bad", lines)


def _of_each(runs: Sequence[Run], answer: Callable[[Sequence[Sample]], Answer]) -> Answer:
    whole = answer([sample for run in runs for sample in run.samples])
    if len(runs) == 1:
        return whole
    own = {run.label: answer(run.samples).headline for run in runs[:_MOST_RUNS_NAMED]}
    lines = [f"{shortened(label)}: {text[0].lower()}{text[1:]}." for label, text in own.items()]
    if more := len(runs) - len(own):
        lines.append(f"The table has {counted(more, 'more run')}.")
    return Answer(whole.headline, whole.tone, lines)


def answers(runs: Sequence[Run]) -> dict[str, Answer]:
    return {
        "Was the primary harmed?": _of_each(runs, primary_answer),
        "What did the secondary get?": _of_each(runs, secondary_answer),
        ORIGIN: origin_answer(runs),
    }
