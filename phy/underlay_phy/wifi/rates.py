"""The eight rates: constellation, puncturing and interleaving."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from underlay_phy.arrays import Complex, Integers
from underlay_phy.jit import inline
from underlay_phy.wifi.ofdm import DATA_TONES, HEADER, SYMBOL

SERVICE_BITS = 16
TAIL_BITS = 6
FCS_BYTES = 4
LONGEST_PSDU = 4095
# The delays that each output of the convolutional code sums: generators 133 and 171 octal.
CODE_TAPS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))


@dataclass(frozen=True)
class Rate:
    mbps: int  # the rate's name, which is its speed at 20 Msps
    signal_code: int  # the RATE field, first bit lowest
    bits_per_tone: int
    kept: tuple[int, ...]  # puncturing pattern over the mother code's output

    @property
    def data_bits(self) -> int:
        """In one OFDM symbol."""
        return 4 * self.mbps

    def symbols(self, psdu_bytes: int) -> int:
        return data_symbols(psdu_bytes, self.mbps)

    @cached_property
    def code_positions(self) -> Integers:
        """For each bit that a symbol carries, tone by tone, its place in the mother code's output."""
        count = len(DATA_TONES) * self.bits_per_tone
        group = max(self.bits_per_tone // 2, 1)
        coded = np.arange(count)
        spread = count // 16 * (coded % 16) + coded // 16
        sent = group * (spread // group) + (spread + count - 16 * spread // count) % group
        positions = np.empty(count, np.uint16)
        positions[sent] = np.flatnonzero(np.resize(self.kept, 2 * self.data_bits))
        return positions

    @cached_property
    def constellation(self) -> Complex:
        """Unit-power Gray-coded points, indexed by a tone's bits, first bit highest."""
        if self.bits_per_tone == 1:
            return np.array([-1, 1], np.complex64)
        steps = np.arange(1 << self.bits_per_tone // 2)
        levels = np.empty(len(steps))
        levels[steps ^ steps >> 1] = 2 * steps - steps[-1]
        points = np.add.outer(levels, 1j * levels).ravel()
        return (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)


_HALF, _TWO_THIRDS, _THREE_QUARTERS = (1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1)
RATES = {
    rate.mbps: rate
    for rate in (
        Rate(6, 0b1011, 1, _HALF),
        Rate(9, 0b1111, 1, _THREE_QUARTERS),
        Rate(12, 0b1010, 2, _HALF),
        Rate(18, 0b1110, 2, _THREE_QUARTERS),
        Rate(24, 0b1001, 4, _HALF),
        Rate(36, 0b1101, 4, _THREE_QUARTERS),
        Rate(48, 0b1000, 6, _TWO_THIRDS),
        Rate(54, 0b1100, 6, _THREE_QUARTERS),
    )
}
RATES_MBPS = tuple(RATES)
SIGNAL_RATE = RATES[6]

# For kernels, which know a rate by its name in Mb/s: tables with a row for each multiple of 3 Mb/s.
BITS_PER_TONE = np.zeros(19, np.int64)
CODE_POSITIONS = np.zeros((19, 6 * 48), np.uint16)  # every tone's first bit, then every second bit, ...
CONSTELLATIONS = np.zeros((19, 64), np.complex64)
for _rate in RATES.values():
    BITS_PER_TONE[_rate.mbps // 3] = _rate.bits_per_tone
    CODE_POSITIONS[_rate.mbps // 3, : 48 * _rate.bits_per_tone] = _rate.code_positions.reshape(
        48, -1
    ).T.ravel()
    CONSTELLATIONS[_rate.mbps // 3, : len(_rate.constellation)] = _rate.constellation


@inline
def data_symbols(psdu_bytes: int, rate_mbps: int) -> int:
    return (SERVICE_BITS + 8 * psdu_bytes + TAIL_BITS - 1) // (4 * rate_mbps) + 1


@inline
def half_spacing(bits_per_tone: int) -> float:
    """From a point of a unit-power constellation to the nearest boundary."""
    return 1.0 if bits_per_tone == 1 else math.sqrt(1.5 / ((1 << bits_per_tone) - 1))


def checked_rate(psdu_bytes: int, rate_mbps: int) -> Rate:
    if rate_mbps not in RATES:
        raise ValueError(f"802.11 has no rate of {rate_mbps!r} Mb/s: choose from {RATES_MBPS}")
    if not 1 <= psdu_bytes <= LONGEST_PSDU:
        raise ValueError(f"a PSDU holds 1 to {LONGEST_PSDU} bytes, not {psdu_bytes}")
    return RATES[rate_mbps]


def frame_samples(psdu_bytes: int, rate_mbps: int) -> int:
    """The length of a frame, preamble included."""
    return HEADER + SYMBOL * checked_rate(psdu_bytes, rate_mbps).symbols(psdu_bytes)
