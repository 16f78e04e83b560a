"""One channel's transmit path, from the DUC to the antenna.

Packets play strictly in order, so each one's fate is known as it arrives. Only a reset of the block drops
a burst that it holds.
"""

from collections import deque
from collections.abc import Callable

from underlay_emulator.air import LateError
from underlay_emulator.rfnoc.chdr import Packet
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Chain, Parts
from underlay_emulator.virtual_usrp.playout import MOST_EVENTS, UNTIMED_DELAY_WALL_S, Playout

UNDERFLOW, LATE, BURST_DONE = 1, 2, 3


class BurstPlayer:
    """`report` takes the air's time of an event, and its code."""

    def __init__(
        self, parts: Parts, channel: int, chain: Callable[[], Chain], report: Callable[[int, int], None]
    ) -> None:
        self._parts, self._chain, self._report = parts, chain, report
        self._playout = Playout(parts, channel, "<i2")
        self._events: deque[tuple[int, int]] = deque(maxlen=MOST_EVENTS)
        self._free_ns = 0
        self._is_timed: bool | None = None
        """Whether the burst that has begun had a time. It is None between bursts."""

    @property
    def is_busy(self) -> bool:
        return bool(self._events) or self._playout.is_in_burst

    def reset(self) -> None:
        self._playout.clear()
        self._events.clear()
        self._free_ns, self._is_timed = 0, None

    def take(self, packet: Packet, now_ns: int) -> int:
        """Returns the air's time at which the packet leaves the endpoint's buffer."""
        if self._playout.is_full:
            return now_ns
        is_starved = now_ns > self._free_ns
        if self._playout.is_in_burst and (is_starved or self._parts.faults.strikes(Fault.UNDERFLOW)):
            self._underflow()
        leaves_ns = self._free_ns = max(self._free_ns, now_ns)
        if self._playout.is_in_burst or self._begin(packet):
            self._free_ns = self._playout.add(packet.payload)
            if packet.end_of_burst:
                self._playout.end()
                self._events.append((self._free_ns, BURST_DONE))
        else:
            self._events.append((self._free_ns, LATE))
        if packet.end_of_burst:
            self._is_timed = None
        return leaves_ns

    def advance(self, now_ns: int) -> None:
        if self._playout.is_in_burst and now_ns > self._free_ns:
            self._underflow()
        for refusal in self._playout.hand_over(now_ns):
            self._report(now_ns, LATE if isinstance(refusal, LateError) else UNDERFLOW)
        while self._events and self._events[0][0] <= now_ns:
            self._report(*self._events.popleft())

    def _begin(self, packet: Packet) -> bool:
        """The DUC counts a burst's times from its first packet. Once it is behind, the rest is late."""
        if self._is_timed:
            return False
        is_first = self._is_timed is None
        self._is_timed = is_first and packet.ticks is not None
        if self._is_timed and packet.ticks is not None:
            start_ns = self._parts.clock.air_ns_at(packet.ticks)
            if start_ns < self._free_ns or self._parts.faults.strikes(Fault.LATE_BURST):
                return False
        else:
            start_ns = self._free_ns + self._parts.air_ns(UNTIMED_DELAY_WALL_S)
        self._playout.begin(start_ns, self._chain(), self._is_timed)
        return True

    def _underflow(self) -> None:
        self._events.append((self._free_ns, UNDERFLOW))
        self._playout.end()
