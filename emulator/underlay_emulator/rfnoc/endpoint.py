"""A stream endpoint: one channel's gate between the network and its blocks, with flow control both ways."""

from collections import deque
from collections.abc import Callable

from underlay_emulator.rfnoc import chdr
from underlay_emulator.rfnoc.chdr import Kind, Packet, StreamCommand, StreamStatus

BUFFER_BYTES = 2**20
"""Four times a real endpoint's, since a host that also runs the air pauses for longer."""
OWN_ID, RESET, OUT_CONTROL, OUT_DESTINATION, OUT_REPORT_BYTES, _, OUT_REPORT_PACKETS = range(0, 0x1C, 4)
OUT_CAPACITY_BYTES = 0x20
_RESET_OUTPUT, _RESET_INPUT = 1, 2
_FLOW_CONTROLLED, _SETUP_PENDING = 1 << 31, 1 << 29
Send = Callable[[Packet], None]


class Outlet:
    """Sends samples to the host, as far as the host's buffer has room."""

    def __init__(self, send: Send, source: int = 0, destination: int | None = None) -> None:
        self._send, self._source, self._destination = send, source, destination
        self.capacity_bytes: int | None = None
        """Of the host's buffer. It is None until the host has answered."""
        self._is_flow_controlled = False
        self._sequence = self._sent_packets = self._sent_bytes = self._freed_bytes = self._synced_bytes = 0

    @property
    def status(self) -> int:
        if self._destination is not None and self.capacity_bytes is None:
            return _SETUP_PENDING
        return _FLOW_CONTROLLED * self._is_flow_controlled

    @property
    def has_room(self) -> bool:
        if self.capacity_bytes is None:
            return False
        unread_bytes = self._sent_bytes - self._freed_bytes
        return not self._is_flow_controlled or unread_bytes + chdr.LARGEST_PACKET <= self.capacity_bytes

    def open(self, report_packets: int, report_bytes: int) -> None:
        self._is_flow_controlled = bool(report_packets or report_bytes)
        self._command(chdr.STREAM_INIT, report_packets, report_bytes)

    def take(self, status: StreamStatus) -> None:
        if self._destination is not None:
            self.capacity_bytes, self._freed_bytes = status.capacity_bytes, status.byte_count

    def send(self, payload: bytes, ticks: int, end_of_burst: bool, is_lost: bool) -> None:
        if not is_lost:
            destination = self._destination or 0
            self._send(Packet(Kind.TIMED_DATA, destination, self._sequence, payload, ticks, end_of_burst))
        self._sequence += 1
        self._count(2 * chdr.LINE + chdr.flow_bytes(payload))
        # Lost packets would otherwise narrow the window for good.
        if self._is_flow_controlled and 4 * (self._sent_bytes - self._synced_bytes) > (
            self.capacity_bytes or 0
        ):
            self._command(chdr.STREAM_RESYNC, self._sent_packets, self._sent_bytes)
            self._count(3 * chdr.LINE)
            self._synced_bytes = self._sent_bytes

    def _count(self, size: int) -> None:
        self._sent_packets += 1
        self._sent_bytes += size

    def _command(self, operation: int, packet_count: int, byte_count: int) -> None:
        payload = chdr.pack_stream_command(StreamCommand(self._source, operation, packet_count, byte_count))
        self._send(Packet(Kind.STREAM_COMMAND, self._destination or 0, 0, payload))


class Inlet:
    """Buffers the host's packets, and tells the host as they leave.

    Stream commands wait in the same buffer. So a new streamer gets no answer while a burst is held there.
    """

    def __init__(self, send: Send, source: int = 0) -> None:
        self._send, self._source = send, source
        self._buffer: deque[tuple[int, int, StreamCommand | None, bool]] = deque()
        """When each packet may leave, its size, the command that it is, and whether it followed a gap."""
        self._buffered_bytes = self._packet_count = self._byte_count = self._unreported_bytes = 0
        self._stream: StreamCommand | None = None
        self._next_sequence: int | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._buffer)

    def has_room(self, size: int) -> bool:
        return self._buffered_bytes + size <= BUFFER_BYTES

    def add_samples(self, sequence: int, size: int, leaves_ns: int) -> None:
        follows_gap = self._next_sequence not in (None, sequence)
        self._next_sequence = (sequence + 1) % 2**16
        self._buffer.append((leaves_ns, size, None, follows_gap))
        self._buffered_bytes += size

    def add_command(self, command: StreamCommand, size: int) -> None:
        if command.operation == chdr.STREAM_INIT:
            self._next_sequence = None
        self._buffer.append((0, size, command, False))
        self._buffered_bytes += size

    def advance(self, now_ns: int) -> None:
        while self._buffer and self._buffer[0][0] <= now_ns:
            _, size, command, follows_gap = self._buffer.popleft()
            self._buffered_bytes -= size
            if command and command.operation == chdr.STREAM_INIT:
                self._stream, self._packet_count, self._byte_count = command, 0, 0
            else:
                if command and command.operation == chdr.STREAM_RESYNC:
                    self._packet_count, self._byte_count = command.packet_count, command.byte_count
                self._packet_count += 1
                self._byte_count += size
                self._unreported_bytes += size
            if self._stream and (command or follows_gap or self._unreported_bytes >= self._stream.byte_count):
                self._report(self._stream.source, chdr.SEQUENCE_ERROR if follows_gap else chdr.STREAM_OKAY)

    def _report(self, destination: int, code: int) -> None:
        self._unreported_bytes = 0
        status = StreamStatus(self._source, code, BUFFER_BYTES, self._packet_count, self._byte_count)
        self._send(Packet(Kind.STREAM_STATUS, destination, 0, chdr.pack_stream_status(status)))


class Endpoint:
    """The registers that management packets reach, and the two directions that they set up."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._registers = dict.fromkeys(range(0, 0x40, 4), 0)
        self.inlet, self.outlet = Inlet(send), Outlet(send)

    @property
    def id(self) -> int:
        return self._registers[OWN_ID] & 0xFFFF

    def write(self, address: int, value: int) -> None:
        if address not in self._registers:
            return
        self._registers[address] = value
        if address == OWN_ID or (address == RESET and value & _RESET_INPUT):
            self.inlet = Inlet(self._send, self.id)
        if address == RESET and value & _RESET_OUTPUT:
            self.outlet = Outlet(self._send)
        elif address == OUT_CONTROL and value & 1:
            self.outlet = Outlet(self._send, self.id, self._registers[OUT_DESTINATION] & 0xFFFF)
            self.outlet.open(self._registers[OUT_REPORT_PACKETS], self._registers[OUT_REPORT_BYTES])

    def read(self, address: int) -> int:
        if address == OUT_CONTROL:
            return self.outlet.status
        if address == OUT_CAPACITY_BYTES:
            return (self.outlet.capacity_bytes or 0) & chdr.WORD
        return self._registers.get(address, 0)
