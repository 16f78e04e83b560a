"""Was the primary harmed? One answer from the verdicts of many points."""

from collections.abc import Sequence
from typing import Literal

from underlay.reporting import Answer, Metric, Sample, capitalised, counted, grouped, number, one_per_point
from underlay.sharing.harm import TOLERATED_PDR_FALL_POINTS
from underlay.sharing.report import metrics as m
from underlay.sharing.report.reading import is_link
from underlay.sharing.report.stages import Delivery, delivery_of
from underlay.sharing.report.verdicts import (
    by_interference,
    has_primary,
    is_comparable,
    limit_db,
    secondary_sent,
    verdict_before_move,
    verdict_of,
)

NOTHING = Answer("Not measured", "doubt", ["No point has finished."])
WORDS = {"yes": "Yes", "unsure": "Unsure", "untested": "Not tested", "no": "No"}
"""The gravest first."""

_TONES: dict[str, Literal["bad", "doubt", "good"]] = {"yes": "bad", "no": "good"}
# A fall is beyond chance where its 95 % interval lies above zero.
_FALSE_ALARM_SHARE = 0.025


def _percent(delivered: float, sent: int) -> str:
    return f"{number(100 * delivered / sent)} %"


def _level(metric: Metric, points: Sequence[Sample]) -> str:
    if not (spread := metric.spread(points)):
        return "not measured"
    worst, mean = (f"{number(each)} dB" for each in spread[:2])
    known, left_out = len(metric.known(points)), metric.left_out(points)
    return (f"mean {mean}, worst {worst}" if known > 1 else mean) + f" ({left_out})" * bool(left_out)


def _interference(points: Sequence[Sample]) -> dict[str, str]:
    limits = {limit_db(each) for each in points}
    inr = f"INR (limit {number(limits.pop(), None)} dB)" if len(limits) == 1 else "INR"
    figures = {inr: _level(m.PRIMARY_INR, points)}
    if m.PREDICTED_INR.known(points):
        figures["INR predicted blindly"] = _level(m.PREDICTED_INR, points)
    figures["EVM lost"] = _level(m.PRIMARY_EVM_LOSS, points)
    return (
        figures if all(map(is_link, points)) else figures | {"EVM margin": _level(m.PRIMARY_MARGIN, points)}
    )


def _delivery(points: Sequence[Sample]) -> dict[str, str]:
    figures = {}
    if of := delivery_of(points):
        shared, alone = _percent(of.delivered, of.sent), _percent(of.delivered_alone, of.sent_alone)
        figures["PDR"] = f"{shared} of {counted(of.sent, 'packet')}; {alone} alone"
    if of := delivery_of(points, "moved"):
        figures["PDR after the move"] = f"{_percent(of.delivered, of.sent)} of {counted(of.sent, 'packet')}"
    rates = [each.mean(points) for each in (m.PRIMARY_THROUGHPUT, m.PRIMARY_THROUGHPUT_ALONE)]
    if None not in rates:
        figures["Throughput"] = f"{number(rates[0], 2)} Mb/s; {number(rates[1], 2)} alone"
    return figures


def _gravity(point: Sample) -> tuple[float, float]:
    delivery, inr_db = delivery_of([point]), point.row.primary_inr_db
    excess_db = inr_db - limit_db(point) if inr_db is not None and by_interference(point) else 0
    return excess_db, delivery.fall().value if delivery else 0


def _reason(own: Sequence[Sample], of_all: int) -> str:
    """Of the worst of the points that have one verdict."""
    worst = max(own, key=_gravity)
    reason = verdict_of(worst).reason
    if len(own) == of_all and all(verdict_of(each).reason == reason for each in own):
        return f"{capitalised(reason)}."
    return f"At {worst.place}, {reason}."


def _fell_beyond_chance(delivery: Delivery | None) -> bool:
    return bool(delivery and (fall := delivery.fall()).low > 0 and fall.value > TOLERATED_PDR_FALL_POINTS)


def _may_be_chance(harmed: Sequence[Sample], tested: int) -> bool:
    return len(harmed) <= 2 * _FALSE_ALARM_SHARE * tested and not any(map(by_interference, harmed))


def primary_answer(samples: Sequence[Sample]) -> Answer:
    """The gravest verdict leads. It is green only where every point says no."""
    if not (points := one_per_point(samples)):
        return NOTHING
    groups = grouped(points, lambda point: str(verdict_of(point).harm))
    found = {harm: groups[harm] for harm in WORDS if harm in groups}
    harm, total = next(iter(found)), len(points)
    headline, tone = WORDS[harm], _TONES.get(harm, "doubt")
    if found[harm] != points:
        share = f"at {len(found[harm]):,} of {total:,} points"
        headline = "No, where tested" if harm == "untested" else f"{headline}, {share}"
    lines = []
    for each, own in found.items():
        if each != "no" and not headline.startswith(WORDS[each]):
            lines.append(f"{WORDS[each]} at {counted(len(own), 'point')}.")
        if each != "no" or harm == "no":
            lines.append(_reason(own, total))
    tested = [each for each in points if secondary_sent(each) and has_primary(each)]
    fell = _fell_beyond_chance(delivery_of([each for each in tested if is_comparable(each)]))
    if harm != "yes" and fell:
        headline, tone = "Yes, over all points", "bad"
        lines = ["No single point shows it, but together they lost more packets than chance explains."]
    elif harm == "yes" and not fell and _may_be_chance(found[harm], len(tested)):
        lines.append("Where the primary loses packets anyway, chance alone convicts up to 1 point in 40.")
    if harm in ("yes", "unsure") and _only_after_moves(tested):
        headline = "Only after the move" if harm == "yes" else "Unsure, after the move"
    # Where nothing was sent, a change in the primary's EVM is only its own noise.
    figures = _interference(tested) if tested else {}
    return Answer(headline, tone, lines, figures | _delivery(tested or points))


def _only_after_moves(points: Sequence[Sample]) -> bool:
    verdicts = (
        (verdict_before_move if each.setting("measure.move.after_round") else verdict_of)(each)
        for each in points
    )
    return all(verdict.harm == "no" for verdict in verdicts)
