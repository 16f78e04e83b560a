"""Wall time, CPU time and peak memory of a run, Ray included, beside those of Ray alone.

python benchmarks/demo.py                    paper-1x2
python benchmarks/demo.py --against PYTHON   and the same in another installation, such as an earlier release
python benchmarks/demo.py --tenfold          with short bursts, at one seed and at ten: how the cost grows
python benchmarks/demo.py --fresh REV ...    `make demo` in a new copy of each git revision: a first result
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from footprint import Footprint, measure

BARE_RAY = ["-c", "from underlay.running.ray_runtime import ray_runtime\nwith ray_runtime(): pass"]
DEMO = ["-m", "underlay", "run", "paper-1x2"]
SHORT = [*DEMO, "--set", "measure.burst_s=2ms", "--set", "secondary.power_control=false"]


def quietly(arguments: list[str], program: str = sys.executable, revision: str | None = None) -> Footprint:
    """In an empty folder, or one that holds the project's files at `revision`."""
    with tempfile.TemporaryDirectory() as folder:
        if revision:
            files = subprocess.check_output(["git", "archive", revision], cwd=Path(__file__).parent.parent)
            subprocess.run(["tar", "x"], input=files, cwd=folder, check=True)
        return measure(
            arguments, 0.5, program, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )


def show(name: str, cost: Footprint) -> None:
    print(f"{name:28}{cost.wall_s:9.1f}{cost.cpu_s:9.1f}{cost.peak_mb:9.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--against", metavar="PYTHON", type=Path)
    choice.add_argument("--tenfold", action="store_true")
    choice.add_argument("--fresh", metavar="REV", nargs="+")
    options = parser.parse_args()
    print(f"{'':28}{'wall, s':>9}{'CPU, s':>9}{'MB':>9}")
    if options.fresh:
        for revision in options.fresh:
            show(f"make demo at {revision}", quietly(["demo"], "make", revision))
        return
    show("Ray alone", quietly(BARE_RAY))
    if options.tenfold:
        show("short, 24 points", quietly(SHORT))
        show("short, 240 points", quietly([*SHORT, "--set", f"sweep.seed={list(range(1, 11))}"]))
    else:
        show("paper-1x2, 24 points", quietly(DEMO))
    if options.against:
        show("the other installation's", quietly(DEMO, str(options.against.absolute())))


if __name__ == "__main__":
    main()
