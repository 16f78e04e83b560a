"""Was the primary harmed?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from underlay.intervals import Estimate, fall_of, share_of
from underlay.report.runs import Sample, grouped, one_per_point
from underlay.results.model import PrimaryRecord
from underlay.sharing.report import metrics as m

TOLERATED_PDR_FALL = 0.01
TOLERATED_THROUGHPUT_FALL = 0.05

Stage = Literal["alone", "shared", "moved"]
Verdict = Literal["unknown", "no", "perhaps", "yes"]


@dataclass(frozen=True)
class Delivery:
    """The primary's packets without the secondary, and with it."""

    sample: Sample
    delivered_alone: float
    sent_alone: int
    delivered: float
    sent: int

    def fall(self, comparisons: int = 1) -> Estimate:
        alone = share_of(self.delivered_alone, self.sent_alone, comparisons)
        return fall_of(alone, share_of(self.delivered, self.sent, comparisons))


@dataclass(frozen=True)
class Harm:
    verdict: Verdict
    pooled: Delivery
    worst: Delivery
    harmed_points: int
    points: int


def stages(sample: Sample) -> dict[Stage, list[PrimaryRecord]]:
    """The primary's rounds: alone, shared, and shared after an antenna was moved."""
    found: dict[Stage, list[PrimaryRecord]] = {"alone": [], "shared": [], "moved": []}
    rounds = sample.setting("measure.rounds")
    before_move = sample.setting("measure.move.after_round") or rounds
    for own in grouped(sample.entry.detail.primary_rounds, lambda record: record.receiver).values():
        shared = [record for record in own if record.shared]
        unmoved = len(shared) * before_move // rounds
        found["alone"] += [record for record in own if not record.shared]
        found["shared"] += shared[:unmoved]
        found["moved"] += shared[unmoved:]
    return found


def _delivery(sample: Sample, stage: Stage) -> Delivery | None:
    row = sample.row
    if sample.setting("measure.move"):
        records = stages(sample)
        (delivered_alone, sent_alone), (delivered, sent) = (
            (sum(each.delivered for each in part), sum(each.sent for each in part))
            for part in (records["alone"], records[stage])
        )
        return Delivery(sample, delivered_alone, sent_alone, delivered, sent) if sent and sent_alone else None
    if stage == "moved" or not row.primary_packets or row.primary_pdr is None:
        return None
    sent = row.primary_packets
    return Delivery(sample, (row.primary_pdr_alone or 0) * sent, sent, row.primary_pdr * sent, sent)


def throughput_fall(sample: Sample) -> float:
    """As a share of the primary's throughput alone; 0 where that was not measured."""
    alone, shared = (sample.value(each.column) for each in (m.PRIMARY_THROUGHPUT_ALONE, m.PRIMARY_THROUGHPUT))
    return 1 - shared / alone if alone and shared is not None else 0


def harm_of(samples: Sequence[Sample], stage: Stage = "shared") -> Harm | None:
    """Harm is a fall of the PDR by over a point that chance does not explain, at one point or over all,
    or a fall of the throughput by over 5 %. A fall that chance could explain is a "perhaps"."""
    points = [each for sample in one_per_point(samples) if (each := _delivery(sample, stage))]
    if not points:
        return None
    pooled = Delivery(
        points[0].sample,
        sum(each.delivered_alone for each in points),
        sum(each.sent_alone for each in points),
        sum(each.delivered for each in points),
        sum(each.sent for each in points),
    )
    falls = [each.fall(len(points)) for each in points]
    harmed = sum(
        _is_sure(fall) or throughput_fall(each.sample) > TOLERATED_THROUGHPUT_FALL
        for each, fall in zip(points, falls, strict=True)
    )
    worst_fall, worst = max(zip(falls, points, strict=True), key=lambda pair: pair[0].value)
    verdict: Verdict = "no"
    if harmed or _is_sure(pooled.fall()):
        verdict = "yes"
    elif not pooled.delivered_alone:
        verdict = "unknown"
    elif _is_large(pooled.fall()) or (_is_large(worst_fall) and worst.fall().low > 0):
        verdict = "perhaps"
    return Harm(verdict, pooled, worst, harmed, len(points))


def _is_large(fall: Estimate) -> bool:
    # Shares are stored to four decimals.
    return fall.value > TOLERATED_PDR_FALL + 1e-4


def _is_sure(fall: Estimate) -> bool:
    return _is_large(fall) and fall.low > 0
