"""A node's whole radio, as its agent sees it: one tuning, a clock of its own, and a radio's refusals."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

from underlay_emulator.air import Air
from underlay_emulator.clock import RadioClock
from underlay_emulator.errors import AirError, LateError
from underlay_emulator.front_end import ChainTuning, Direction, Samples
from underlay_proto.clock import FOREVER_NS

_SPANS_KEPT = 64
_CLOCK_RANGE_NS = 2**62


class RadioPort:
    """It outlives its clients, as hardware does. One thread at a time may use it. Times are the radio's."""

    def __init__(self, air: Air, node: str) -> None:
        self._air = air
        self._node = node
        self._tunings: dict[Direction, ChainTuning] = {}
        self._clock = RadioClock(air.clock)
        self._busy: deque[tuple[int, int, set[int]]] = deque(maxlen=_SPANS_KEPT)
        self._scene_number = air.scene_number

    def configure(self, tx: ChainTuning, rx: ChainTuning) -> None:
        tx.check("tx")
        rx.check("rx")
        self._tunings = {"tx": tx, "rx": rx}

    def read_clock(self) -> tuple[int, int]:
        self._follow_scene()
        return self._clock.read()

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        if abs(time_ns) > _CLOCK_RANGE_NS:
            raise ValueError(f"the clock cannot be set beyond ±{_CLOCK_RANGE_NS} ns")
        self._follow_scene()
        self._clock.set(time_ns, at_next_pps)

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        air_ns, end_ns = self._place("tx", start_ns, samples.shape[1], antennas)
        future = self._air.transmit(self._node, antennas, air_ns, samples, self._tunings["tx"])
        self._busy.append((air_ns, end_ns, set(antennas)))
        return future

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        air_ns, end_ns = self._place("rx", start_ns, count, antennas)
        late_ns = self._air.now_ns() - air_ns
        if self._air.slowdown is not None and late_ns > 0:
            raise LateError(f"the capture was asked for {late_ns / 1e6:.3f} ms after its start time")
        future = self._air.receive(self._node, antennas, air_ns, count, self._tunings["rx"])
        self._busy.append((air_ns, end_ns, set(antennas)))
        return future

    def promise_silence(self, until_ns: int) -> None:
        self._air.promise_silence(
            self._node, FOREVER_NS if until_ns == FOREVER_NS else self._to_air(until_ns)
        )

    def stop(self) -> None:
        self._air.stop(self._node)
        self._air.promise_silence(self._node, FOREVER_NS)
        self._busy.clear()

    def _place(
        self, direction: Direction, start_ns: int, count: int, antennas: Sequence[int]
    ) -> tuple[int, int]:
        """The span in the air's time, if the antennas are free for it."""
        if not self._tunings:
            raise AirError("the radio has not been configured")
        air_ns = self._to_air(start_ns)
        self._air.check_span(self._node, antennas, air_ns, count)
        end_ns = air_ns + self._tunings[direction].duration_ns(count)
        for busy_from_ns, busy_until_ns, used in self._busy:
            # One nanosecond of overlap is rounding.
            if min(end_ns, busy_until_ns) - max(air_ns, busy_from_ns) > 1 and not used.isdisjoint(antennas):
                raise AirError(f"antenna {min(used & set(antennas))} is already busy at {start_ns} ns")
        return air_ns, end_ns

    def _to_air(self, time_ns: int) -> int:
        self._follow_scene()
        return time_ns - self._clock.offset_ns(self._air.now_ns())

    def _follow_scene(self) -> None:
        if self._scene_number != self._air.scene_number:
            self._scene_number = self._air.scene_number
            self._busy.clear()
            if self._air.slowdown is None:
                self._clock = RadioClock(self._air.clock)
