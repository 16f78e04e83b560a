"""How deep a null is, judged blindly from what the transmitter overheard.

By reciprocity, weights u leak uᵀ R u* towards the primary, where R is the covariance of what was overheard.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from underlay_phy.arrays import Complex
from underlay_phy.response import regrid

BINS = 256
_WINDOW = (np.hanning(BINS) / np.sqrt(BINS * np.sum(np.hanning(BINS) ** 2))).astype(np.float32)
_ENOUGH_OF_A_FRAME = 4096


def segment_spectra(samples: Complex) -> Complex:
    """(antennas, samples) in half-overlapping Hann windows, as (BINS, antennas, segments), without DC.

    A segment's bins sum to its mean power.
    """
    windows = sliding_window_view(samples - samples.mean(axis=1, keepdims=True), BINS, axis=1)
    return np.ascontiguousarray(fft.fft(windows[:, :: BINS // 2] * _WINDOW).transpose(2, 0, 1))


def mean_covariance(spectra: Complex) -> Complex:
    """E[Y Yᴴ] over the segments of (bins, antennas, segments), as (bins, antennas, antennas)."""
    return (spectra @ spectra.conj().transpose(0, 2, 1)).astype(np.complex128) / spectra.shape[2]


def beam_covariance(sent: Complex, calibration: Complex | None) -> Complex:
    """E[u uᴴ] of a precoded frame (antennas, samples), as (BINS, antennas, antennas).

    `calibration` (bins, antennas) is the ratio that the precoder applied. It is taken out again, so that the
    weights are those that act on the channel as the receive chains see it.
    """
    outgoing = segment_spectra(sent[:, :_ENOUGH_OF_A_FRAME])
    if calibration is not None:
        outgoing /= regrid(calibration, BINS)[:, :, None]
    return mean_covariance(outgoing)


def null_depth_db(sent: Complex, overheard: Complex, calibration: Complex | None) -> float:
    """The leak of `sent` (antennas, samples), in dB under that of the same spectrum sent in all directions.

    `overheard` (antennas, samples) includes the noise, so the depth is at most the primary's SNR, and near
    0 dB when nobody is heard. `calibration` (bins, antennas) is the ratio that the precoder applied.
    """
    primary, own = mean_covariance(segment_spectra(overheard)), beam_covariance(sent, calibration)
    leak = np.sum(primary * own).real
    unsteered = np.einsum("fii,fjj->", primary, own).real / len(sent)
    tiny = np.finfo(float).tiny
    return float(10 * np.log10(max(unsteered, tiny) / max(leak, 1e-12 * unsteered, tiny)))
