"""Resampling on the host, between an experiment's sample rate and one that the device has."""

from fractions import Fraction

import numpy as np
from scipy import signal

from underlay_agent.radios.base import Samples

HALF_LENGTH = 14
"""Of the filter, in samples at the experiment's rate. With this window it is flat to 0.42 of that rate,
which holds 802.11's outermost tones, and 65 dB down from 0.58."""
WINDOW = ("kaiser", 6.8)


class Resampler:
    """A polyphase filter with no delay. `ratio` is the device's rate over the experiment's, above 1.

    On the device's side, samples have `pad` more at each end, which hold the filter's tails.
    """

    def __init__(self, ratio: Fraction) -> None:
        self._device, self._experiment = ratio.numerator, ratio.denominator
        self._taps = signal.firwin(2 * HALF_LENGTH * self._device + 1, 1 / self._device, window=WINDOW)

    def device_count(self, count: int) -> int:
        """How many of the device's samples span `count` of the experiment's."""
        return -(-count * self._device // self._experiment)

    def to_device(self, burst: Samples, pad: int) -> Samples:
        """From (antennas, count) to (antennas, pad + device_count(count) + pad)."""
        total = self.device_count(burst.shape[1]) + 2 * pad
        return self._resample(burst, self._device, self._experiment, 0, pad, total)

    def from_device(self, capture: Samples, pad: int, count: int) -> Samples:
        """From (antennas, pad + device_count(count) + pad) to (antennas, count)."""
        return self._resample(capture, self._experiment, self._device, pad, 0, count)

    def _resample(
        self, samples: Samples, up: int, down: int, lead_in: int, lead_out: int, count: int
    ) -> Samples:
        """Output sample `lead_out` falls at the time of input sample `lead_in`."""
        delay = lead_in * up + len(self._taps) // 2
        taps = np.concatenate([np.zeros(-delay % down), up * self._taps]).astype(np.float32)
        first = -(-delay // down) - lead_out
        samples = np.asarray(samples, np.complex64)
        result = np.zeros((len(samples), count), np.complex64)
        # I and Q apart, since SciPy would make the taps complex too.
        for part, resampled in ((samples.real, result.real), (samples.imag, result.imag)):
            kept = signal.upfirdn(taps, part, up, down)[:, max(first, 0) : first + count]
            resampled[:, max(-first, 0) :][:, : kept.shape[1]] = kept
        return result
