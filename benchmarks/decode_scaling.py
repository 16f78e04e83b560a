"""How `underlay decode` scales: with a recording ten times as long, and with a second thread.

Runs the installed command on short frames with their ACKs, or on given recordings, repeated to each length.
Start-up is timed on one copy. The ratio of the wall times means something only while two cores are idle.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from phy_speed import short_frames

from underlay.recordings import read_recording
from underlay_phy import decode

SAMPLE_BYTES = 4  # ci16_le


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    memory_mb: float


def run(path: Path, frames: int, jobs: int) -> Cost:
    command = [str(Path(sys.executable).with_name("underlay")), "decode", str(path), "--json"]
    options = ["--datatype", "ci16_le", "--sample-rate", "20e6", "--jobs", str(jobs)]
    with tempfile.TemporaryFile() as output:
        begun = time.perf_counter()
        process = subprocess.Popen(command + options, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - begun
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        found = sum(b'"fcs_ok": true' in line for line in output)
    if process.returncode or found < frames:
        sys.exit(f"decode exited with {process.returncode}, and found {found} of {frames} frames")
    bytes_in_a_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_in_a_unit / 1e6)


def measure(tile: bytes, frames: int, copies: int, jobs: int, repeats: int) -> Cost:
    """The best of `repeats` runs on `copies` of a tile that holds `frames`."""
    with tempfile.NamedTemporaryFile() as file:
        for _ in range(copies):
            file.write(tile)
        file.flush()
        costs = [run(Path(file.name), copies * frames, jobs) for _ in range(repeats)]
    cost = Cost(min(c.wall_s for c in costs), min(c.cpu_s for c in costs), min(c.memory_mb for c in costs))
    millions = copies * len(tile) / SAMPLE_BYTES / 1e6
    print(f"{millions:>9.0f} {jobs:>7} {cost.wall_s:>8.2f} {cost.cpu_s:>7.2f} {cost.memory_mb:>7.0f}")
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path, help="of Wi-Fi at 20 Msps")
    parser.add_argument("--samples", type=float, default=30e6, help="in the short recording")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, of which the best counts")
    options = parser.parse_args()
    heard = np.concatenate([read_recording(path).samples[0] for path in options.recordings] or short_frames())
    parts = heard.view(np.float32)
    tile = np.rint(parts * (30_000 / np.abs(parts).max())).astype("<i2").tobytes()
    frames, copies = sum(frame.fcs_ok for frame in decode(heard)), max(round(options.samples / len(heard)), 1)

    print(" Msamples threads  wall, s  CPU, s      MB")
    tiny, short, long = (
        measure(tile, frames, count, 2, options.repeats) for count in (1, copies, 10 * copies)
    )
    alone = measure(tile, frames, 10 * copies, 1, options.repeats)
    after_start_up = (alone.wall_s - tiny.wall_s) / (long.wall_s - tiny.wall_s)
    print(f"Ten times the length takes {long.memory_mb / short.memory_mb:.2f} × the memory.")
    speed_up = alone.wall_s / long.wall_s
    print(f"Two threads are {speed_up:.2f} × as fast as one, and {after_start_up:.2f} × after start-up.")


if __name__ == "__main__":
    main()
