"""From equalised points back to the SIGNAL field and the PSDU."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Bits, Complex, Integers, Real
from underlay_phy.jit import inner_kernel, kernel
from underlay_phy.lanes import WIDTH
from underlay_phy.wifi.rates import (
    BITS_PER_TONE,
    CODE_POSITIONS,
    FCS_BYTES,
    RATES,
    SERVICE_BITS,
    TAIL_BITS,
    half_spacing,
)
from underlay_phy.wifi.scrambler import SEQUENCES
from underlay_phy.wifi.transmitter import map_bits
from underlay_phy.wifi.viterbi import SOFT_LIMIT, viterbi

SIGNAL_MBPS, _SIGNAL_BITS = 6, 24
_MBPS_BY_CODE = np.zeros(32, np.int64)
_MBPS_BY_CODE[[rate.signal_code for rate in RATES.values()]] = list(RATES)
_TYPICAL_SOFT = 48  # for a point in its place at the least distance from a boundary, on an average tone
# Of the SIGNAL points to their codeword. Noise reaches about 0.5, and the faintest useful frame 0.78.
_LEAST_LIKENESS, _SURE_LIKENESS = 0.62, 0.85
_SEED_BITS = 7
# For each state of the scrambler, its next eight bits and its state after them.
_MASKS = np.packbits(SEQUENCES[:, :8], axis=1, bitorder="little").ravel()
_NEXT_STATES = np.packbits(SEQUENCES[:, :8], axis=1).ravel() & 0x7F
_CRC_TABLE = np.array([zlib.crc32(bytes([byte]), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)], np.int64)
GOOD_CHECKSUM = zlib.crc32(bytes(FCS_BYTES))  # the CRC-32 of any bytes that end in their own


class Signal(NamedTuple):
    rate_mbps: int  # 0 where there is no SIGNAL field
    psdu_bytes: int
    points: Complex  # (1, 48), as sent


@kernel
def soft_bits(points: Complex, trust: Real, rate_mbps: int) -> Integers:
    """The decoder's input for (symbols, 48) points. `trust`, float32, is each one's SINR over a usual one.

    Gray-coded amplitudes fold: each bit's soft value is the last one's distance from its next boundary.
    """
    row, coded_bits = rate_mbps // 3, 8 * rate_mbps
    bits_per_tone = BITS_PER_TONE[row]
    depth, steps = (bits_per_tone + 1) // 2, 1 / half_spacing(bits_per_tone)
    soft: Integers = lanes.zeros(len(trust) * coded_bits, np.int16)
    rounded = lanes.empty(2 * depth * 48, np.int32)
    for symbol in range(len(trust)):
        for tone in range(0, 48, WIDTH):
            level = lanes.load(points, (symbol, tone)) * steps
            weight = lanes.load(trust, (symbol, tone)) * _TYPICAL_SOFT
            for bit in range(depth):
                value = lanes.at_least(lanes.at_most(lanes.rint(level * weight), SOFT_LIMIT), -SOFT_LIMIT)
                lanes.store(rounded, 48 * bit + tone, value.real)
                lanes.store(rounded, 48 * (depth + bit) + tone, value.imag)
                boundary = 1 << depth - 1 - bit
                level = complex(boundary, boundary) - lanes.absolute(level)
        first = np.uint64(symbol * coded_bits)
        for i in range(48 * bits_per_tone):
            soft[first + CODE_POSITIONS[row, i]] = rounded[i]
    return soft


@inner_kernel
def read_signal(points: Complex, trust: Real) -> Signal:
    """The SIGNAL field in (1, 48) points."""
    bits = viterbi(soft_bits(points, trust, SIGNAL_MBPS), _SIGNAL_BITS)
    word = parity = 0
    for i in range(_SIGNAL_BITS):
        word, parity = word | bits[i] << i, parity ^ bits[i]
    length, sent = word >> 5 & 0xFFF, map_bits(bits, SIGNAL_MBPS)
    valid = length > 0 and parity == 0 and _is_beyond_chance(points, trust, sent)
    return Signal(_MBPS_BY_CODE[word & 0x1F] if valid else 0, length, sent)


@inner_kernel
def _is_beyond_chance(points: Complex, trust: Real, sent: Complex) -> bool:
    match = power = total = squares = 0.0
    for tone in range(0, 48, WIDTH):
        point, weight = lanes.load(points, (0, tone)), lanes.load(trust, (0, tone))
        match += lanes.total(weight * point.real * lanes.load(sent, (0, tone)).real)
        power += lanes.total(weight * lanes.power(point))
        total, squares = total + lanes.total(weight), squares + lanes.total(weight * weight)
    # Where a few tones have most of the weight, chance matches them more easily.
    least = min(_LEAST_LIKENESS * math.sqrt(math.sqrt(48 * squares) / total), _SURE_LIKENESS)
    return match > least * math.sqrt(power * total)


@inner_kernel
def read_data(points: Complex, trust: Real, rate_mbps: int, length: int) -> tuple[Bits, int, Complex]:
    """The PSDU in (symbols, 48) points, its CRC-32, and the points of the codeword that was chosen.

    Only the symbols that have a row in `trust` are read. If they are not all, the rest of the PSDU is zeros.
    """
    soft = soft_bits(points, trust, rate_mbps)
    bits = viterbi(soft, min(SERVICE_BITS + 8 * length + TAIL_BITS, len(soft) // 2))
    psdu, checksum = _descramble(bits, length)
    return psdu, checksum, map_bits(bits, rate_mbps)


@inner_kernel
def _descramble(bits: Bits, length: int) -> tuple[Bits, int]:
    """The PSDU's bytes and their CRC-32. Also fills in the padding, which the decoder leaves out."""
    state = 0
    for i in range(_SEED_BITS):  # scrambled zeros, so they are the scrambler's next state
        state = state << 1 | bits[i]
    state = (state << 1 | _MASKS[state] & 1) & 0x7F
    psdu, crc, tail_end = lanes.zeros(length, np.uint8), 0xFFFFFFFF, SERVICE_BITS + 8 * length + TAIL_BITS
    for byte in range(min(length, (len(bits) - SERVICE_BITS) // 8)):
        state = _NEXT_STATES[np.uint64(state)]
        value = np.int64(_MASKS[np.uint64(state)])
        for bit in range(8):
            value ^= bits[np.uint64(SERVICE_BITS + 8 * byte + bit)] << bit
        psdu[byte], crc = value, _CRC_TABLE[(crc ^ value) & 0xFF] ^ crc >> 8
    for i in range(tail_end - TAIL_BITS, len(bits)):
        if i % 8 == 0:
            state = _NEXT_STATES[state]
        if i >= tail_end:
            bits[i] = _MASKS[state] >> i % 8 & 1
    return psdu, crc ^ 0xFFFFFFFF


@inner_kernel
def is_later_format(points: Complex, trust: Real) -> bool:
    """802.11n and 802.11ac pose as 6 Mb/s frames, but their second DATA symbol is imaginary."""
    excess = 0.0
    for tone in range(0, 48 if len(trust) > 1 else 0, WIDTH):
        point = lanes.load(points, (1, tone))
        excess += lanes.total(
            lanes.load(trust, (1, tone)) * (point.imag * point.imag - 2.5 * point.real * point.real)
        )
    return excess > 0
