"""How well the primary is protected, and how truly its harm is judged, on emulated N210s in the office.

`verdict`: how often `primary_harm` convicts a leak under the limit, and a uniform beam 10 dB over it.
`guard`: the primary's PDR at Doppler shifts of 1 to 10 Hz, and how many bursts a still room loses.
`calibration`: the null after calibrating against the peer, and among the node's own antennas.
Exits 1 if a target is missed.
"""

import argparse
import itertools
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import Row, SharingEntry

DEFAULTS = {
    "frequency_hz": 2.437e9,
    "secondary.precoder": "wideband",
    "secondary.receiver": "wideband",
    "secondary.estimate_primary_antennas": True,
    "secondary.guard": True,
    "sweep.primary.waveform": ["lte"],
    "measure.burst_s": 0.003,
}
FULL_POWER = {"secondary.power_control": False}
MOST_FALSE_CONVICTIONS, EXCESS_DB = 0.01, 10
# A leak at the noise level costs the primary up to this much.
LEAST_MARGIN_DB = 3
MOST_PDR_LOSS, MOST_SILENCED = 0.02, 0.01
MOST_PEER_COST_DB = 3


def entries_of(changes: dict[str, Any]) -> Iterator[SharingEntry]:
    for outcome in measure_here(load_job("paper-1x2", overrides=DEFAULTS | changes)):
        entry = SharingEntry.model_validate(outcome.entry.model_dump())
        if entry.status != "ok":
            sys.exit(entry.rows[0].note)
        yield entry


def measure(options: argparse.Namespace, changes: dict[str, Any], seeds: int = 1) -> list[SharingEntry]:
    return list(
        entries_of({"locations": options.locations, "sweep.seed": list(range(1, seeds + 1))} | changes)
    )


def column(entries: list[SharingEntry], name: str) -> list[float]:
    """Of the rows that have it."""
    return [value for entry in entries if (value := getattr(entry.rows[0], name)) is not None]


def silences(entries: list[SharingEntry]) -> list[bool]:
    return [not burst.sent for entry in entries for burst in entry.detail.secondary_rounds]


def harmless_points(options: argparse.Namespace) -> Iterator[tuple[int, Row]]:
    """The seed and the row of each point whose INR is under the limit, and whose primary has margin."""
    for seed in itertools.count(1):
        changes = {
            "locations": options.locations,
            "seed": seed,
            "sweep.primary.waveform": ["lte", "cdma", "wifi"],
        }
        for (row,) in (entry.rows for entry in entries_of(changes)):
            is_under = row.primary_inr_db is not None and row.primary_inr_db <= 0
            if is_under and (row.primary_margin_db or 0) >= LEAST_MARGIN_DB:
                yield seed, row


def with_a_uniform_beam(seed: int, row: Row) -> SharingEntry:
    """The same point, at the power at which its β_tx says that a uniform beam is 10 dB over the limit."""
    uniform_db = (row.primary_inr_db or 0) + (row.beta_tx_db or 0)
    changes = {
        "locations": row.location,
        "seed": seed,
        "sweep.primary.waveform": [row.primary],
        "secondary.precoder": "uniform",
        "secondary.guard": False,
        "secondary.calibrate": False,
        "secondary.max_power_dbm": min((row.power_dbm or 0) + EXCESS_DB - uniform_db, 15),
    }
    (entry,) = entries_of(FULL_POWER | changes)
    return entry


def verdict(options: argparse.Namespace) -> bool:
    points = list(itertools.islice(harmless_points(options), options.points))
    under = Counter(row.primary_harm for _, row in points)
    print(f"under the limit, with margin: harm is {dict(under)}", flush=True)
    uniform = list(itertools.starmap(with_a_uniform_beam, points))
    over, inrs_db = (
        Counter(entry.rows[0].primary_harm for entry in uniform),
        column(uniform, "primary_inr_db"),
    )
    lossless = sum(pdr == 1 for pdr in column(uniform, "primary_pdr"))
    print(
        f"a uniform beam, {min(inrs_db):.1f} to {max(inrs_db):.1f} dB over the limit: harm is {dict(over)}, "
        f"though at {lossless} every packet arrived"
    )
    return under["yes"] <= MOST_FALSE_CONVICTIONS * len(points) and over["yes"] == len(points)


def guard(options: argparse.Namespace) -> bool:
    print("Doppler, Hz  turnaround, ms  power control  guard  silent bursts  PDR shared  alone  worst loss")
    guarded = itertools.product(((0.1, False), (0.1, True), (0.003, False)), (1, 2, 5, 10), (True,))
    holds = True
    for (turnaround_s, controlled), doppler_hz, is_guarded in (((0.1, False), 1, False), *guarded):
        changes = {
            "emulator.doppler_hz": doppler_hz,
            "secondary.turnaround_s": turnaround_s,
            "secondary.power_control": controlled,
            "secondary.guard": is_guarded,
            "measure.rounds": 2,
        }
        entries = measure(options, changes)
        shared, alone = column(entries, "primary_pdr"), column(entries, "primary_pdr_alone")
        loss = max(own - with_secondary for own, with_secondary in zip(alone, shared, strict=True))
        silent = silences(entries)
        print(
            f"{doppler_hz:11} {1e3 * turnaround_s:15.0f} {controlled!s:>14} {is_guarded!s:>6} "
            f"{sum(silent):8} of {len(silent)} {fmean(shared):11.3f} {fmean(alone):6.3f} {loss:11.3f}",
            flush=True,
        )
        holds &= loss <= MOST_PDR_LOSS or not is_guarded
    still = FULL_POWER | {"measure.rounds": 4, "sweep.primary.waveform": ["lte", "cdma", "wifi"]}
    silent = silences(measure(options, still, options.seeds))
    print(f"in a still room, {sum(silent)} of {len(silent)} bursts were silenced")
    return holds and fmean(silent) <= MOST_SILENCED


def calibration(options: argparse.Namespace) -> bool:
    print("power, dBm  carrier leak  mean β_tx: internal, dB  peer, dB  worst loss, dB")
    holds = True
    # At full power the amplifiers set the null's depth. At less the carrier leak does, or else the
    # calibration.
    for power_dbm, leaks in ((15, True), (8, True), (8, False)):
        without = {"emulator.without_impairments": () if leaks else "dc_offset"}
        changes = FULL_POWER | {"secondary.max_power_dbm": power_dbm} | without
        internal, peer = (
            column(measure(options, changes | {"secondary.calibration": kind}), "beta_tx_db")
            for kind in ("internal", "peer")
        )
        loss_db = max(one - other for one, other in zip(internal, peer, strict=True))
        print(
            f"{power_dbm:10} {leaks!s:>13} {fmean(internal):24.1f} {fmean(peer):9.1f} {loss_db:15.1f}",
            flush=True,
        )
        holds &= fmean(internal) - fmean(peer) <= MOST_PEER_COST_DB
    return holds


def main() -> int:
    studies: dict[str, Callable[[argparse.Namespace], bool]] = {
        each.__name__: each for each in (verdict, guard, calibration)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--locations", default="1-12")
    parser.add_argument("--seeds", type=int, default=3, help="of the still room")
    parser.add_argument("--points", type=int, default=200, help="of each kind, for `verdict`")
    options = parser.parse_args()
    return 0 if studies[options.study](options) else 1


if __name__ == "__main__":
    sys.exit(main())
