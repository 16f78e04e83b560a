"""Whether this machine could be a node of the live link, and whether a long link takes more memory.

python benchmarks/link.py             each node's CPU time over the air time that it serves
python benchmarks/link.py --tenfold   peak memory of `underlay link`, for 0.5 s and for 5 s of air time

The CPU time is that of the node's step: overhearing, null, power control, calibration, encoding and decoding.
The emulated air's own work is left out, as is UHD's. It exits 1 if a node's CPU time exceeds its air
time, or memory grows. It warns where making a burst leaves too little of its turn for the radio.
"""

import argparse
import subprocess
import sys
import tempfile

from footprint import measure

from underlay.config.job import load_job
from underlay.running.bench import measure_here

MOST_GROWTH = 1.1
TIGHT_SHARE = 0.8  # a burst must be ready 4 ms before its turn of 20


def keeps_up(locations: str) -> bool:
    print(f"{'':10}{'CPU time over air time':>28}{'Burst over deadline':>21}")
    print(f"{'Location':10}{'pu1':>7}{'pu2':>7}{'su1':>7}{'su2':>7}{'su1':>14}{'su2':>7}{'Mb/s':>8}")
    worst = tightest = 0.0
    for outcome in measure_here(load_job("live-link", overrides={"locations": locations})):
        entry, row = outcome.entry, outcome.entry.rows[0]
        if entry.status != "ok":
            sys.exit(f"location {entry.location} failed: {row['note']}")
        nodes, bursts = (list(entry.detail[key].values()) for key in ("cpu_shares", "deadline_shares"))
        worst, tightest = max(worst, *nodes), max(tightest, *bursts)
        left, right = ("".join(f"{share:7.2f}" for share in shares) for shares in (nodes, bursts))
        print(f"{entry.location:<10}{left}{right:>21}{row['net_goodput_mbps']:8.2f}", flush=True)
    if tightest > TIGHT_SHARE:
        print("At true speed, this machine would miss some turns. Unload it, or lengthen primary.turn_s.")
    return worst < 1


def keeps_its_memory() -> bool:
    peaks_mb = []
    for air_s in (0.5, 5):
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["-m", "underlay", "link", "live-link", "--duration", str(air_s)]
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            used = measure(arguments, 0.5, cwd=folder, **quiet)
        peaks_mb.append(used.peak_mb)
        print(f"{air_s:4g} s of air: {used.peak_mb:5.0f} MB, {used.cpu_s:5.1f} s of CPU time", flush=True)
    return peaks_mb[1] <= MOST_GROWTH * peaks_mb[0]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tenfold", action="store_true")
    parser.add_argument("--locations", default="1-3")
    arguments = parser.parse_args()
    return int(not (keeps_its_memory() if arguments.tenfold else keeps_up(arguments.locations)))


if __name__ == "__main__":
    sys.exit(main())
