"""What several links, both directions and sensing deliver, and what they cost the primary. All emulated.

Each part prints its figures beside its targets. The exit status is 1 if one is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import Row

Line = tuple[str, bool]
"""What was measured, and whether it meets its targets."""


def rows(experiment: str, overrides: dict[str, Any]) -> list[Row]:
    outcomes = measure_here(load_job(experiment, overrides=overrides))
    found = [Row.model_validate(row) for outcome in outcomes for row in outcome.entry.rows]
    for row in found:
        if row.status != "ok":
            sys.exit(f"{experiment} failed: {row.note}")
    return found


def mean(found: list[Row], column: str) -> float:
    return fmean(getattr(row, column) or 0 for row in found)


def pdr_harm(found: list[Row]) -> Line:
    points = 100 * max((row.primary_pdr_alone or 0) - (row.primary_pdr or 0) for row in found)
    alone = mean(found, "primary_pdr_alone")
    return f"the primary's PDR ({alone:.3f} alone) falls by {points:.2f} points at worst", points <= 1


def traffic_harm(found: list[Row]) -> Line:
    share = max(
        1 - mean([row], "primary_throughput_mbps") / mean([row], "primary_throughput_alone_mbps")
        for row in found
    )
    lost, acks = (
        sum(getattr(row, column) for row in found) for column in ("primary_acks_lost", "primary_acks")
    )
    text, is_met = pdr_harm(found)
    return f"{text}, its throughput by {share:.1%}; {lost} of {acks} acks lost", is_met and share <= 0.05


def links() -> Iterator[Line]:
    found = rows("five-links", {})
    least = min(row.goodput_mbps or 0 for row in found)
    total, fairness = mean(found, "total_goodput_mbps"), mean(found, "fairness")
    yield (
        f"five links: {total:.2f} Mb/s in all, {least:.2f} for the least, fairness {fairness:.3f}",
        least > 0,
    )
    yield pdr_harm(found)


def directions() -> Iterator[Line]:
    lte = {"primary.waveform": "lte"}
    one, both = (rows("paper-1x2", lte | {"secondary.both_directions": flag}) for flag in (False, True))
    one_mbps, both_mbps = mean(one, "goodput_mbps"), mean(both, "goodput_mbps")
    ratio = both_mbps / one_mbps
    yield f"both directions: {both_mbps:.2f} Mb/s, {ratio:.2f} times the {one_mbps:.2f} of one", ratio >= 1.7
    yield pdr_harm(both)


def sensing() -> Iterator[Line]:
    for antennas, burst_ms, spread in ((3, 20, 0.5), (2, 20, 0.5), (2, 40, 0.1)):
        case = {
            "locations": "1-3",
            "secondary.antennas": antennas,
            "primary.traffic.burst_s": burst_ms / 1000,
            "primary.traffic.burst_spread": spread,
            # As many bursts to learn from, however long they are.
            "measure.learning_s": 0.025 * burst_ms,
        }
        blind, told = (rows("sensing", case | {"secondary.knows_schedule": flag}) for flag in (False, True))
        blind_mbps, told_mbps = mean(blind, "goodput_mbps"), mean(told, "goodput_mbps")
        name = f"{antennas} antennas, bursts of {burst_ms} to {burst_ms * (1 + spread):g} ms"
        share = blind_mbps / told_mbps
        yield f"{name}: {blind_mbps:.2f} Mb/s, {share:.0%} of the informed {told_mbps:.2f}", share >= 0.8
        yield traffic_harm(blind)


def limits() -> Iterator[Line]:
    """The goodput has no target here: the point is to show where it vanishes."""
    bursts = load_job("sensing-limits").experiment.sweep["primary.traffic.burst_s"]
    told = rows("sensing-limits", {"secondary.knows_schedule": True, "secondary.reaction_s": 0.001})
    yield f"informed, Mb/s at bursts of {', '.join(bursts)}: {[row.goodput_mbps for row in told]}", True
    blind = []
    for reaction in load_job("sensing-limits").experiment.sweep["secondary.reaction_s"]:
        blind += (found := rows("sensing-limits", {"secondary.reaction_s": reaction}))
        shares = [
            mean([own], "goodput_mbps") / mean([best], "goodput_mbps")
            for own, best in zip(found, told, strict=True)
        ]
        yield f"reacting in {reaction}: {', '.join(f'{share:.0%}' for share in shares)}", True
    yield traffic_harm(blind)


PARTS: dict[str, Callable[[], Iterator[Line]]] = {
    part.__name__: part for part in (links, directions, sensing, limits)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(PARTS), action="append", help="by default, all parts")
    missed = 0
    for name in parser.parse_args().only or PARTS:
        for text, is_met in PARTS[name]():
            missed += not is_met
            print(text + ("" if is_met else "  MISSED"), flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
