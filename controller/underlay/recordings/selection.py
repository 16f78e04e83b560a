"""Where the signal lies in a recording: its rate, its offset and its antennas."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from underlay.errors import InputError
from underlay_phy.arrays import Complex

WIFI_RATE_HZ = 20e6
OCCUPIED = 0.83
"""The part of the signal's rate that 802.11's tones fill."""
_MIN_RATIO, _MAX_RATIO = 0.85, 25
_MAX_ANTENNAS = 8


@dataclass(frozen=True)
class SignalSelection:
    sample_rate_hz: float
    signal_rate_hz: float
    channels: tuple[int, ...]
    offset_hz: float = 0.0
    """The signal's centre less the recording's, once I and Q are the right way round."""
    swap_iq: bool = False

    @property
    def ratio(self) -> Fraction:
        """The recording's sample rate over the signal's."""
        return Fraction(self.sample_rate_hz / self.signal_rate_hz).limit_denominator(1 << 16)

    @property
    def shift(self) -> float:
        """The offset in cycles per sample of the recording."""
        return self.offset_hz / self.sample_rate_hz

    def fault(self) -> str | None:
        """Why no signal can lie there, if none can."""
        rate_hz, signal_hz = self.sample_rate_hz, self.signal_rate_hz
        if not _MIN_RATIO * signal_hz <= rate_hz <= _MAX_RATIO * signal_hz:
            return (
                f"a signal of {signal_hz:,.0f} samples a second cannot be decoded from a recording of "
                f"{rate_hz:,.0f}. The recording's rate must be {_MIN_RATIO} to {_MAX_RATIO} times the "
                "signal's, and both are given in Hz or with a unit, as in --signal-rate 5MHz"
            )
        if not abs(self.offset_hz) <= (widest_hz := (rate_hz - OCCUPIED * signal_hz) / 2):
            return f"the signal leaves its band unless --offset is within ±{widest_hz:,.0f}"
        return None

    def antennas(self, samples: Complex) -> Complex:
        """The chosen rows of (channels, samples), with I and Q the right way round."""
        chosen = samples if self.channels == tuple(range(len(samples))) else samples[list(self.channels)]
        # Swapping I and Q is conjugating, but for a constant phase.
        return np.conj(chosen) if self.swap_iq else chosen


def default_signal_rate(sample_rate_hz: float) -> float:
    """Wi-Fi's 20 Msps if the recording can hold that, or else the recording's own rate."""
    return WIFI_RATE_HZ if sample_rate_hz >= _MIN_RATIO * WIFI_RATE_HZ else sample_rate_hz


def choose_channels(name: str, count: int, text: str | None) -> tuple[int, ...]:
    """`text` is the value of --channels."""
    channels = [] if text is not None else list(range(count))
    for part in [] if text is None else text.strip("[] ").split(","):
        match = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"--channels takes numbers with commas between, as in 0,2 or 0-3, not {text!r}")
        channels += range(int(match[1]), int(match[2] or match[1]) + 1)
    if not set(channels) <= set(range(count)) or len(set(channels)) < len(channels):
        raise InputError(f"{name} has channels 0 to {count - 1}: name each at most once")
    if len(channels) > _MAX_ANTENNAS:
        raise InputError(f"{name}: choose at most {_MAX_ANTENNAS} channels, with --channels")
    return tuple(channels)
