"""Each point's verdict on harm, with its reason."""

from typing import Any

from underlay.reporting import Sample, shortened
from underlay.sharing.analysis.primaries import compared
from underlay.sharing.harm import MAYBE_BY_CHANCE, Verdict, judge
from underlay.sharing.report.reading import is_link
from underlay.sharing.report.stages import stages

_INTERFERENCE = ("primary_inr_db", "primary_evm_loss_db")


def limit_db(sample: Sample) -> float:
    """The INR allowed. A run from before the setting existed aimed at the noise."""
    return sample.setting("secondary.leak_limit_db") or 0.0


def secondary_sent(sample: Sample) -> bool:
    if is_link(sample):
        return bool(sample.row.primary_harm != "untested")
    return any(row.frames for row in sample.entry.rows)


def has_primary(sample: Sample) -> bool:
    return bool(sample.row.primary != "none")


def is_comparable(sample: Sample) -> bool:
    """Whether the primary's rounds alone can be set against those shared.

    In runs from before `primary_harm`, they lay apart in time, and so saw different fading. Beside
    the live link, any doubt but chance may mean that the primary had trouble of its own.
    """
    if is_link(sample):
        return (verdict := verdict_of(sample)).harm != "unsure" or verdict.reason.endswith(MAYBE_BY_CHANCE)
    return bool(sample.row.primary_harm) or not sample.setting("emulator.doppler_hz")


def _judged(sample: Sample, figures: dict[str, Any]) -> Verdict:
    return judge(figures, limit_db(sample), secondary_sent(sample))


def by_interference(sample: Sample) -> bool:
    """Whether the point is harmed whatever became of its packets."""
    return _judged(sample, {column: sample.value(column) for column in _INTERFERENCE}).harm == "yes"


def by_losses_alone(sample: Sample) -> bool:
    """Whether the point is harmed by what became of its packets, and by nothing else."""
    verdicts = verdict_of(sample), _judged(sample, dict(sample.row))
    return all(each.harm == "yes" for each in verdicts) and not by_interference(sample)


def verdict_of(sample: Sample) -> Verdict:
    """The row's own `primary_harm`. A row from before that column is judged now."""
    row = sample.row
    if is_link(sample):
        reason = sample.value("primary_harm_reason") or "the row gives no reason"
        return Verdict(row.primary_harm or "unsure", shortened(reason, 400))
    if not has_primary(sample):
        return Verdict("untested", "this experiment has no primary")
    if secondary_sent(sample) and row.primary_inr_db is None and row.primary_packets is None:
        reason = "no radio of this testbed measures what the primary receives"
        return Verdict(row.primary_harm or "unsure", reason)
    if not is_comparable(sample) and secondary_sent(sample):
        inr_alone = _judged(sample, {"primary_inr_db": row.primary_inr_db})
        doubt = Verdict("unsure", "the primary's rounds alone and shared saw different fading")
        return inr_alone if inr_alone.harm == "yes" else doubt
    verdict = _judged(sample, dict(row))
    if row.primary_harm in (None, verdict.harm):
        return verdict
    return Verdict(row.primary_harm, "the run judged so, by figures that are rounded here")


def verdict_before_move(sample: Sample) -> Verdict:
    """From the shared rounds that came before the antenna was moved."""
    records = stages(sample)
    figures = compared(records["shared"], records["alone"])
    return _judged(sample, figures | {"primary_inr_db": sample.row.primary_inr_db})
