"""Power, as a spectrum analyser would measure it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from underlay_phy.arrays import Complex, Real

_SEGMENTS_AT_ONCE = 256


def power_spectrum(samples: Complex, bins: int = 256) -> Real:
    """Welch's estimate, from (antennas, samples) to (antennas, bins) in FFT order.

    Each antenna's mean is removed, and its bins sum to the power that is left. The Hann windows overlap by
    two thirds, where their squares sum to a constant: a short burst counts the same wherever it falls.
    scipy.signal.welch would hold every segment at once, and its import alone takes most of a second.
    """
    if bins < 3 or samples.shape[-1] < bins:
        raise ValueError(f"cannot make a spectrum of {bins} bins from {samples.shape[-1]} samples")
    window = (np.sin(np.pi * np.arange(bins) / bins) ** 2).astype(np.float32)
    mean = samples.mean(axis=-1, keepdims=True, dtype=np.complex128).astype(samples.dtype)
    segments = sliding_window_view(samples - mean, bins, axis=-1)[:, :: bins // 3]
    total = np.zeros((len(samples), bins))
    for first in range(0, segments.shape[1], _SEGMENTS_AT_ONCE):
        tones = fft.fft(segments[:, first : first + _SEGMENTS_AT_ONCE] * window, overwrite_x=True)
        total += (tones.real**2 + tones.imag**2).sum(axis=1)
    return total / (segments.shape[1] * bins * float(window @ window))


def band_power(spectrum: Real, sample_rate_hz: float, bandwidth_hz: float) -> Real:
    """Each antenna's power within ±bandwidth/2 of the carrier. A bin on the edge counts in proportion."""
    bins = spectrum.shape[-1]
    centres = np.abs(np.fft.fftfreq(bins, 1 / bins))
    edge = min(bandwidth_hz / sample_rate_hz, 1) * bins / 2
    # The bin at DC, and the one at half the sample rate, meet both edges of the band.
    share = sum(
        np.clip(np.minimum(centre + 0.5, edge) - np.maximum(centre - 0.5, -edge), 0, 1)
        for centre in (centres, centres - bins)
    )
    return (spectrum * share).sum(axis=-1)
