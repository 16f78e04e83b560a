"""What the parts of one virtual device share."""

import cmath
import logging
import math
import zlib
from dataclasses import dataclass, field

from underlay_emulator.air import Air, ChainTuning
from underlay_emulator.virtual_usrp.clock import DeviceClock
from underlay_emulator.virtual_usrp.faults import Faults

FULL_SCALE = 32767
RX2_ISOLATION = 0.01
"""The antenna is on TX/RX. RX2 hears it 40 dB weaker."""
log = logging.getLogger(__name__)


def bits(word: int, low: int, count: int) -> int:
    return word >> low & (1 << count) - 1


def signed(word: int) -> int:
    """A 32-bit register's value, read as two's complement."""
    return (word ^ 2**31) - 2**31


def cic_gain(ratio: int, order: int) -> float:
    """A CIC filter's gain, less the power of two that the FPGA shifts out."""
    growth: int = ratio**order
    return growth / (1 << (growth - 1).bit_length())


def adf435x_hz(words: list[int], reference_hz: float) -> float:
    """The frequency of an ADF4350 or ADF4351 synthesiser, from its registers, by its data sheet."""
    divider = max(bits(words[2], 14, 10), 1) << bits(words[2], 24, 1)
    comparison_hz = reference_hz * (1 + bits(words[2], 25, 1)) / divider
    ratio = bits(words[0], 15, 16) + bits(words[0], 3, 12) / max(bits(words[1], 3, 12), 1)
    output_divider = 1 << bits(words[4], 20, 3) if bits(words[4], 23, 1) else 1
    return comparison_hz * ratio / output_divider


def individuality(address: str) -> int:
    """A fixed 32-bit number for each device, from which its serial number and its uptime follow."""
    return zlib.crc32(address.encode())


@dataclass(frozen=True)
class Chain:
    """One direction of one channel, as its registers stand."""

    tuning: ChainTuning
    gain: float
    """Of the DSP. UHD scales its samples to match, by a factor that depends on the rate."""
    shift_hz: float
    """The carrier less the LO, which the DSP's oscillator makes up."""

    def shift_phasor(self, start_ns: int) -> complex:
        """The DSP's oscillator restarts with each burst, and so lags one that never stopped by this much."""
        return cmath.exp(2j * math.pi * (self.shift_hz * start_ns / 1e9 % 1))


@dataclass
class Parts:
    address: str
    air: Air
    node: str
    antennas: range
    """The node's antenna on each channel. Further channels have none."""
    slowdown: float
    clock: DeviceClock
    faults: Faults = field(default_factory=Faults)
    _last_warning: str = ""

    def air_ns(self, wall_s: float) -> int:
        return round(wall_s * 1e9 / self.slowdown)

    def warn(self, message: str) -> None:
        if message != self._last_warning:
            self._last_warning = message
            log.warning("virtual USRP %s: %s", self.address, message)
