"""A node's whole radio, as its agent sees it: one tuning, a clock of its own, and a radio's refusals."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from underlay_emulator.air import Air
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.clock import RadioClock
from underlay_emulator.errors import AirError, LateError
from underlay_emulator.tuning import ChainTuning, Direction
from underlay_proto.clock import FOREVER_NS, to_ns

_SPANS_KEPT = 64
_CLOCK_RANGE_NS = 2**62
# After a new master clock a device's time is meaningless. Any error that cannot go unnoticed will do.
_TIME_JUMP_NS = 1_234_567_890


class _Use(NamedTuple):
    direction: Direction
    start_ns: int
    end_ns: int
    antennas: set[int]


class RadioPort:
    """It outlives its clients, as hardware does. One thread at a time may use it. Times are the radio's.

    Where the node stands for USRPs, it keeps their family's rules.
    """

    def __init__(self, air: Air, node: str) -> None:
        self._air = air
        self._node = node
        self._usrp = air.usrps.get(node)
        self._master_clock_hz = self._usrp and self._usrp.master_clock_hz
        self._tunings: dict[Direction, ChainTuning] = {}
        self._clock = RadioClock(air.clock)
        self._busy: deque[_Use] = deque(maxlen=_SPANS_KEPT)
        self._scene_number = air.scene_number

    def configure(self, tx: ChainTuning, rx: ChainTuning) -> None:
        usrp = self._usrp
        tx.check("tx", usrp.family if usrp else None)
        rx.check("rx", usrp.family if usrp else None)
        if usrp:
            master_clock_hz = usrp.rate_plan(tx.sample_rate_hz).master_clock_hz
            if usrp.family.time_jumps_with_rate and master_clock_hz != self._master_clock_hz:
                self.set_clock(self.read_clock()[0] + _TIME_JUMP_NS, at_next_pps=False)
            self._master_clock_hz = master_clock_hz
            tx, rx = (replace(each, lo_offset_hz=usrp.lo_offset_hz) for each in (tx, rx))
        self._tunings = {"tx": tx, "rx": rx}

    def read_clock(self) -> tuple[int, int]:
        self._follow_scene()
        return self._clock.read()

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        if abs(time_ns) > _CLOCK_RANGE_NS:
            raise ValueError(f"the clock cannot be set beyond ±{_CLOCK_RANGE_NS} ns")
        if at_next_pps and self._usrp and self._usrp.time_source == "internal":
            raise AirError("with `time_source: internal` the radio has no PPS to set its time at")
        self._follow_scene()
        self._clock.set(time_ns, at_next_pps)

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        use = self._place("tx", start_ns, samples.shape[1], antennas)
        future = self._air.transmit(self._node, antennas, use.start_ns, samples, self._tunings["tx"])
        self._busy.append(use)
        return future

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        use = self._place("rx", start_ns, count, antennas)
        late_ns = self._air.now_ns() - use.start_ns
        if self._air.slowdown is not None and late_ns > 0:
            raise LateError(f"the capture was asked for {late_ns / 1e6:.3f} ms after its start time")
        future = self._air.receive(self._node, antennas, use.start_ns, count, self._tunings["rx"])
        self._busy.append(use)
        return future

    def promise_silence(self, until_ns: int) -> None:
        self._air.promise_silence(
            self._node, FOREVER_NS if until_ns == FOREVER_NS else self._to_air(until_ns)
        )

    def stop(self) -> None:
        self._air.stop(self._node)
        self._air.promise_silence(self._node, FOREVER_NS)
        self._busy.clear()

    def _place(self, direction: Direction, start_ns: int, count: int, antennas: Sequence[int]) -> _Use:
        """The span in the air's time, if the antennas are free for it."""
        if not self._tunings:
            raise AirError("the radio has not been configured")
        air_ns = self._to_air(start_ns)
        self._air.check_span(self._node, antennas, air_ns, count)
        use = _Use(direction, air_ns, air_ns + self._tunings[direction].duration_ns(count), set(antennas))
        for earlier in self._busy:
            if cause := self._conflict(use, earlier):
                raise AirError(f"{cause} at {start_ns} ns")
        return use

    def _conflict(self, use: _Use, other: _Use) -> str | None:
        gap_ns = max(use.start_ns, other.start_ns) - min(use.end_ns, other.end_ns)
        shared = use.antennas & other.antennas
        # One nanosecond of overlap is rounding.
        if shared and gap_ns < -1:
            return f"antenna {min(shared)} is already busy"
        if self._usrp is None:
            return None
        label, least_ns = self._usrp.family.label, to_ns(self._usrp.min_gap_s)
        if use.direction != other.direction and gap_ns < -1 and not self._usrp.family.independent_channels:
            return f"the {label} cannot transmit on one channel while it receives on another, as it would"
        continues = use.direction == other.direction and gap_ns <= 1
        if shared and gap_ns < least_ns - 1 and not continues:
            return f"the {label} needs {least_ns / 1e3:g} µs between uses of an antenna, and would have less"
        return None

    def _to_air(self, time_ns: int) -> int:
        self._follow_scene()
        return time_ns - self._clock.offset_ns(self._air.now_ns())

    def _follow_scene(self) -> None:
        if self._scene_number != self._air.scene_number:
            self._scene_number = self._air.scene_number
            self._busy.clear()
            if self._air.slowdown is None:
                self._clock = RadioClock(self._air.clock)
