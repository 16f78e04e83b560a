"""Wall time and peak memory of a run, Ray included, beside those of starting and stopping Ray alone.

python benchmarks/demo.py              paper-1x2
python benchmarks/demo.py --tenfold    with short bursts, at one seed and at ten, to show how the cost grows
"""

import argparse
import subprocess
import tempfile

from footprint import Footprint, measure

BARE_RAY = "from underlay.running.ray_runtime import ray_runtime\nwith ray_runtime(): pass"


def quietly(arguments: list[str]) -> Footprint:
    with tempfile.TemporaryDirectory() as folder:
        return measure(arguments, 1, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tenfold", action="store_true")
    run = ["-m", "underlay", "run", "paper-1x2"]
    works = {"paper-1x2, 24 points": run}
    if parser.parse_args().tenfold:
        short = [*run, "--set", "measure.burst_s=2ms", "--set", "secondary.power_control=false"]
        tenfold = [*short, "--set", f"sweep.seed={list(range(1, 11))}"]
        works = {"short, 24 points": short, "short, 240 points": tenfold}
    bare_s, _, bare_mb = quietly(["-c", BARE_RAY])
    print(f"{'Ray alone':24}{bare_s:7.1f} s{bare_mb:7.0f} MB")
    for name, arguments in works.items():
        seconds, _, peak_mb = quietly(arguments)
        ratios = f"{seconds / bare_s:.1f} and {peak_mb / bare_mb:.1f} times Ray's"
        print(f"{name:24}{seconds:7.1f} s{peak_mb:7.0f} MB   {ratios}")


if __name__ == "__main__":
    main()
