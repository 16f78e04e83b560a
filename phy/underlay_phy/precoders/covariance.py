"""The overheard signal's covariance between antennas, as a function of frequency.

Long transforms see the channel as it is, whatever the primary's symbols. Their bins are then pooled.
"""

from functools import cache

import numpy as np
from scipy import fft

from underlay_phy import lanes
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import kernel

BINS = 128
_LONGEST_BLOCK = 2048
_TAPER = 64  # samples at each end of a block


def spectral_covariance(overheard: Complex) -> tuple[Complex, Real]:
    """E[Y Yᴴ] of (antennas, samples) without DC, as (BINS, antennas, antennas), and its frequencies."""
    block = min(_LONGEST_BLOCK, overheard.shape[1] // BINS * BINS)
    spectra = fft.fft(_tapered_blocks(overheard, _window(block)), overwrite_x=True)
    return _pooled_products(spectra), _frequencies(block)


@cache
def _window(block: int) -> Real:
    edge = np.minimum(np.arange(block), np.arange(block)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(edge / _TAPER, 1)) ** 2).astype(np.float32)


@cache
def _frequencies(block: int) -> Real:
    return fft.fftfreq(block).reshape(BINS, -1).mean(axis=1)


@kernel
def _tapered_blocks(overheard: Complex, window: Real) -> Complex:
    """Blocks that cover the samples, overlapping if need be. One with a sample that is not finite is 0."""
    antennas, count = overheard.shape
    blocks: Complex = lanes.empty((-(-count // len(window)), antennas, len(window)), np.complex64)
    means = lanes.empty((len(blocks), antennas), np.complex128)
    firsts = lanes.empty(len(blocks), np.int64)
    size = 0.0
    for block in range(len(blocks)):
        firsts[block] = block * (count - len(window)) // max(len(blocks) - 1, 1)
        for antenna in range(antennas):
            rails = overheard[antenna, firsts[block] : firsts[block] + len(window)].view(np.float32)
            real = imag = magnitude = 0.0
            for t in range(len(window)):
                real += rails[2 * t]
                imag += rails[2 * t + 1]
                magnitude += abs(rails[2 * t]) + abs(rails[2 * t + 1])
            means[block, antenna] = complex(real, imag) * (1 / len(window))
            if magnitude < np.inf:
                size = max(size, magnitude)
            else:
                firsts[block] = -1
                break
    scale = np.float32(1 / max(size, 1e-37))
    for block in range(len(blocks)):
        if firsts[block] < 0:
            blocks[block] = 0
            continue
        for antenna in range(antennas):
            rails = overheard[antenna, firsts[block] : firsts[block] + len(window)].view(np.float32)
            tapered, mean = blocks[block, antenna].view(np.float32), np.complex64(means[block, antenna])
            for t in range(len(window)):
                tapered[2 * t] = (rails[2 * t] - mean.real) * scale * window[t]
                tapered[2 * t + 1] = (rails[2 * t + 1] - mean.imag) * scale * window[t]
    return blocks


@kernel
def _pooled_products(spectra: Complex) -> Complex:
    blocks, antennas, size = spectra.shape
    covariance: Complex = lanes.empty((BINS, antennas, antennas), np.complex128)
    real, imag = lanes.empty(size, np.float32), lanes.empty(size, np.float32)
    for m in range(antennas):
        for n in range(m + 1):
            real[:] = imag[:] = 0
            for block in range(blocks):
                a, b = spectra[block, m].view(np.float32), spectra[block, n].view(np.float32)
                for k in range(size):
                    real[k] += a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
                    imag[k] += a[2 * k + 1] * b[2 * k] - a[2 * k] * b[2 * k + 1]
            for pool in range(BINS):
                total = 0j
                for k in range(pool * size // BINS, (pool + 1) * size // BINS):
                    total += complex(real[np.uint64(k)], imag[np.uint64(k)])
                covariance[pool, m, n], covariance[pool, n, m] = total, total.conjugate()
    return covariance
