"""A node's own noise power, measured under a primary that never pauses.

A null leaves the noise, and also the receive chains' distortion of the primary, which takes over at a high
SNR. The distortion rises and falls with the primary's envelope and the noise does not. So the noise is the
intercept of a line through the residual's power against the envelope's.
"""

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.precoders.base import Knowledge
from underlay_phy.precoders.dimensions import centred
from underlay_phy.precoders.wideband import WidebandPrecoder

_MOST_SAMPLES = 2**16
_LEAST_SHARE = 0.01  # of the residual: a smaller intercept cannot be told from 0
# The band's edges hold aliases, which no null removes.
_LOW_PASS = np.sinc(2 * 0.34 * np.arange(-12, 13)) * np.kaiser(25, 5)


def noise_power(overheard: Complex, primary_antennas: int | None = None) -> float:
    """The noise power in one antenna's samples of `overheard` (antennas, samples), over the sampled band.

    Raises NoNullError where the primary leaves no dimension free.
    """
    overheard = overheard[:, :_MOST_SAMPLES]
    null = WidebandPrecoder().design(Knowledge(overheard, primary_antennas)).taps
    taps = np.array([np.convolve(each, _LOW_PASS) for each in null])
    samples = centred(overheard)
    peak = np.abs(samples).max()
    samples = (samples / peak).astype(np.complex64)
    parts = _filtered(samples, taps)
    residual = np.abs(parts.sum(axis=0)) ** 2
    # A slow error, such as phase noise, follows the filtered signal. A fast one is filtered by itself.
    slow = np.sum(np.abs(parts) ** 2, axis=0)
    fast = _filtered(np.abs(samples) ** 2, np.abs(taps) ** 2).real.sum(axis=0)
    causes = np.stack([np.ones(len(slow)), slow / slow.mean(), np.maximum(fast / fast.mean(), 0)])
    shares = np.full(3, 1 / 3)
    for _ in range(3):
        # A power's deviation equals its mean, so each reading counts by the inverse square of that.
        weighted = causes / (shares @ causes) ** 2
        shares = np.linalg.lstsq(weighted @ causes.T, weighted @ residual / residual.mean())[0]
        shares = np.clip(shares, [_LEAST_SHARE, 0, 0], 1)
    return float(shares[0] * residual.mean() * peak**2 / np.sum(np.abs(taps) ** 2))


def _filtered(samples: Complex | Real, taps: Complex | Real) -> Complex:
    """Each row of (antennas, samples) through its own taps, from where those are full."""
    size = fft.next_fast_len(samples.shape[1])
    spectra = fft.fft(samples, size) * fft.fft(taps.astype(np.complex64), size)
    return fft.ifft(spectra, overwrite_x=True)[:, taps.shape[1] : samples.shape[1]]
