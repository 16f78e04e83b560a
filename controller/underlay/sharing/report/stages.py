"""The primary's rounds at a point: alone, shared, and shared after an antenna was moved."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from underlay.reporting import Estimate, Sample, grouped, one_per_point
from underlay.sharing.columns import PrimaryRecord
from underlay.sharing.harm import pdr_fall

Stage = Literal["alone", "shared", "moved"]


class Delivery(NamedTuple):
    """The primary's packets without the secondary, and with it."""

    delivered_alone: float
    sent_alone: int
    delivered: float
    sent: int

    def fall(self) -> Estimate:
        """Of the PDR, in points."""
        return pdr_fall(*self)


def stages(sample: Sample) -> dict[Stage, list[PrimaryRecord]]:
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
    if sample.setting("measure.move.after_round"):
        records = stages(sample)
        (delivered_alone, sent_alone), (delivered, sent) = (
            (sum(each.delivered for each in part), sum(each.sent for each in part))
            for part in (records["alone"], records[stage])
        )
        return Delivery(delivered_alone, sent_alone, delivered, sent) if sent and sent_alone else None
    sent, sent_alone = row.primary_packets, row.primary_packets_alone
    if stage == "moved" or not sent or not sent_alone or None in (row.primary_pdr, row.primary_pdr_alone):
        return None
    return Delivery(row.primary_pdr_alone * sent_alone, sent_alone, row.primary_pdr * sent, sent)


def delivery_of(samples: Sequence[Sample], stage: Stage = "shared") -> Delivery | None:
    """Over all these points together. None where no packet was counted."""
    points = [each for sample in one_per_point(samples) if (each := _delivery(sample, stage))]
    return Delivery(*map(sum, zip(*points, strict=True))) if points else None
