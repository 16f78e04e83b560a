"""One of the FPGA's two receive paths: a queue of 16 stream commands, served in order."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from underlay_emulator.n210 import packets
from underlay_emulator.n210.registers import Registers
from underlay_emulator.virtual_usrp.acquisition import Acquisition, Block, PacketLoss, is_backlogged
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts

COMMAND, TIME_HIGH, TIME_LOW, FORMAT, _, STREAM_ID, _, PACKET_SAMPLES, RESET = range(9)
DSP = 16
NOW, CHAIN, RELOAD, STOP, COUNT = 1 << 31, 1 << 30, 1 << 29, 1 << 28, (1 << 28) - 1
LATE, BROKEN_CHAIN, OVERFLOW, STOP_WHILE_IDLE = 2, 4, 8, 16
COMMAND_QUEUE = 16
LARGEST_PACKET = 363


@dataclass(frozen=True)
class _Command:
    word: int
    ticks: int
    arrived_ns: int


@dataclass
class _Stream:
    word: int
    left: int
    acquisition: Acquisition


class Receiver:
    def __init__(self, parts: Parts, registers: Registers, base: int, send: Callable[[bytes], None]) -> None:
        self._parts, self._registers, self._base, self._send = parts, registers, base, send
        self._commands: deque[_Command] = deque()
        self._outbox: deque[Block | tuple[int, int]] = deque()
        """Blocks of samples, and errors with their times."""
        self._stream: _Stream | None = None
        self._free_ns = self._packet_count = 0
        self._loss = PacketLoss(parts.faults)

    @property
    def is_busy(self) -> bool:
        return bool(self._commands or self._outbox or self._stream)

    def written(self, register: int, now_ns: int) -> None:
        if register == self._base + TIME_LOW and len(self._commands) < COMMAND_QUEUE:
            ticks = self._register(TIME_HIGH) << 32 | self._register(TIME_LOW)
            late = not self._register(COMMAND) & NOW and self._parts.faults.strikes(Fault.LATE_CAPTURE)
            arrived_ns = max(now_ns, self._parts.clock.air_ns_at(ticks + 1)) if late else now_ns
            self._commands.append(_Command(self._register(COMMAND), ticks, arrived_ns))
        elif register == self._base + RESET:
            self._packet_count, self._loss = 0, PacketLoss(self._parts.faults)
            self.drop_captures()

    def drop_captures(self) -> None:
        self._commands.clear()
        self._outbox.clear()
        self._stream, self._free_ns = None, 0

    def advance(self, now_ns: int) -> None:
        while self._free_ns <= now_ns and (self._stream or self._begin(now_ns)):
            if self._stream and self._stream.left:
                self._capture(self._stream)
            elif self._stream:
                self._continue(self._stream)
        while self._outbox:
            head = self._outbox[0]
            if not isinstance(head, Block):
                self._outbox.popleft()
                self._report(*head)
            elif head.is_ready(now_ns):
                self._outbox.popleft()
                self._deliver(head)
            else:
                break

    def _register(self, offset: int) -> int:
        return self._registers.words[self._base + offset]

    def _begin(self, now_ns: int) -> bool:
        """Take up the next command, if its time has come."""
        if not self._commands:
            return False
        command = self._commands[0]
        ready_ns = max(command.arrived_ns, self._free_ns)
        start_ns = ready_ns if command.word & (NOW | STOP) else self._parts.clock.air_ns_at(command.ticks)
        if max(start_ns, ready_ns) > now_ns:
            return False
        self._commands.popleft()
        if command.word & STOP or start_ns < ready_ns:
            self._outbox.append((ready_ns, STOP_WHILE_IDLE if command.word & STOP else LATE))
        else:
            chain, count = self._registers.rx_chain(self._base + DSP), command.word & COUNT
            # On opening, UHD asks the untuned device for one sample, and drops it.
            antenna = None if count == 1 and not chain.tuning.frequency_hz else self._parts.antennas[0]
            self._stream = _Stream(command.word, count, Acquisition(self._parts, antenna, start_ns, chain))
            self._free_ns = start_ns
        return True

    def _capture(self, stream: _Stream) -> None:
        if is_backlogged(self._outbox):
            self._parts.warn("the emulator cannot keep up; raise air.slowdown")
            self._end(OVERFLOW)
            return
        most = None if stream.word & RELOAD else stream.left
        block = stream.acquisition.next_block(self._packet_samples(), most)
        self._free_ns, stream.left = block.end_ns, max(stream.left - block.count, 0)
        if block.count > 1 and self._parts.faults.strikes(Fault.OVERFLOW):
            self._end(OVERFLOW)
        else:
            self._outbox.append(block)

    def _continue(self, stream: _Stream) -> None:
        """A command's samples are done. It may chain to the next, or repeat."""
        following = self._commands.popleft() if stream.word & CHAIN and self._commands else None
        if following and not following.word & STOP:
            stream.word, stream.left = following.word, following.word & COUNT
        elif following or not stream.word & CHAIN:
            self._stream = None
            if self._outbox and isinstance(self._outbox[-1], Block):
                self._outbox[-1].end_of_burst = True
        elif stream.word & RELOAD:
            stream.left = 1
        else:
            self._end(BROKEN_CHAIN)

    def _end(self, code: int) -> None:
        self._outbox.append((self._free_ns, code))
        self._stream = None

    def _packet_samples(self) -> int:
        return min(self._register(PACKET_SAMPLES) or LARGEST_PACKET, LARGEST_PACKET)

    def _deliver(self, block: Block) -> None:
        if block.error or self._register(FORMAT):
            self._parts.warn(f"nothing is received: {block.error or 'only the sc16 wire format is modelled'}")
            self._report(block.start_ns, OVERFLOW)
            return
        size, payload, stream_id = self._packet_samples(), block.payload(">i2"), self._register(STREAM_ID)
        for place, first in enumerate(range(0, block.count, size)):
            if not self._loss.strikes(place):
                ticks = self._parts.clock.ticks_at(block.start_ns + block.chain.tuning.duration_ns(first))
                piece = payload[4 * first : 4 * (first + size)]
                ends = block.end_of_burst and first + size >= block.count
                self._send(packets.samples(stream_id, self._packet_count, ticks, piece, ends))
            self._packet_count += 1

    def _report(self, air_ns: int, code: int) -> None:
        self._send(packets.report(self._register(STREAM_ID), self._parts.clock.ticks_at(air_ns), code))
