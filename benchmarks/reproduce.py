"""`underlay reproduce` may take 10 minutes and 3 GB on two cores.

Runs the installed command, held to two cores, and exits 1 on a miss. Memory is the highest sum of its
processes' proportional set sizes, in which pages that they share count once. On a busy machine the wall
time says little; half the CPU time is then the least that two free cores would need.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from footprint import measure

MOST_WALL_S, MOST_MEMORY_GB = 600, 3
CORES = 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="keep the results in this new folder")
    out = parser.parse_args().out
    if out and out.exists():
        parser.error(f"{out} exists, and continuing a reproduction would not measure a whole one")
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with tempfile.TemporaryDirectory() as scratch:
        command = ["-m", "underlay", "reproduce", "--out", str(out or scratch)]
        wall_s, cpu_s, peak_mb = measure(command, sample_every_s=3)
    memory_gb = peak_mb / 1000
    print(f"Wall time: {wall_s:.0f} s (at most {MOST_WALL_S}), with a load of {os.getloadavg()[1]:.1f}")
    print(f"CPU time:  {cpu_s:.0f} s")
    print(f"Memory:    {memory_gb:.2f} GB (at most {MOST_MEMORY_GB})")
    return int(wall_s > MOST_WALL_S or memory_gb > MOST_MEMORY_GB)


if __name__ == "__main__":
    sys.exit(main())
