"""How well the secondary protects the primary without its help, on emulated N210s in the default office.

`guard`: the primary's PDR at Doppler shifts of 1 to 10 Hz, and how many bursts a still room loses.
`power`: blind power control against that with the primary's help, and what a wrong assumption costs.
`calibration`: the null after calibrating against the peer, and among the node's own antennas.
Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from statistics import fmean
from typing import Any

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import SharingEntry

DEFAULTS = {
    "secondary.precoder": "wideband",
    "secondary.receiver": "wideband",
    "secondary.estimate_primary_antennas": True,
    "secondary.guard": True,
    "sweep.primary.waveform": ["lte"],
    "measure.burst_s": 0.003,
}
FULL_POWER = {"secondary.power_control": False}
MOST_PDR_LOSS, MOST_SILENCED = 0.02, 0.01
LEAST_UNDER_LIMIT, MOST_POWER_COST_DB, MOST_PEER_COST_DB = 0.95, 6, 3


def measure(options: argparse.Namespace, changes: dict[str, Any], seeds: int = 1) -> list[SharingEntry]:
    where = {"locations": options.locations, "sweep.seed": list(range(1, seeds + 1))}
    job = load_job("paper-1x2", overrides=DEFAULTS | where | changes)
    entries = [SharingEntry.model_validate(outcome.entry.model_dump()) for outcome in measure_here(job)]
    if failed := [row.note for entry in entries for row in entry.rows if row.status != "ok"]:
        sys.exit(failed[0])
    return entries


def column(entries: list[SharingEntry], name: str) -> list[float]:
    """Of the rows that have it."""
    return [value for entry in entries if (value := getattr(entry.rows[0], name)) is not None]


def silences(entries: list[SharingEntry]) -> list[bool]:
    return [not burst.sent for entry in entries for burst in entry.detail.secondary_rounds]


def guard(options: argparse.Namespace) -> bool:
    print("Doppler, Hz  guard  silent bursts  primary's PDR  alone  worst loss")
    holds = True
    for doppler_hz, is_guarded in ((1, False), (1, True), (2, True), (5, True), (10, True)):
        changes = {"emulator.doppler_hz": doppler_hz, "secondary.guard": is_guarded, "measure.rounds": 2}
        entries = measure(options, FULL_POWER | changes)
        shared, alone, silent = (
            column(entries, "primary_pdr"),
            column(entries, "primary_pdr_alone"),
            silences(entries),
        )
        loss = max(own - with_secondary for own, with_secondary in zip(alone, shared, strict=True))
        print(
            f"{doppler_hz:11} {is_guarded!s:>6} {sum(silent):8} of {len(silent)} {fmean(shared):14.3f} "
            f"{fmean(alone):6.3f} {loss:11.3f}",
            flush=True,
        )
        holds &= loss <= MOST_PDR_LOSS or not is_guarded
    silent = silences(measure(options, FULL_POWER | {"measure.rounds": 6}, options.seeds))
    print(f"in a still room, {sum(silent)} of {len(silent)} bursts were silenced")
    return holds and fmean(silent) <= MOST_SILENCED


def power(options: argparse.Namespace) -> bool:
    print("limit, dB  control                 under it  silent  worst INR, dB  mean power, dBm")

    def show(limit_db: float, label: str, changes: dict[str, Any], seeds: int) -> tuple[float, list[float]]:
        entries = measure(options, {"secondary.leak_limit_db": limit_db} | changes, seeds)
        inrs_db, powers_dbm = column(entries, "primary_inr_db"), column(entries, "power_dbm")
        under = sum(each <= limit_db for each in inrs_db)
        print(
            f"{limit_db:9}  {label:22} {under:3} of {len(entries)} {len(entries) - len(inrs_db):7} "
            f"{max(inrs_db):14.1f} {fmean(powers_dbm):16.1f}",
            flush=True,
        )
        return under / len(entries), powers_dbm

    blind: dict[str, Any] = {"secondary.power_control": "blind"}
    holds = True
    for limit_db in (0, -6):
        _, helped_dbm = show(limit_db, "helped", {}, options.seeds)
        share, blind_dbm = show(limit_db, "blind", blind, options.seeds)
        costs_db = [one - other for one, other in zip(helped_dbm, blind_dbm, strict=True)]
        print(
            f"{'':11}blind sends {fmean(costs_db):.1f} dB less on average, and {max(costs_db):.1f} dB at most"
        )
        holds &= share >= LEAST_UNDER_LIMIT and fmean(costs_db) <= MOST_POWER_COST_DB
    for error_db in (-10, 5, 10):
        wrong = {"secondary.assumed_primary_power_dbm": 15 + error_db}
        show(-6, f"power assumed {error_db:+} dB", blind | wrong, seeds=1)
    return holds


def calibration(options: argparse.Namespace) -> bool:
    print("power, dBm  carrier leak  mean β_tx: internal, dB  peer, dB  worst loss, dB")
    holds = True
    # At full power the amplifiers set the null's depth. At less the calibration does, or else the carrier
    # leak, which only the internal kind cancels.
    for power_dbm, leaks in ((15, True), (8, True), (8, False)):
        flaws = {"emulator.without_flaws": () if leaks else "dc_offset"}
        changes = FULL_POWER | {"secondary.max_power_dbm": power_dbm} | flaws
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
        each.__name__: each for each in (guard, power, calibration)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--locations", default="1-12")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    return 0 if studies[options.study](options) else 1


if __name__ == "__main__":
    sys.exit(main())
