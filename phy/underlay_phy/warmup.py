"""Compile the kernels on all cores, or load them from the cache, before their speed matters."""

import inspect
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

import numpy as np

from underlay_phy import jit
from underlay_phy.arrays import Complex
from underlay_phy.kernel_cache import KernelStore
from underlay_phy.link import beamform, decode, encode
from underlay_phy.precoders.null_filter import null_filter
from underlay_phy.receivers import per_tone
from underlay_phy.receivers.detection import find_preambles
from underlay_phy.sensing import Sensor

Step = Callable[[], object]  # a module's function that calls some kernels


def warm_up(*more: Step) -> None:
    """Ready this package's kernels, and those that the steps in `more` call.

    Any that the cache lacks are compiled on all cores, after a line on the log that says so.
    """
    _run([_detect, _precode, *more, _demodulate, _fit, _sense, _decode])


def compile_if_new() -> None:
    """Fill an empty cache here, where the user is told, for worker processes that would do so in silence."""
    if not all(KernelStore(inspect.unwrap(each)).has_any() for each in (find_preambles, null_filter)):
        warm_up()


def warm_up_receivers() -> None:
    """Ready the kernels that decoding needs, and no others."""
    _run([_detect, _demodulate, _fit, _decode])


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _overheard() -> Complex:
    noise = np.random.default_rng(0).standard_normal((3, 4096), np.float32).view(np.complex64)
    return noise[:2] + 100 * noise[2]


def _detect() -> None:
    find_preambles(_overheard())


def _precode() -> None:
    beamform(_overheard(), bytes(14), primary_antennas=1)


def _demodulate() -> None:
    time_filter = 0, 0.0, per_tone.scaling_taps(2, 1), np.zeros(2, np.complex64)
    per_tone.read_combined(
        _overheard(), *time_filter, np.ones((2, 2, 64), np.float32), np.ones(64, np.float32)
    )


def _fit() -> None:
    per_tone.fit_preamble(_overheard(), 0, 0.0, 0, 0)


def _sense() -> None:
    Sensor(5e6, 2048).hear(0, _overheard())


def _decode() -> None:
    for receiver in ("wideband", "zf"):
        decode(encode(bytes(14), 6), receiver)


class _NotCachedError(Exception):
    pass


def _run(steps: Sequence[Step]) -> None:
    caller = threading.get_ident()

    def interrupt() -> None:
        if threading.get_ident() == caller:
            raise _NotCachedError

    jit.before_compiling.append(interrupt)
    try:
        with suppress(_NotCachedError):
            for step in steps:
                step()
            return
    finally:
        jit.before_compiling.remove(interrupt)
    jit.announce_compiling()
    _share_out(steps)
    for step in steps:
        step()


def _share_out(steps: Sequence[Step]) -> None:
    """Numba compiles on one thread, so other processes take steps from a queue too, and fill the cache."""
    queue, writer = os.pipe()
    os.write(writer, bytes(range(len(steps))))
    os.close(writer)
    # -P keeps the working folder's files from being imported.
    command = [
        sys.executable,
        "-P",
        "-m",
        __name__,
        *(f"{step.__module__}:{step.__name__}" for step in steps),
    ]
    with ExitStack() as stack:
        stack.callback(os.close, queue)
        with suppress(OSError):  # whatever a helper leaves undone is compiled here afterwards
            for _ in range(min(usable_cores(), len(steps)) - 1):
                quiet = subprocess.DEVNULL
                stack.enter_context(subprocess.Popen(command, stdin=queue, stdout=quiet, stderr=quiet))
        _take_steps(queue, steps)


def _take_steps(queue: int, steps: Sequence[Step]) -> None:
    while index := os.read(queue, 1):
        steps[index[0]]()


if __name__ == "__main__":
    _take_steps(sys.stdin.fileno(), [pkgutil.resolve_name(name) for name in sys.argv[1:]])
