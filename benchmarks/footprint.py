"""What a command costs, with all the processes that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import Any, NamedTuple

import psutil


class Footprint(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """The highest sum of proportional set sizes, in which a shared page counts once."""


def measure(
    arguments: list[str], sample_every_s: float, program: str = sys.executable, **popen_options: Any
) -> Footprint:
    """Run `program` with `arguments`. Sample seldom in a long run: reading a process's memory is not free."""
    began_s, peak_bytes = time.monotonic(), 0
    # Ray's workers end without being waited for, so their time has to be read while they live.
    cpu_s: dict[psutil.Process, float] = {}
    with subprocess.Popen([program, *arguments], **popen_options) as child:
        root = psutil.Process(child.pid)
        while child.poll() is None:
            used_bytes = 0
            for process in [root, *root.children(recursive=True)]:
                with suppress(psutil.Error):
                    cpu_s[process] = sum(process.cpu_times()[:2])
                    used_bytes += process.memory_full_info().pss
            peak_bytes = max(peak_bytes, used_bytes)
            with suppress(subprocess.TimeoutExpired):
                child.wait(sample_every_s)
    if child.returncode:
        sys.exit(f"{program} {' '.join(arguments)} ended with status {child.returncode}")
    return Footprint(time.monotonic() - began_s, sum(cpu_s.values()), peak_bytes / 1e6)
