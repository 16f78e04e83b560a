"""Removing spurs: the steady tones that a receive chain adds by itself.

A spur fills a direction of the array that its neighbouring frequencies do not. So it would pass for one more
stream, and draw the null aside. Each is cut out of all antennas alike, which leaves the primary's direction
as it was.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from underlay_phy.arrays import Complex, Integers, Real

_BLOCK = 2048
_GROUP = 64  # bins that share one covariance
_REACH = 7  # bins beyond a group's ends with which its outermost ones are compared
_FALSE_ALARM_RATE = 1e-7  # in each bin
_PROMINENCE = 2.5  # over the bins a little to each side; the edge of a primary's band has none
_PASSES = 3  # a strong spur hides a weak one in its group
_NOTCH_BINS = 3.5  # to each side


def without_spurs(samples: Complex) -> Complex:
    """(antennas, samples) as they are if they hold no spur, or else notched and an eighth shorter.

    They are complex64, with a peak of about 1.
    """
    if samples.shape[1] < _BLOCK // 2:
        return samples
    block = min(_BLOCK, samples.shape[1] // (2 * _GROUP) * _GROUP)
    starts = np.linspace(0, samples.shape[1] - block, min(2 * samples.shape[1] // block - 1, 15)).astype(int)
    window = np.hanning(block).astype(np.float32)
    blocks = np.stack([samples[:, at : at + block] * window for at in starts])
    spectra = np.ascontiguousarray(fft.fft(blocks, overwrite_x=True).transpose(2, 1, 0))
    is_spur = np.zeros(block, bool)
    for _ in range(_PASSES):
        found = _outlying_bins(spectra, is_spur)
        if not found.any():
            break
        is_spur |= found
    return (
        _notched(samples, np.flatnonzero(is_spur) / block, _NOTCH_BINS / block) if is_spur.any() else samples
    )


def _outlying_bins(spectra: Complex, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which bins of (bins, antennas, blocks) stand out once their group's covariance is whitened."""
    bins, antennas, blocks = spectra.shape
    products = spectra @ spectra.conj().transpose(0, 2, 1)
    is_cut = np.zeros(bins, bool)
    is_cut[_around(np.flatnonzero(known), int(_NOTCH_BINS)) % bins] = True
    # Each bin counts by its direction alone, so that a strong spur cannot whiten itself away.
    powers = np.einsum("kmm->k", products).real.reshape(-1, _GROUP)
    weights = np.minimum(1, 4 * np.median(powers, axis=1, keepdims=True) / (powers + 1e-30)).ravel() * ~is_cut
    groups = (products * weights[:, None, None]).reshape(-1, _GROUP, antennas, antennas).sum(axis=1)
    loading = 1e-6 * np.einsum("gmm->g", groups).real + 1e-20
    inverse = np.linalg.inv(groups + loading[:, None, None] * np.eye(antennas))
    around = (np.arange(0, bins, _GROUP)[:, None] + np.arange(-_REACH, _GROUP + _REACH)) % bins
    flat = inverse.conj().reshape(len(inverse), -1, 1).astype(np.complex64)
    levels = (products.reshape(bins, -1)[around] @ flat)[..., 0].real
    middle = levels[:, _REACH:-_REACH]
    # Half-overlapping blocks are nearly independent under a Hann window.
    readings = 0.9 * antennas * blocks
    chance = special.gammainccinv(readings, _FALSE_ALARM_RATE) / readings
    is_outlying = middle > chance * np.median(middle, axis=1, keepdims=True)
    for side in (-1, 1):
        beside = sum(levels[:, _REACH + side * step :][:, :_GROUP] for step in range(4, _REACH + 1)) / 4
        is_outlying &= middle > min(_PROMINENCE, chance) * beside
    is_outlying &= middle >= np.maximum(*(levels[:, _REACH + step :][:, :_GROUP] for step in (-1, 1)))
    found: NDArray[np.bool_] = is_outlying.ravel() & ~is_cut
    return found


def _notched(samples: Complex, frequencies: Real, half_width: float) -> Complex:
    """Frequencies are in cycles per sample. The ends are tapered, lest a tone spread, and then dropped."""
    count = samples.shape[1]
    end = count // 16
    edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    spectrum = fft.fft(samples * np.sin(np.pi / 2 * np.minimum(edge / end, 1), dtype=np.float32) ** 2)
    spectrum[:, _around(np.round(frequencies * count).astype(int), round(half_width * count)) % count] = 0
    return fft.ifft(spectrum, overwrite_x=True)[:, end:-end].copy()


def _around(bins: Integers, reach: int) -> Integers:
    return (bins[:, None] + np.arange(-reach, reach + 1)).ravel()
