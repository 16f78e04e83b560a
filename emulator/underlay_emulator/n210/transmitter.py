"""The FPGA's transmit path: a 1 MiB queue of packets, played out by their times.

The queue is strictly in order, so each packet's fate is known as it arrives. Its samples go to the air
ahead of time, and what the host shall hear of it waits in a queue until that moment comes.
"""

from collections import deque
from collections.abc import Callable

from underlay_emulator.air import LateError
from underlay_emulator.n210 import packets
from underlay_emulator.n210.registers import Registers
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts
from underlay_emulator.virtual_usrp.playout import MOST_EVENTS, UNTIMED_DELAY_WALL_S, Playout

CLEAR, FORMAT, STREAM_ID, POLICY, TICKS_PER_UPDATE, PACKETS_PER_UPDATE = range(144, 150)
FLOW, BURST_DONE, UNDERFLOW, SEQUENCE_ERROR, LATE, SEQUENCE_ERROR_IN_BURST = 0, 1, 2, 4, 8, 32
QUEUE_BYTES = 2**20
ENABLED = 1 << 31
NEXT_BURST_POLICY = 4


class Transmitter:
    def __init__(self, parts: Parts, registers: Registers, send: Callable[[bytes], None]) -> None:
        self._parts, self._send = parts, send
        self._registers, self._tx_chain = registers.words, registers.tx_chain
        self._playout = Playout(parts, 0, ">i2")
        self._events: deque[tuple[int, int]] = deque(maxlen=MOST_EVENTS)
        self._queued: deque[tuple[int, int, int]] = deque()
        """When each packet will have left the queue, its sequence number and its size."""
        self._updated_ns = self._free_ns = 0
        self._restart_flow()

    def _restart_flow(self) -> None:
        self._queued.clear()
        self._expected = (0, 0)
        self._consumed = packets.WORD
        self._queued_bytes = self._unreported = 0
        self._skipping = self._too_late = False

    @property
    def is_busy(self) -> bool:
        return bool(self._queued or self._events or self._playout.is_in_burst)

    def clear(self) -> None:
        self._restart_flow()
        self._playout.clear()
        self._events.clear()
        self._free_ns = 0

    def take(self, packet: packets.HostPacket, now_ns: int) -> None:
        is_full = self._playout.is_full or self._queued_bytes + len(packet.payload) > QUEUE_BYTES
        if is_full or self._registers[CLEAR] & 1:
            return
        faults = self._parts.faults
        if faults and self._playout.is_in_burst and faults.strikes(Fault.LOST_TX_PACKET):
            return
        if self._playout.is_in_burst and (
            now_ns > self._free_ns or (faults and faults.strikes(Fault.UNDERFLOW))
        ):
            self._fail(UNDERFLOW)
            self._too_late = packet.ticks is not None
        self._free_ns = max(self._free_ns, now_ns)
        expected, self._expected = (
            self._expected,
            (packet.sequence + 1 & packets.WORD, packet.vrt_count + 1 & 15),
        )
        if (packet.sequence, packet.vrt_count) != expected:
            self._fail(SEQUENCE_ERROR_IN_BURST if self._playout.is_in_burst else SEQUENCE_ERROR)
        elif self._playout.is_in_burst or (not self._skipping and self._begin_burst(packet)):
            self._play(packet)
        if packet.end_of_burst:
            self._skipping = self._too_late = False
        self._queued.append((self._free_ns, packet.sequence, len(packet.payload)))
        self._queued_bytes += len(packet.payload)

    def advance(self, now_ns: int) -> None:
        if self._playout.is_in_burst and now_ns > self._free_ns:
            self._fail(UNDERFLOW)
        for refusal in self._playout.hand_over(now_ns):
            self._report(now_ns, LATE if isinstance(refusal, LateError) else UNDERFLOW)
        while self._queued and self._queued[0][0] <= now_ns:
            _, self._consumed, size = self._queued.popleft()
            self._queued_bytes -= size
            self._unreported += 1
        while self._events and self._events[0][0] <= now_ns:
            self._report(*self._events.popleft())
        ticks, count = self._registers[TICKS_PER_UPDATE], self._registers[PACKETS_PER_UPDATE]
        # Not slowed with the air, as the host's timeouts are not.
        waited_ticks = (now_ns - self._updated_ns) * self._parts.slowdown / packets.TICK_NS
        due = ticks & ENABLED and waited_ticks >= ticks - ENABLED
        if self._unreported and (due or (count & ENABLED and self._unreported >= count - ENABLED)):
            self._unreported, self._updated_ns = 0, now_ns
            self._report(now_ns, FLOW)

    def _begin_burst(self, packet: packets.HostPacket) -> bool:
        if packet.ticks is None:
            start_ns = self._free_ns + self._parts.air_ns(UNTIMED_DELAY_WALL_S)
        else:
            start_ns = self._parts.clock.air_ns_at(packet.ticks)
            self._too_late = self._too_late or self._parts.faults.strikes(Fault.LATE_BURST)
        if self._too_late or start_ns < self._free_ns:
            self._fail(LATE)
            return False
        if self._registers[FORMAT]:
            self._parts.warn("only the sc16 wire format is modelled")
            self._fail(UNDERFLOW)
            return False
        self._playout.begin(start_ns, self._tx_chain(), is_timed=packet.ticks is not None)
        return True

    def _play(self, packet: packets.HostPacket) -> None:
        self._free_ns = self._playout.add(packet.payload)
        if packet.end_of_burst:
            self._playout.end()
            self._events.append((self._free_ns, BURST_DONE))

    def _fail(self, code: int) -> None:
        self._events.append((self._free_ns, code))
        self._playout.end()
        self._skipping = bool(self._registers[POLICY] & NEXT_BURST_POLICY)

    def _report(self, air_ns: int, code: int) -> None:
        ticks = self._parts.clock.ticks_at(air_ns)
        self._send(packets.report(self._registers[STREAM_ID], ticks, code, self._consumed))
