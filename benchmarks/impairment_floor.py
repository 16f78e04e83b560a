"""How far `wideband` beats `paper` on emulated N210s, and which impairment of the radio sets its floor.

Measures `paper-1x2` at 25 Msps and full power: with each method, then with `wideband` and one impairment
switched off at a time. The figures are those of `underlay run`, without starting Ray for each row.
Exits 1 if `wideband` misses its lead.
"""

import argparse
import sys
from typing import get_args

import numpy as np

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import Row
from underlay_emulator.settings import Impairment

LEAD_BETA_TX_DB, LEAD_EVM_DB = 6, 8
# Levels are measured against the noise.
IMPAIRMENTS = [impairment for impairment in get_args(Impairment) if impairment != "noise"]
FIXED = {"secondary.sample_rate_hz": 25e6, "secondary.power_control": False}


def measure(label: str, method: str, locations: str, without: tuple[str, ...] = ()) -> tuple[float, float]:
    """Mean β_tx and EVM, in dB."""
    chosen = {
        "secondary.precoder": method,
        "secondary.receiver": method,
        "emulator.without_impairments": without,
    }
    job = load_job("paper-1x2", overrides={"locations": locations} | FIXED | chosen)
    rows = [Row.model_validate(row) for outcome in measure_here(job) for row in outcome.entry.rows]
    if failed := [row.note for row in rows if row.status != "ok"]:
        sys.exit(f"{label}: {failed[0]}")
    # Equal chains change the uniform beam that β_tx refers to, so the leak itself is shown too.
    figures = [(row.beta_tx_db, row.leak_over_noise_db, row.evm_db) for row in rows]
    beta_tx_db, leak_db, evm_db = np.mean(figures, axis=0)
    bounds = sum(row.beta_tx_is_bound for row in rows)
    print(f"{label:32} {beta_tx_db:8.1f} {leak_db:14.1f} {evm_db:8.1f} {bounds:6}/{len(rows)}", flush=True)
    return beta_tx_db, evm_db


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--locations", default="1-12")
    parser.add_argument("--impairments", "--flaws", nargs="*", choices=IMPAIRMENTS, default=IMPAIRMENTS)
    options = parser.parse_args()
    print(f"{'emulated':32} β_tx, dB  leak/noise, dB  EVM, dB  β_tx is a bound")
    paper, wideband = (measure(method, method, options.locations) for method in ("paper", "wideband"))
    for impairment in options.impairments:
        measure(f"  without {impairment}", "wideband", options.locations, (impairment,))
    beta_tx_db, evm_db = wideband[0] - paper[0], paper[1] - wideband[1]
    print(f"lead in β_tx: {beta_tx_db:.1f} dB (target {LEAD_BETA_TX_DB})")
    print(f"lead in EVM: {evm_db:.1f} dB (target {LEAD_EVM_DB})")
    return 0 if beta_tx_db >= LEAD_BETA_TX_DB and evm_db >= LEAD_EVM_DB else 1


if __name__ == "__main__":
    sys.exit(main())
