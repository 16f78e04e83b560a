"""A host for the virtual RFNoC device, with no sockets and no libuhd. The test moves the time."""

import msgpack

from underlay_emulator.rfnoc import chdr, endpoint, management, radio
from underlay_emulator.rfnoc.chdr import Control, Kind, Operation, Packet, StreamCommand, StreamStatus
from underlay_emulator.rfnoc.device import VirtualRfnoc
from underlay_emulator.rfnoc.mpm import CHDR_PORT
from underlay_emulator.rfnoc.versions import VersionGuess
from underlay_proto.families import X310

HOST, ENDPOINTS = 1, (2, 3)
CORE, DUC, DDC, RADIO = 0, 2, 3, 4
TICK_NS = 5
RATIO = 40
SAMPLE_NS = RATIO * TICK_NS
RX, TX = (0x1010, 0x1090), (0x1040, 0x10C0)
"""Where each channel's registers start."""


def managing(channel, *writes):
    hops = [
        [Operation(management.NOTHING)],
        [Operation(management.SELECT_PORT, 1 + channel)],
        [
            *(Operation(management.WRITE, value << 16 | at) for at, value in writes),
            Operation(management.RETURN),
        ],
        [Operation(management.NOTHING)],
    ]
    return Packet(Kind.MANAGEMENT, 0, 0, chdr.pack_management(HOST, hops))


def accessing(port, address, value, ticks=None, operation=chdr.WRITE):
    control = Control(HOST, port, port, 0, operation, address, value, ticks)
    return Packet(Kind.CONTROL, ENDPOINTS[0], 0, chdr.pack_control(control))


class RpcError(Exception):
    pass


class Host:
    """Only channel 0 has an antenna, so channel 1 works at any time that the test makes up."""

    def __init__(self, air, family=X310, guess=None):
        self.heard, self.token, self._sequence = [], None, 0
        self._is_e3xx = family.driver == "e3xx"
        place = ("127.0.10.2", air, "su1", range(1))
        self.device = VirtualRfnoc(*place, family, guess or VersionGuess(), self._hear)
        self.now_ns = air.now_ns()
        self.device.parts.clock.set(10**9, self.now_ns)
        self.connection = self.device.connect()
        self.wait(0)

    def _hear(self, port, datagram, _):
        if port == CHDR_PORT:
            packet = chdr.parse(datagram)
            assert packet, "the device sent a malformed packet"
            self.heard.append(packet)

    def wait(self, duration_ns):
        self.now_ns += duration_ns
        self.device.advance_clock(self.now_ns)
        self.device.advance(self.now_ns)

    def ticks_in(self, duration_ns):
        return self.device.parts.clock.ticks_at(self.now_ns + duration_ns)

    def call(self, method, *arguments, token=True):
        request = msgpack.packb([0, 7, method, [self.token] * token + list(arguments)])
        kind, number, error, result = msgpack.unpackb(self.connection.answer(request, self.now_ns))
        assert (kind, number) == (1, 7)
        if error:
            raise RpcError(error)
        return result

    def claim(self, session="UHD"):
        self.token = self.call("claim", session, token=False)

    def send(self, packet):
        self.device.take(CHDR_PORT, chdr.pack(packet), "host", self.now_ns)

    def open(self):
        """Both channels at 5 Msps, with a streamer each way."""
        self.claim()
        self.call("init", {})
        for path in ("TX1", "RX1"):
            self.call(
                "db_0_catalina_tune" if self._is_e3xx else "db_0_set_freq",
                path,
                2.4e9,
                *[False] * (not self._is_e3xx),
            )
        for channel, own_id in enumerate(ENDPOINTS):
            self.send(managing(channel, (endpoint.OWN_ID, own_id)))
            for port, register in ((DUC, 131), (DDC, 134)):
                self.send(accessing(port, 2048 * channel + 8 * register, 3 << 8 | RATIO >> 3))
            for first, address in (
                (TX[channel] + radio.TX_REPORTS, 0),
                (RX[channel] + radio.RX_REPORTS, 0x1000),
            ):
                for offset, value in ((0, RADIO), (4, HOST), (8, address + 64 * channel)):
                    self.send(accessing(RADIO, first + offset, value))
            self.make_rx_streamer(channel)
            self.make_tx_streamer(channel)
        self.wait(0)
        self.heard.clear()
        return self

    def make_rx_streamer(self, channel=1, capacity_bytes=2**22):
        setup = (endpoint.OUT_DESTINATION, HOST), (endpoint.OUT_REPORT_BYTES, 1000), (endpoint.OUT_CONTROL, 1)
        self.send(managing(channel, *setup))
        self.free(0, capacity_bytes, channel)

    def free(self, byte_count, capacity_bytes, channel=1):
        status = chdr.pack_stream_status(StreamStatus(HOST, 0, capacity_bytes, 0, byte_count))
        self.send(Packet(Kind.STREAM_STATUS, ENDPOINTS[channel], 0, status))

    def make_tx_streamer(self, channel=1):
        command = chdr.pack_stream_command(StreamCommand(HOST, chdr.STREAM_INIT, 0, 2**17))
        self.send(Packet(Kind.STREAM_COMMAND, ENDPOINTS[channel], 0, command))

    def capture(self, ticks, count, channel=1):
        words = {
            radio.COUNT_LOW: count * RATIO,
            radio.START_HIGH: ticks >> 32,
            radio.START_LOW: ticks % 2**32,
        }
        for register, value in (words | {radio.COMMAND: radio.FINITE | radio.TIMED}).items():
            self.send(accessing(RADIO, RX[channel] + register, value))

    def stop_captures(self, channel=1):
        self.send(accessing(RADIO, RX[channel] + radio.COMMAND, radio.STOP))

    def transmit(self, ticks, count=1000, ends=True, channel=1, skips=0):
        kind, self._sequence = Kind.DATA if ticks is None else Kind.TIMED_DATA, self._sequence + 1 + skips
        self.send(Packet(kind, ENDPOINTS[channel], self._sequence, bytes(4 * count), ticks, ends))

    def of_kind(self, kind):
        return [packet for packet in self.heard if packet.kind == kind]

    def sample_count(self):
        return sum(len(packet.payload) // 4 for packet in self.of_kind(Kind.TIMED_DATA))

    def controls(self, acks):
        parsed = (chdr.parse_control(packet.payload) for packet in self.of_kind(Kind.CONTROL))
        return [control for control in parsed if control.is_ack == acks]

    def events(self):
        return [control.value for control in self.controls(acks=False)]

    def statuses(self):
        return [chdr.parse_stream_status(packet.payload) for packet in self.of_kind(Kind.STREAM_STATUS)]
