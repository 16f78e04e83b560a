"""Blind power control against that with the primary's help, on emulated N210s in the default office.

`limits`: at each leak limit, how many points keep under it, and with how much power.
`assumptions`: the same at one limit, with one assumption wrong at a time.
Both kinds of control cancel the carrier leak. Exits 1 if blind control keeps fewer than 95 % of the points
under a limit, or sends a mean of over 6 dB less.
"""

import argparse
import sys
from statistics import fmean
from typing import Any

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import Row, SharingEntry

SETTINGS = {
    "secondary.precoder": "wideband",
    "secondary.receiver": "wideband",
    "secondary.estimate_primary_antennas": True,
    "secondary.guard": True,
    "secondary.cancel_carrier": True,
    # The room is still, so neither changes the leak.
    "secondary.turnaround_s": 0.003,
    "measure.burst_s": 0.002,
}
BLIND = {"secondary.power_control": "blind"}
LIMITS_DB = (0, -6)
WRONG: dict[str, dict[str, Any]] = {
    "none": {},
    "primary taken as 10 dB weaker": {"secondary.assumed_primary_power_dbm": 5},
    "primary taken as 5 dB stronger": {"secondary.assumed_primary_power_dbm": 20},
    "primary taken as 10 dB stronger": {"secondary.assumed_primary_power_dbm": 25},
    "its noise taken as 10 dB higher": {"secondary.assumed_primary_noise_db": 10},
    "saturation taken as 5 dB higher": {"secondary.assumed_saturation_dbm": 27},
}
LEAST_UNDER_LIMIT, MOST_COST_DB = 0.95, 6
COLUMNS = "under it  silent  harm  INR, dB: mean  worst  mean power, dBm"


def measure(options: argparse.Namespace, seeds: int, limit_db: float, changes: dict[str, Any]) -> list[Row]:
    where = {"locations": options.locations, "sweep.seed": list(range(1, seeds + 1))}
    common = {"primary.waveform": options.primary, "secondary.leak_limit_db": limit_db}
    job = load_job("paper-1x2", overrides=SETTINGS | where | common | changes)
    rows = [SharingEntry.model_validate(each.entry.model_dump()).rows[0] for each in measure_here(job)]
    if failed := [row.note for row in rows if row.status != "ok"]:
        sys.exit(failed[0])
    return rows


def show(label: str, rows: list[Row], limit_db: float) -> float:
    """Returns the share of the points that sent, and kept under the limit."""
    inrs_db = [row.primary_inr_db for row in rows if row.primary_inr_db is not None]
    powers_dbm = [row.power_dbm for row in rows if row.frames and row.power_dbm is not None]
    under, harmed = sum(each <= limit_db for each in inrs_db), sum(row.primary_harm == "yes" for row in rows)
    counts = f"{under:2} of {len(rows):2} {len(rows) - len(powers_dbm):7} {harmed:5}"
    levels = f"{fmean(inrs_db):14.1f} {max(inrs_db):6.1f} {fmean(powers_dbm):16.1f}" if inrs_db else ""
    print(f"{label:32} {counts} {levels}", flush=True)
    return under / len(rows)


def limits(options: argparse.Namespace) -> bool:
    print(f"{'limit and control':32} {COLUMNS}")
    holds = True
    for limit_db in LIMITS_DB:
        helped = measure(options, options.seeds, limit_db, {})
        show(f"{limit_db} dB, with the primary's help", helped, limit_db)
        blind = measure(options, options.seeds, limit_db, BLIND)
        share = show(f"{limit_db} dB, blind", blind, limit_db)
        costs_db = [
            one.power_dbm - other.power_dbm
            for one, other in zip(helped, blind, strict=True)
            if one.power_dbm is not None and other.power_dbm is not None
        ]
        if costs_db:
            print(
                f"  blind sends {fmean(costs_db):.1f} dB less on average, and {max(costs_db):.1f} dB at most"
            )
        holds &= share >= LEAST_UNDER_LIMIT and fmean(costs_db) <= MOST_COST_DB
    return holds


def assumptions(options: argparse.Namespace) -> None:
    limit_db = LIMITS_DB[-1]
    print(f"{f'wrong assumption, at {limit_db} dB':32} {COLUMNS}")
    for label, changes in WRONG.items():
        show(label, measure(options, 1, limit_db, BLIND | changes), limit_db)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=("limits", "assumptions"))
    parser.add_argument("--locations", default="1-12")
    parser.add_argument("--seeds", type=int, default=3, help="for `limits`; `assumptions` takes one")
    parser.add_argument("--primary", default="lte", help="the primary's waveform")
    options = parser.parse_args()
    holds = options.only == "assumptions" or limits(options)
    if options.only != "limits":
        assumptions(options)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
