"""The radio block: its registers, and the signal paths of its two channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from underlay_emulator.air import ChainTuning
from underlay_emulator.rfnoc import chdr
from underlay_emulator.rfnoc.converters import Converter
from underlay_emulator.rfnoc.endpoint import Endpoint
from underlay_emulator.rfnoc.receiver import CaptureOrder, CaptureQueue
from underlay_emulator.rfnoc.rf_boards import PINS_BASE, RfBoard
from underlay_emulator.rfnoc.transmitter import BurstPlayer
from underlay_emulator.virtual_usrp.parts import RX2_ISOLATION, Chain, Parts, bits

CHANNELS = 2
VERSION, TIME_LOW, TIME_HIGH = 0, 4, 8
CHANNEL_BASE, SAMPLE_FORMAT = 0x1000, 4
_ONE_32_BIT_SAMPLE_A_TICK = 32 << 16 | 1
# From the start of a channel's receive registers:
COMMAND, COUNT_LOW, COUNT_HIGH, START_LOW, START_HIGH, PACKET_SAMPLES = range(0x04, 0x1C, 4)
RX_REPORTS, RX_SAMPLE = 0x20, 0x2C
# From the start of its transmit registers:
IDLE_SAMPLE, TX_REPORTS = 0x00, 0x0C
STOP, FINITE, CONTINUOUS, TIMED = 0, 1, 2, 1 << 31


@dataclass(frozen=True)
class RegisterLayout:
    """Where a version of the block keeps each channel's registers."""

    version: int
    channel_bytes: int
    rx_offset: int
    tx_offset: int


OLD_LAYOUT, NEW_LAYOUT = RegisterLayout(1, 0x80, 0x10, 0x40), RegisterLayout(1 << 16, 0x400, 0x100, 0x200)


class RadioBlock:
    """`report` takes the endpoint, port and address that the host named for events, a time and a code."""

    def __init__(
        self,
        parts: Parts,
        board: RfBoard,
        endpoints: Sequence[Endpoint],
        report: Callable[[int, int, int, int, int], None],
    ) -> None:
        self._parts, self._board, self._send_report = parts, board, report
        self.layout = OLD_LAYOUT
        self.converters = {"TX": Converter(True, CHANNELS), "RX": Converter(False, CHANNELS)}
        self._registers: dict[int, int] = {}
        self._latched_ticks = 0
        self.players: list[BurstPlayer] = []
        self.captures: list[CaptureQueue] = []
        for channel, endpoint in enumerate(endpoints):
            tx, rx = (
                (partial(self._chain, side, channel), partial(self._report, side, channel))
                for side in ("TX", "RX")
            )
            self.players.append(BurstPlayer(parts, channel, *tx))
            self.captures.append(CaptureQueue(parts, channel, endpoint, *rx))

    @property
    def paths(self) -> list[BurstPlayer | CaptureQueue]:
        return [*self.players, *self.captures]

    def reset(self) -> None:
        self._registers.clear()
        self._board.reset()
        for path in self.paths:
            path.reset()

    def read(self, address: int, now_ns: int) -> int:
        if address >= PINS_BASE:
            return self._board.read(address)
        if address == TIME_LOW:
            self._latched_ticks = self._parts.clock.ticks_at(now_ns)
        values = {
            VERSION: self.layout.version,
            TIME_LOW: self._latched_ticks,
            TIME_HIGH: self._latched_ticks >> 32,
            CHANNEL_BASE + SAMPLE_FORMAT: _ONE_32_BIT_SAMPLE_A_TICK,
        }
        for channel in range(CHANNELS):
            # UHD tests the path to the converters by looping the idle sample back.
            values[self._base("RX", channel) + RX_SAMPLE] = self._word("TX", channel, IDLE_SAMPLE)
        return values.get(address, self._registers.get(address, 0)) & chdr.WORD

    def write(self, address: int, value: int, now_ns: int) -> None:
        self._board.write(address, value)
        if 0 <= address - CHANNEL_BASE < CHANNELS * self.layout.channel_bytes:
            self._registers[address] = value
        for channel, captures in enumerate(self.captures):
            if address == self._base("RX", channel) + PACKET_SAMPLES:
                captures.set_packet_samples(value)
            elif address == self._base("RX", channel) + COMMAND:
                self._command(channel, value, now_ns)

    def _command(self, channel: int, command: int, now_ns: int) -> None:
        mode, word = bits(command, 0, 2), partial(self._word, "RX", channel)
        if mode == STOP:
            self.captures[channel].stop(now_ns)
            return
        ticks = word(START_HIGH) << 32 | word(START_LOW) if command & TIMED else None
        duration_ticks = None if mode == CONTINUOUS else word(COUNT_HIGH) << 32 | word(COUNT_LOW)
        self.captures[channel].add(CaptureOrder(ticks, duration_ticks, now_ns))

    def _base(self, side: str, channel: int) -> int:
        offset = self.layout.tx_offset if side == "TX" else self.layout.rx_offset
        return CHANNEL_BASE + channel * self.layout.channel_bytes + offset

    def _word(self, side: str, channel: int, register: int) -> int:
        return self._registers.get(self._base(side, channel) + register, 0)

    def _chain(self, side: str, channel: int) -> Chain:
        board, clock_hz = self._board, self._parts.clock.rate_hz
        ratio, shift_cycles, gain = self.converters[side].conversion(channel)
        if side == "RX" and board.listens_on_rx2(channel):
            gain *= RX2_ISOLATION
        shift_hz = shift_cycles * clock_hz
        carrier_hz, gain_db = board.lo_hz(side) + shift_hz, board.gain_db(side, channel)
        tuning = ChainTuning(carrier_hz, clock_hz / ratio, gain_db, board.use_lock(side), -shift_hz)
        return Chain(tuning, gain, shift_hz)

    def _report(self, side: str, channel: int, air_ns: int, code: int) -> None:
        first = TX_REPORTS if side == "TX" else RX_REPORTS
        port, endpoint_id, address = (self._word(side, channel, first + 4 * each) for each in range(3))
        target = bits(endpoint_id, 0, 16), bits(port, 0, 10), bits(address, 0, 20)
        self._send_report(*target, self._parts.clock.ticks_at(air_ns), code)
