"""What a reader should know before trusting the figures. A cause is named only where the rows show it."""

from collections.abc import Iterator, Sequence
from itertools import islice

from underlay.reporting import Sample, counted, grouped, number, one_per_point, shortened
from underlay.sharing.columns import LEAST_FOUND_SHARE
from underlay.sharing.harm import TOLERATED_EXCESS_DB
from underlay.sharing.report.metrics import SIR
from underlay.sharing.report.reading import is_link
from underlay.sharing.report.spreads import implied_sir_db, published_for
from underlay.sharing.report.verdicts import by_losses_alone, is_comparable, limit_db

_MOSTLY = 0.5
_NOTABLE_DB = 3
_MOST_REMARKS = 4


def _excess_db(point: Sample) -> float:
    return float(point.row.primary_inr_db - limit_db(point))


def _carrier_remedy(point: Sample) -> str:
    cancels = point.setting("secondary.cancel_carrier")
    if cancels is None:
        cancels = point.setting("secondary.power_control") == "blind" or limit_db(point) < 0
    cancel = (
        "" if cancels else " An internal calibration can also cancel it: set secondary.cancel_carrier=true."
    )
    if point.run.record.testbed is None:
        return "Move it out of the band with emulator.lo_offset_hz, as a real lab would." + cancel
    return f"In the testbed file, move it out of the band with lo_offset_hz, or lower tx_gain_db.{cancel}"


def _why_over_the_limit(point: Sample) -> str:
    if (point.row.carrier_leak_share or 0) >= _MOSTLY:
        carrier = "Most of it lies at the carrier, whose leak does not fall with the power."
        return f"{carrier} {_carrier_remedy(point)}"
    control = point.setting("secondary.power_control")
    if not control:
        mode = "blind" if is_link(point) else "true"
        return f"Power control was off: set secondary.power_control={mode}, or lower secondary.max_power_dbm."
    cycles = point.row.air_s / (2 * point.setting("primary.turn_s")) if is_link(point) else 0
    if 0 < (point.value("primary_disturbed_cycles") or 0) < _MOSTLY * cycles:
        return "It came from a few disturbed cycles, as after an antenna has moved."
    if control == "blind":
        return (
            "Blind power control predicted less: check the secondary.assumed_* settings, or raise "
            "secondary.leak_margin_db."
        )
    return "Power control did not reach the limit, and the rows do not show why."


def _interference(points: Sequence[Sample]) -> Iterator[str]:
    measured = (each for each in points if each.row.primary_inr_db is not None)
    over = [each for each in measured if _excess_db(each) > TOLERATED_EXCESS_DB]
    for why, own in grouped(over, _why_over_the_limit).items():
        most_db = max(map(_excess_db, own))
        yield f"The INR was up to {most_db:.0f} dB over the limit, at {counted(len(own), 'point')}. {why}"


def _harm_within_limit(points: Sequence[Sample]) -> Iterator[str]:
    measured = (each for each in points if each.row.primary_inr_db is not None)
    if not (harmed := [each for each in measured if each.row.access == "planned" and by_losses_alone(each)]):
        return
    thin_db = [
        row.primary_margin_db
        for row in (each.row for each in harmed)
        if None not in (row.primary_margin_db, row.primary_evm_loss_db)
        and row.primary_margin_db < row.primary_evm_loss_db
    ]
    why = f": its margin was as little as {number(min(thin_db))} dB" if thin_db else ""
    control = ", with power control on" * any(not each.setting("secondary.power_control") for each in harmed)
    yield (
        f"At {counted(len(harmed), 'point')} the primary suffered though the INR kept to the limit{why}. "
        f"Lower secondary.leak_limit_db{control}."
    )


def _lost_frames(samples: Sequence[Sample]) -> Iterator[str]:
    rows = [each.row for each in samples if each.row.frames]
    counts = [(row.frames_found, row.frames) for row in rows if row.frames_found is not None]
    if missed := sum(found < LEAST_FOUND_SHARE * sent for found, sent in counts):
        yield (
            f"In {counted(missed, 'row')} over a tenth of the frames were not found. Such a row has no β_rx "
            "and no extrapolated throughput, and its EVM is of the frames that were found."
        )
    if doubtful := sum(row.frames_found is None and row.pdr < LEAST_FOUND_SHARE for row in rows):
        yield (
            f"In {counted(doubtful, 'row')} over a tenth of the frames were lost, and an older Underlay did "
            "not count how many were found. Their β_rx and extrapolated throughput are left out."
        )


def _late_steps(points: Sequence[Sample]) -> Iterator[str]:
    def remedy(point: Sample, step: str) -> str:
        # A sensing step has both deadlines, and reports only the tighter.
        if point.row.access != "planned" and step.startswith("shared"):
            return "secondary.reaction_s if the delay is of that order, or else secondary.turnaround_s"
        return "secondary.turnaround_s"

    late = [
        (slack_s, step, remedy(point, step), point.entry.point)
        for point in points
        for step, slack_s in point.entry.slack_s.items()
        if slack_s < 0
    ]
    for key, own in grouped(late, lambda each: each[2]).items():
        (slack_s, step, *_), count = min(own), len({each[3] for each in own})
        yield (
            f"At {counted(count, 'point')} a step took longer than the plan allows: '{step}', by "
            f"{number(-1e3 * slack_s)} ms. A real node on a host this slow or busy would miss its start; "
            f"raise {key}."
        )


def _unlike_the_paper(samples: Sequence[Sample]) -> Iterator[str]:
    published, ours_db = published_for(samples), SIR.mean(samples)
    if published and ours_db is not None and abs(ours_db - implied_sir_db(published)) > _NOTABLE_DB:
        yield (
            f"The mean SIR is {number(ours_db)} dB here, and {number(implied_sir_db(published))} dB by the "
            "paper's figures. EVM, β_rx and throughput depend on it, so those are not like for like; "
            "`underlay reproduce` compares them at the paper's SIR."
        )


def _remarks(points: Sequence[Sample]) -> Iterator[str]:
    """What the live link said of itself, at the first few points where it said anything."""
    texts = ((each, each.value(column)) for each in points if is_link(each) for column in ("note", "remarks"))
    sentences = (f"At {each.place}, {shortened(text, 600)}." for each, text in texts if text)
    return islice(sentences, _MOST_REMARKS)


def cautions(samples: Sequence[Sample]) -> list[str]:
    points = one_per_point(samples)
    found = [*_remarks(points), *_interference(points), *_harm_within_limit(points), *_lost_frames(samples)]
    if bounds := sum(bool(each.row.beta_tx_is_bound) for each in samples):
        found.append(f"β_tx is only a lower bound in {counted(bounds, 'row')}: the leak was too faint.")
    if wrong := sum(each.value("packets_misdelivered") or 0 for each in samples):
        found.append(f"The link delivered {counted(wrong, 'packet')} changed, twice or out of order.")
    if any(each.row.power_is_relative for each in samples):
        found.append("Powers are relative. For dBm, give the sender a gain_table in the testbed file.")
    if not all(is_link(each) or is_comparable(each) for each in points):
        found.append(
            "The room moved, and an older Underlay measured the primary alone and shared under different "
            "fading. Run it again to compare them."
        )
    if any(each.setting("primary.nodes") == 1 and not each.setting("primary.on_air") for each in points):
        found.append("One node plays both of the primary's stations, so nobody receives its packets.")
    if any(each.setting("measure.move.after_round") for each in points):
        found.append("The tables pool the shared rounds before the antenna moved with those after.")
    return [*found, *_late_steps(points), *_unlike_the_paper(samples)]
