"""One channel's receive path: a queue of stream commands, which only a stop or a reset empties."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from underlay_emulator.rfnoc import chdr
from underlay_emulator.rfnoc.endpoint import Endpoint
from underlay_emulator.virtual_usrp.acquisition import Acquisition, Block, PacketLoss, is_backlogged
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Chain, Parts
from underlay_proto.clock import samples_in

LATE, OVERFLOW = 1, 2
COMMAND_QUEUE = 32
LARGEST_PACKET_SAMPLES = (chdr.LARGEST_PACKET - 2 * chdr.LINE) // 4
SMALLEST_PACKET_SAMPLES = 16


@dataclass(frozen=True)
class CaptureOrder:
    ticks: int | None
    """None means at once."""
    duration_ticks: int | None
    """None means until it is stopped."""
    arrived_ns: int


class CaptureQueue:
    """`report` takes the air's time of an error, and its code."""

    def __init__(
        self,
        parts: Parts,
        channel: int,
        endpoint: Endpoint,
        chain: Callable[[], Chain],
        report: Callable[[int, int], None],
    ) -> None:
        self._parts, self._endpoint, self._chain, self._report = parts, endpoint, chain, report
        self._antenna = parts.antennas[channel] if channel < len(parts.antennas) else None
        self._orders: deque[CaptureOrder] = deque()
        self._outbox: deque[Block] = deque()
        self.reset()

    def reset(self) -> None:
        self._orders.clear()
        self._outbox.clear()
        self._acquisition: Acquisition | None = None
        self._samples_left: int | None = None
        self._packets: Iterator[tuple[bytes, int, bool, bool]] = iter(())
        self._loss = PacketLoss(self._parts.faults)
        self._free_ns = 0
        self._packet_samples = LARGEST_PACKET_SAMPLES

    @property
    def is_busy(self) -> bool:
        return bool(self._orders or self._outbox or self._acquisition)

    def set_packet_samples(self, count: int) -> None:
        self._packet_samples = min(max(count, SMALLEST_PACKET_SAMPLES), LARGEST_PACKET_SAMPLES)

    def add(self, order: CaptureOrder) -> None:
        """A full queue drops it without a word."""
        if len(self._orders) < COMMAND_QUEUE:
            self._orders.append(order)

    def stop(self, now_ns: int) -> None:
        """Samples taken before now are still delivered."""
        self._acquire(now_ns)
        self._orders.clear()
        self._acquisition = None
        if self._outbox and self._free_ns > now_ns:
            last = self._outbox[-1]
            taken = samples_in(now_ns - last.start_ns, last.chain.tuning.sample_rate_hz)
            last.count, last.end_of_burst = min(max(taken, 1), last.count), True
        self._free_ns = min(self._free_ns, now_ns)

    def advance(self, now_ns: int) -> None:
        self._acquire(now_ns)
        outlet = self._endpoint.outlet
        while outlet.has_room:
            if packet := next(self._packets, None):
                outlet.send(*packet)
            elif self._outbox and self._outbox[0].is_ready(now_ns):
                self._packets = self._packets_of(self._outbox.popleft())
            else:
                break

    def _acquire(self, now_ns: int) -> None:
        while self._free_ns <= now_ns and (self._acquisition or self._begin(now_ns)):
            if self._acquisition:
                self._continue(self._acquisition)

    def _begin(self, now_ns: int) -> bool:
        """Take up the next order, if its time has come."""
        if not self._orders:
            return False
        order, clock = self._orders[0], self._parts.clock
        ready_ns = max(order.arrived_ns, self._free_ns)
        start_ns = ready_ns if order.ticks is None else clock.air_ns_at(order.ticks)
        if start_ns > now_ns:
            return False
        self._orders.popleft()
        is_late = order.ticks is not None and order.ticks < clock.ticks_at(ready_ns)
        if is_late or (order.ticks is not None and self._parts.faults.strikes(Fault.LATE_CAPTURE)):
            self._report(ready_ns, LATE)
            return True
        chain = self._chain()
        self._acquisition = Acquisition(self._parts, self._antenna, start_ns, chain)
        self._free_ns, self._samples_left = start_ns, None
        if order.duration_ticks is not None:
            ratio = round(clock.rate_hz / chain.tuning.sample_rate_hz)
            self._samples_left = max(order.duration_ticks // ratio, 1)
        return True

    def _continue(self, acquisition: Acquisition) -> None:
        if is_backlogged(self._outbox):
            self._parts.warn("samples pile up; the host reads too slowly, or air.slowdown is too low")
        elif not self._parts.faults.strikes(Fault.OVERFLOW):
            block = acquisition.next_block(self._packet_samples, self._samples_left)
            self._outbox.append(block)
            self._free_ns = block.end_ns
            if self._samples_left is not None:
                self._samples_left -= block.count
            if self._samples_left == 0:
                block.end_of_burst, self._acquisition = True, None
            return
        self._acquisition = None
        self._report(self._free_ns, OVERFLOW)

    def _packets_of(self, block: Block) -> Iterator[tuple[bytes, int, bool, bool]]:
        """Each packet's payload and time, whether it ends the burst, and whether it is lost."""
        if block.error:
            self._parts.warn(f"nothing is received: {block.error}")
            self._report(block.start_ns, OVERFLOW)
            return
        size, payload = self._packet_samples, block.payload("<i2")
        for place, first in enumerate(range(0, block.count, size)):
            ticks = self._parts.clock.ticks_at(block.start_ns + block.chain.tuning.duration_ns(first))
            ends = block.end_of_burst and first + size >= block.count
            is_lost = self._loss.strikes(place) or Fault.MUTE in self._parts.faults
            yield payload[4 * first : 4 * (first + size)], ticks, ends, is_lost
