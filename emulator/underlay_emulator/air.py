"""The emulated air: bursts go in, captures come out.

All times here are the air's, in nanoseconds. The air holds no tuning; each call brings its own. A call
that starts where the last on the same antennas ended, with the same tuning, continues it without a seam.
"""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from underlay_emulator import chain_kernels, link
from underlay_emulator.bursts import Burst
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.clock import AirClock
from underlay_emulator.errors import AirError, LateError, StoppedError
from underlay_emulator.scene import Scene
from underlay_emulator.schedule import Schedule
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.tuning import ChainTuning, Direction
from underlay_proto.limits import MAX_ANTENNAS, MAX_ROUND_SAMPLES
from underlay_proto.usrp_settings import UsrpSettings

__all__ = ["Air", "AirError", "Burst", "ChainTuning", "LateError", "StoppedError", "warm_up"]

MOST_NODES = 64

# Up to here, some 11 days, double precision holds the phase between two carriers.
_LATEST_NS = 10**15
_LARGEST_SAMPLE = 1e3
_LONGEST_MOVE_M = 10.0
_SLICE = 2**16


def warm_up() -> None:
    """Compile the air's kernels, or load them from Numba's cache."""
    chain_kernels.warm_up()
    link.warm_up()


class Air(AbstractContextManager["Air"]):
    """`slowdown` ties the air's time to the wall's, that many times slower. None is virtual time.
    `usrps` says which USRPs a node stands for, which gives it their gains, levels and impairments.

    Safe from any thread. A malformed call raises ValueError, and one that cannot be done an AirError.
    """

    def __init__(
        self,
        antennas: Mapping[str, int],
        slowdown: float | None = None,
        usrps: Mapping[str, UsrpSettings] | None = None,
    ) -> None:
        if not 1 <= len(antennas) <= MOST_NODES or not all(1 <= n <= MAX_ANTENNAS for n in antennas.values()):
            raise ValueError(f"the air takes 1 to {MOST_NODES} nodes, each with 1 to {MAX_ANTENNAS} antennas")
        warm_up()
        self.antennas = dict(antennas)
        self.usrps = dict(usrps or {})
        self.families = {node: usrp.family for node, usrp in self.usrps.items()}
        self.slowdown = slowdown
        self.clock = AirClock(slowdown)
        self.now_ns = self.clock.now_ns
        self.wall_seconds_until = self.clock.wall_seconds_until
        self.scene_number = 0
        self._schedule = Schedule(
            Scene(antennas, EmulatorSettings(), 1, 0, None, self.families), paced=slowdown is not None
        )
        self._closed = False
        self._changed = threading.Condition()
        # One renderer, so that a stream's pieces finish in order.
        self._renderer = ThreadPoolExecutor(1, "air-renderer")
        self._dispatcher = threading.Thread(target=self._dispatch, name="air-dispatcher", daemon=True)
        self._dispatcher.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_scene(
        self, settings: EmulatorSettings, location: int, seed: int, roles: Mapping[str, str] | None = None
    ) -> None:
        """Start a point: drop all bursts, captures and promises, and put virtual time back to 0."""
        schedule = Schedule(
            Scene(self.antennas, settings, location, seed, roles, self.families), self.slowdown is not None
        )
        with self._changed:
            old, self._schedule = self._schedule, schedule
            self.scene_number += 1
            self.clock.rewind()
        old.scene.retire()
        _fail(old.drop_all(), "the scene changed")

    def move_antenna(self, node: str, antenna: int, distance_m: float) -> None:
        """Move an antenna at right angles to its array, for every capture that starts from now on."""
        self._check_antennas(node, [antenna])
        if not abs(distance_m) <= _LONGEST_MOVE_M:
            raise ValueError(f"an antenna moves {_LONGEST_MOVE_M:g} m at most, not {distance_m:g} m")
        with self._changed:
            self._schedule.scene.nodes[node].move_antenna(antenna, distance_m, self._changes_from_ns())

    def shift_fading(self, offset_ns: int) -> None:
        """For every capture that starts from now on, the multipath at time t is that of t + `offset_ns`."""
        if abs(offset_ns) > _LATEST_NS:
            raise ValueError(f"the fading shifts by {_LATEST_NS} ns at most, not {offset_ns} ns")
        with self._changed:
            self._schedule.scene.fading_offset_ns.change(self._changes_from_ns(), offset_ns)

    def block(self, node: str, other: str, blocked: bool = True) -> None:
        """Keep two nodes from hearing each other, or let them again, in captures that start from now on."""
        for each in (node, other):
            self._check_antennas(each, [0])
        with self._changed:
            self._schedule.scene.block(node, other, blocked, self._changes_from_ns())

    def bursts(self) -> list[Burst]:
        """What has been on the air in this scene, by start time."""
        with self._changed:
            return self._schedule.bursts.record(self.now_ns())

    def transmit(
        self, node: str, antennas: Sequence[int], start_ns: int, samples: Samples, tuning: ChainTuning
    ) -> Future[None]:
        """Send row i of `samples` on `antennas[i]`. The future is done when the air's time has passed it."""
        signal = np.array(samples, np.complex64, order="C")
        if signal.ndim != 2 or len(signal) != len(antennas):
            raise ValueError(f"samples of shape {signal.shape} do not fit {len(antennas)} antennas")
        used = self.check_span(node, antennas, start_ns, signal.shape[1])
        tuning = self._checked(node, "tx", tuning)
        if not max(signal.view(np.float32).max(), -signal.view(np.float32).min()) <= _LARGEST_SAMPLE:
            raise ValueError("the samples hold NaN, or values far beyond the full scale of 1")
        schedule = self._schedule
        front_end = schedule.scene.nodes[node].front_end
        for row, antenna in zip(signal, used, strict=True):
            for at in range(0, len(row), _SLICE):
                front_end.radiate(row[at : at + _SLICE], antenna, tuning, start_ns + tuning.duration_ns(at))
        with self._changed:
            if self._open_schedule() is not schedule:
                raise StoppedError("the scene changed")
            sending = schedule.add_burst(node, used, tuning, start_ns, signal, self.now_ns())
            self.clock.note_work(sending.end_ns)
            self._changed.notify()
        return sending.future

    def receive(
        self, node: str, antennas: Sequence[int], start_ns: int, count: int, tuning: ChainTuning
    ) -> Future[Samples]:
        """Capture (antennas, count) samples. The start may lie in the recent past."""
        used = self.check_span(node, antennas, start_ns, count)
        tuning = self._checked(node, "rx", tuning)
        with self._changed:
            capture = self._open_schedule().add_capture(node, used, tuning, start_ns, count)
            self.clock.note_work(capture.end_ns)
            self._changed.notify()
        return capture.future

    def promise_silence(self, node: str, until_ns: int) -> None:
        """In virtual time, a capture is complete once every node's promise has reached its end."""
        self._check_antennas(node, [0])
        with self._changed:
            self._schedule.promise_silence(node, until_ns, self.now_ns())
            self._changed.notify()

    def stop(
        self, node: str, antennas: Sequence[int] | None = None, *, transmit: bool = True, receive: bool = True
    ) -> None:
        """Cut the bursts of these antennas, or of all, and fail their queued work."""
        used = self._check_antennas(node, range(self.antennas.get(node, 1)) if antennas is None else antennas)
        with self._changed:
            dropped = self._schedule.drop_bursts(node, used, self.now_ns()) if transmit else []
            dropped += self._schedule.drop_captures(node, used) if receive else []
        _fail(dropped, "the radio was stopped")

    def close(self) -> None:
        with self._changed:
            self._closed = True
            dropped = self._schedule.drop_all()
            self._changed.notify()
        _fail(dropped, "the air has closed")
        self._dispatcher.join()
        self._renderer.shutdown()

    def check_span(self, node: str, antennas: Sequence[int], start_ns: int, count: int) -> tuple[int, ...]:
        """Raise ValueError unless a burst or capture of this extent is allowed."""
        used = self._check_antennas(node, antennas)
        if not 1 <= count * len(used) <= MAX_ROUND_SAMPLES:
            raise ValueError(
                f"{count * len(used)} samples are asked for; one call takes 1 to {MAX_ROUND_SAMPLES}"
            )
        if start_ns < 0:
            raise LateError("the start is before the air's time began")
        if start_ns > _LATEST_NS:
            raise ValueError(
                f"the start is more than {math.floor(_LATEST_NS / 864e11)} days into the air's time"
            )
        return used

    def _check_antennas(self, node: str, antennas: Sequence[int]) -> tuple[int, ...]:
        if node not in self.antennas:
            raise ValueError(f"there is no node {node[:64]!r}; the nodes are {', '.join(self.antennas)}")
        used = tuple(map(int, antennas))
        if not used or len(set(used)) < len(used) or not set(used) <= set(range(self.antennas[node])):
            raise ValueError(f"{node} has antennas 0 to {self.antennas[node] - 1}; name each at most once")
        return used

    def _checked(self, node: str, direction: Direction, tuning: ChainTuning) -> ChainTuning:
        """The tuning, with the scene's LO offset unless the node has one of its own."""
        tuning.check(direction, self.families.get(node))
        lo_offset_hz = self._schedule.scene.lo_offset_hz
        return (
            replace(tuning, lo_offset_hz=lo_offset_hz) if lo_offset_hz and not tuning.lo_offset_hz else tuning
        )

    def _changes_from_ns(self) -> int:
        """When a change to the room takes effect.

        Virtual time is at the end of the last burst queued, which may be far ahead of every receiver.
        """
        return self._schedule.captured_until_ns if self.slowdown is None else self.now_ns()

    def _open_schedule(self) -> Schedule:
        if self._closed:
            raise StoppedError("the air has closed")
        return self._schedule

    def _dispatch(self) -> None:
        while True:
            with self._changed:
                if self._closed:
                    return
                now_ns = self.now_ns()
                sent = self._schedule.take_sent(now_ns)
                for capture, job in self._schedule.take_complete(now_ns):
                    self._renderer.submit(_complete, capture.future, job)
                if not sent:
                    due_ns = self._schedule.next_due_ns()
                    self._changed.wait(None if due_ns is None else min(self.wall_seconds_until(due_ns), 60))
            for sending in sent:
                _complete(sending.future, lambda: None)


def _complete(future: Future[Any], job: Callable[[], Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)


def _fail(futures: Iterable[Future[Any]], reason: str) -> None:
    for future in futures:
        # Its owner may have cancelled it.
        with suppress(InvalidStateError):
            future.set_exception(StoppedError(reason))
