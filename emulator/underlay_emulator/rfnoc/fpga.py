"""The FPGA as the network sees it: CHDR packets in, CHDR packets out.

Each channel is wired endpoint → DUC → radio, and radio → DDC → endpoint.
"""

import itertools
from collections import deque
from collections.abc import Callable
from typing import Any

from underlay_emulator.rfnoc import chdr, management
from underlay_emulator.rfnoc.chdr import Control, Kind, Packet
from underlay_emulator.rfnoc.converters import Converter
from underlay_emulator.rfnoc.endpoint import Endpoint
from underlay_emulator.rfnoc.radio import CHANNELS, RadioBlock
from underlay_emulator.rfnoc.rf_boards import RfBoard
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts

NOC_IDS = (0xD0C00000, 0xDDC00000, 0x12AD1000)
"""Of the DUC, the DDC and the radio."""
CORE_PORT, FIRST_BLOCK_PORT = 0, 2
"""Control ports. The core describes the image, and resets its blocks."""
FIRST_BLOCK_SLOT, SLOT_BYTES = 1 + CHANNELS, 64
"""In the core's registers, the endpoints' slots come before the blocks'."""
CONTROL_QUEUE = 128
_EDGE_TABLE = 0x10000
_RESET_REGISTER, _RESET_DATA_PATH = 4, 1 << 2


def _core_registers(device_type: int) -> dict[int, int]:
    duc, ddc, radio = range(FIRST_BLOCK_SLOT, FIRST_BLOCK_SLOT + len(NOC_IDS))
    edges = [
        source << 22 | source_port << 16 | sink << 6 | sink_port
        for channel in range(CHANNELS)
        for (source, source_port), (sink, sink_port) in itertools.pairwise(
            [(1 + channel, 0), (duc, channel), (radio, channel), (ddc, channel), (1 + channel, 0)]
        )
    ]
    has_crossbar, one_adapter, one_control_endpoint = 1 << 31, 1 << 20, 1
    ports = has_crossbar | one_adapter | len(NOC_IDS) << 10 | CHANNELS
    tables = {
        0: [chdr.PROTOCOL_VERSION, ports, len(edges), device_type << 16, one_control_endpoint],
        _EDGE_TABLE: [len(edges), *edges],
    }
    # Sizes are powers of two: 512 words of control queue, and packets of up to 1024 lines.
    two_events_at_once, control_queue, packet_size, is_flushed = 2 << 24, 9 << 18, 10 << 2, 1 << 1
    shape = two_events_at_once | control_queue | CHANNELS << 12 | CHANNELS << 6 | 1
    for slot, noc_id in enumerate(NOC_IDS, FIRST_BLOCK_SLOT):
        tables[slot * SLOT_BYTES] = [shape, noc_id, packet_size | is_flushed]
    return {start + 4 * place: word for start, words in tables.items() for place, word in enumerate(words)}


class _Core:
    def __init__(
        self, device_type: int, blocks: list[Converter | RadioBlock], on_reset: Callable[[int], None]
    ) -> None:
        self._registers = _core_registers(device_type)
        self._resets = {
            (FIRST_BLOCK_SLOT + index) * SLOT_BYTES + _RESET_REGISTER: index for index in range(len(blocks))
        }
        self._blocks, self._on_reset = blocks, on_reset

    def read(self, address: int, _: int) -> int:
        return self._registers.get(address, 0)

    def write(self, address: int, value: int, _: int) -> None:
        if address in self._resets and value & _RESET_DATA_PATH:
            self._blocks[self._resets[address]].reset()
            self._on_reset(FIRST_BLOCK_PORT + self._resets[address])


class Fpga:
    """`send` takes a datagram, and the address of the host's socket that it is for."""

    def __init__(self, parts: Parts, board: RfBoard, send: Callable[[bytes, Any], None]) -> None:
        self._parts, self._send_datagram = parts, send
        self.device_id = 0
        self._hosts: dict[int, Any] = {}
        self._endpoints = [Endpoint(self._send) for _ in range(CHANNELS)]
        self.radio = RadioBlock(parts, board, self._endpoints, self._report)
        blocks: list[Converter | RadioBlock] = [*self.radio.converters.values(), self.radio]
        self._targets: dict[int, _Core | Converter | RadioBlock] = dict(enumerate(blocks, FIRST_BLOCK_PORT))
        self._targets[CORE_PORT] = _Core(board.DEVICE_TYPE, blocks, lambda port: self._controls[port].clear())
        self._controls: dict[int, deque[Control]] = {port: deque() for port in self._targets}
        self._report_numbers = itertools.count()

    @property
    def is_busy(self) -> bool:
        has_work = any(each.is_busy for each in self.radio.paths)
        return has_work or any(self._controls.values()) or any(it.inlet.is_busy for it in self._endpoints)

    def take(self, datagram: bytes, sender: Any, now_ns: int) -> None:
        packet = chdr.parse(datagram)
        if packet is None:
            return
        if packet.kind == Kind.MANAGEMENT:
            self._manage(packet, sender)
            return
        ids = [endpoint.id for endpoint in self._endpoints]
        if packet.destination not in ids:
            return
        channel = ids.index(packet.destination)
        if packet.kind == Kind.CONTROL and channel == 0:
            self._queue_control(chdr.parse_control(packet.payload), now_ns)
        elif packet.kind == Kind.STREAM_STATUS and (status := chdr.parse_stream_status(packet.payload)):
            self._endpoints[channel].outlet.take(status)
        else:
            self._take_stream(channel, packet, chdr.flow_bytes(datagram), now_ns)

    def advance(self, now_ns: int) -> None:
        for port in self._controls:
            self._run_controls(port, now_ns)
        for endpoint in self._endpoints:
            endpoint.inlet.advance(now_ns)
        for path in self.radio.paths:
            path.advance(now_ns)

    def _manage(self, packet: Packet, sender: Any) -> None:
        if transaction := chdr.parse_management(packet.payload):
            source, hops = transaction
            self._hosts[source] = sender
            if returned := management.transact(hops, self.device_id, self._endpoints):
                self._send(
                    packet._replace(destination=source, payload=chdr.pack_management(source, returned))
                )

    def _take_stream(self, channel: int, packet: Packet, size: int, now_ns: int) -> None:
        inlet, player = self._endpoints[channel].inlet, self.radio.players[channel]
        if not inlet.has_room(size):
            return
        if packet.kind == Kind.STREAM_COMMAND and (command := chdr.parse_stream_command(packet.payload)):
            inlet.add_command(command, size)
        elif packet.kind in (Kind.DATA, Kind.TIMED_DATA) and not len(packet.payload) % 4:
            is_lost = player.is_busy and self._parts.faults.strikes(Fault.LOST_TX_PACKET)
            if not is_lost:
                inlet.add_samples(packet.sequence, size, player.take(packet, now_ns))

    def _queue_control(self, control: Control | None, now_ns: int) -> None:
        if control and not control.is_ack and control.port in self._controls:
            if len(self._controls[control.port]) < CONTROL_QUEUE:
                self._controls[control.port].append(control)
            self._run_controls(control.port, now_ns)

    def _run_controls(self, port: int, now_ns: int) -> None:
        """In order: a timed access holds up all behind it at the same block, and a late one runs at once."""
        queue, target = self._controls[port], self._targets[port]
        while queue and (queue[0].ticks is None or self._parts.clock.air_ns_at(queue[0].ticks) <= now_ns):
            control = queue.popleft()
            if control.operation == chdr.WRITE:
                target.write(control.address, control.value, now_ns)
            elif control.operation == chdr.READ:
                control = control._replace(value=target.read(control.address, now_ns))
            elif control.operation != chdr.SLEEP:
                control = control._replace(status=chdr.COMMAND_ERROR)
            ack = control._replace(port=control.source_port, source_port=port, is_ack=True)
            self._send_control(control.source, ack)

    def _report(self, destination: int, port: int, address: int, ticks: int, code: int) -> None:
        """The radio tells of an event by writing to a register of the host's."""
        event = Control(0, port, port, next(self._report_numbers), chdr.WRITE, address, code, ticks)
        self._send_control(destination, event)

    def _send_control(self, destination: int, control: Control) -> None:
        payload = chdr.pack_control(control._replace(source=self._endpoints[0].id))
        self._send(Packet(Kind.CONTROL, destination, 0, payload))

    def _send(self, packet: Packet) -> None:
        if packet.destination in self._hosts:
            self._send_datagram(chdr.pack(packet), self._hosts[packet.destination])
