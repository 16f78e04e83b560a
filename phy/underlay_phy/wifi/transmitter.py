"""From bytes to a frame."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Bits, Complex
from underlay_phy.jit import inner_kernel, kernel
from underlay_phy.wifi import ofdm
from underlay_phy.wifi.rates import (
    BITS_PER_TONE,
    CODE_POSITIONS,
    CODE_TAPS,
    CONSTELLATIONS,
    SERVICE_BITS,
    SIGNAL_RATE,
    TAIL_BITS,
    Rate,
    checked_rate,
)
from underlay_phy.wifi.scrambler import PERIOD, scrambling_sequence


@dataclass(frozen=True, eq=False)
class Packet:
    """An 802.11 legacy frame that is ready to send, as tones and as samples."""

    psdu: bytes
    """Its bytes, as they were given."""
    rate_mbps: int
    """The name of its rate, which is the speed at 20 Msps."""
    grid: Complex
    """Its tones after the preamble, (1 + DATA symbols, 64) in FFT order: SIGNAL first, pilots included."""

    @property
    def data_symbols(self) -> Complex:
        """The DATA field's constellation points, (OFDM symbols, 48)."""
        return self.grid[1:, ofdm.DATA_TONES]

    @cached_property
    def samples(self) -> Complex:
        """The frame at unit power, (samples,)."""
        return ofdm.modulate(self.grid)


def with_fcs(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4, "little")


def encode(psdu: bytes, rate_mbps: int, scrambler_state: int = 93) -> Packet:
    """Make the frame that carries `psdu` as given: append its FCS first, with `with_fcs`."""
    if not isinstance(psdu, bytes | bytearray | memoryview) and getattr(psdu, "dtype", None) != np.uint8:
        raise TypeError(f"a PSDU is bytes, not {type(psdu).__name__}")
    psdu = bytes(psdu)
    rate = checked_rate(len(psdu), rate_mbps)
    if not 1 <= scrambler_state <= PERIOD:
        raise ValueError(f"the scrambler's state is 1 to {PERIOD}, not {scrambler_state}")
    end = SERVICE_BITS + 8 * len(psdu)
    bits = scrambling_sequence(scrambler_state, rate.symbols(len(psdu)) * rate.data_bits)
    bits[SERVICE_BITS:end] ^= np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    bits[end : end + TAIL_BITS] = 0
    points = np.vstack([map_bits(signal_bits(rate, len(psdu)), SIGNAL_RATE.mbps), map_bits(bits, rate.mbps)])
    return Packet(psdu, rate.mbps, ofdm.fill_grid(points))


def signal_bits(rate: Rate, psdu_bytes: int) -> Bits:
    word = rate.signal_code | psdu_bytes << 5
    word |= word.bit_count() % 2 << 17
    return (word >> np.arange(SIGNAL_RATE.data_bits) & 1).astype(np.uint8)


@kernel
def map_bits(bits: Bits, rate_mbps: int) -> Complex:
    """Code, puncture, interleave and map whole symbols' bits to (symbols, 48) points."""
    row, data_bits = rate_mbps // 3, 4 * rate_mbps
    points: Complex = lanes.empty((len(bits) // data_bits, 48), np.complex64)
    coded, labels = _convolve(bits), lanes.empty(48, np.uint8)
    for symbol in range(len(points)):
        first = np.uint64(2 * data_bits * symbol)
        for tone in range(48):
            labels[tone] = 0
        for bit in range(BITS_PER_TONE[row]):
            for tone in range(48):
                labels[tone] = (
                    2 * labels[tone] + coded[first + CODE_POSITIONS[row, np.uint64(48 * bit + tone)]]
                )
        for tone in range(48):
            points[symbol, tone] = CONSTELLATIONS[row, labels[tone]]
    return points


@inner_kernel
def _convolve(bits: Bits) -> Bits:
    history = lanes.zeros(TAIL_BITS + len(bits), np.uint8)
    coded: Bits = lanes.empty(2 * len(bits), np.uint8)
    for i in range(len(bits)):
        history[TAIL_BITS + i] = bits[i]
    for i in range(len(bits)):
        first = second = 0
        for tap in range(5):
            first ^= history[np.uint64(i + TAIL_BITS - CODE_TAPS[0][tap])]
            second ^= history[np.uint64(i + TAIL_BITS - CODE_TAPS[1][tap])]
        coded[2 * i], coded[2 * i + 1] = first, second
    return coded
