"""CHDR, the packets of RFNoC: little-endian, in lines of 64 bits. Parsers give None for a malformed one."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from underlay_emulator.virtual_usrp.parts import bits

PROTOCOL_VERSION = 0x0100
LARGEST_PACKET = 7680
"""In bytes. Linux charges a socket's buffer 16 KiB for a datagram that is much larger."""
LINE = 8
WORD = 2**32 - 1
SLEEP, WRITE, READ = range(3)
COMMAND_ERROR = 1
STREAM_INIT, STREAM_PING, STREAM_RESYNC = range(3)
STREAM_OKAY, SEQUENCE_ERROR = 0, 2
_ANY_PACKET_COUNT = 2**24 - 1


class Kind(IntEnum):
    MANAGEMENT = 0
    STREAM_STATUS = 1
    STREAM_COMMAND = 2
    CONTROL = 4
    DATA = 6
    TIMED_DATA = 7


class Packet(NamedTuple):
    kind: int
    destination: int
    """An endpoint's id."""
    sequence: int
    payload: bytes
    ticks: int | None = None
    end_of_burst: bool = False


class Control(NamedTuple):
    """An access to one register, or its acknowledgement."""

    source: int
    port: int
    """The block that it goes to."""
    source_port: int
    sequence: int
    operation: int
    address: int
    value: int
    ticks: int | None = None
    is_ack: bool = False
    status: int = 0


class Operation(NamedTuple):
    """One step of a management transaction. Each node on its way carries out one hop's list of them."""

    code: int
    argument: int = 0


class StreamCommand(NamedTuple):
    source: int
    operation: int
    packet_count: int
    byte_count: int


class StreamStatus(NamedTuple):
    source: int
    status: int
    capacity_bytes: int
    packet_count: int
    byte_count: int
    """This many have left the buffer."""


def flow_bytes(datagram: bytes) -> int:
    """The size of a packet as flow control counts it, in whole lines."""
    return -(-len(datagram) // LINE) * LINE


def parse(datagram: bytes) -> Packet | None:
    header = int.from_bytes(datagram[:LINE], "little")
    kind, length = bits(header, 53, 3), bits(header, 16, 16)
    start = LINE * (1 + (kind == Kind.TIMED_DATA) + bits(header, 48, 5))
    if not start < length <= min(len(datagram), LARGEST_PACKET):
        return None
    ticks = int.from_bytes(datagram[LINE : 2 * LINE], "little") if kind == Kind.TIMED_DATA else None
    payload = datagram[start:length]
    return Packet(kind, bits(header, 0, 16), bits(header, 32, 16), payload, ticks, bool(bits(header, 57, 1)))


def pack(packet: Packet) -> bytes:
    time = b"" if packet.ticks is None else _packed([packet.ticks])
    header = packet.end_of_burst << 57 | packet.kind << 53 | packet.sequence % 2**16 << 32
    length = LINE + len(time) + len(packet.payload)
    return _packed([header | length << 16 | packet.destination]) + time + packet.payload


def parse_control(payload: bytes) -> Control | None:
    lines = _lines(payload)
    if not lines or bits(lines[0], 20, 4) != 1 or len(lines) != 2 + bits(lines[0], 30, 1):
        return None
    head, access = lines[0], lines[-1]
    return Control(
        source=bits(head, 32, 16),
        port=bits(head, 0, 10),
        source_port=bits(head, 10, 10),
        sequence=bits(head, 24, 6),
        operation=bits(access, 24, 4),
        address=bits(access, 0, 20),
        value=access >> 32,
        ticks=lines[1] if len(lines) == 3 else None,
        is_ack=bool(bits(head, 31, 1)),
        status=bits(access, 30, 2),
    )


def pack_control(control: Control) -> bytes:
    time = [] if control.ticks is None else [control.ticks]
    head = control.source << 32 | control.is_ack << 31 | len(time) << 30 | control.sequence % 64 << 24
    head |= 1 << 20 | control.source_port << 10 | control.port
    access = control.value << 32 | control.status << 30 | control.operation << 24 | 0xF << 20
    return _packed([head, *time, access | control.address])


def parse_management(payload: bytes) -> tuple[int, list[list[Operation]]] | None:
    """The sender's endpoint id, and the hops."""
    head, *lines = _lines(payload) or [0]
    hops: list[list[Operation]] = [[]]
    for line in lines:
        hops[-1].append(Operation(bits(line, 8, 8), line >> 16))
        if not bits(line, 0, 8):
            hops.append([])
    if hops.pop() or not 0 < len(hops) == bits(head, 16, 10):
        return None
    return bits(head, 0, 16), hops


def pack_management(source: int, hops: Sequence[Sequence[Operation]]) -> bytes:
    lines = [PROTOCOL_VERSION << 48 | len(hops) << 16 | source]
    for hop in hops:
        for done, step in enumerate(hop, 1):
            lines.append(step.argument << 16 | step.code << 8 | min(len(hop) - done, 255))
    return _packed(lines)


def parse_stream_command(payload: bytes) -> StreamCommand | None:
    match _lines(payload):
        case [head, byte_count]:
            return StreamCommand(bits(head, 0, 16), bits(head, 16, 4), head >> 24, byte_count)
    return None


def pack_stream_command(command: StreamCommand) -> bytes:
    return _packed(
        [command.packet_count << 24 | command.operation << 16 | command.source, command.byte_count]
    )


def parse_stream_status(payload: bytes) -> StreamStatus | None:
    match _lines(payload):
        case [head, packets, byte_count, _]:
            return StreamStatus(bits(head, 0, 16), bits(head, 16, 4), head >> 24, packets >> 24, byte_count)
    return None


def pack_stream_status(status: StreamStatus) -> bytes:
    head = status.capacity_bytes << 24 | status.status << 16 | status.source
    return _packed([head, status.packet_count << 24 | _ANY_PACKET_COUNT, status.byte_count, 0])


def _lines(payload: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(payload) // LINE}Q", payload)


def _packed(lines: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(lines)}Q", *(line % 2**64 for line in lines))
