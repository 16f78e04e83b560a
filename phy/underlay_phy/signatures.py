"""Spatial signatures of short blocks, compiled because a sensing node takes thousands each second.

A node with one antenna fills one direction of the listener's array in each part of the band. That direction
is its signature, (bands, antennas), with unit rows. A covariance is (bands, antennas, antennas).
"""

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex
from underlay_phy.jit import kernel
from underlay_phy.lanes import empty, zeros

BLOCK_SAMPLES = 256

_BANDS, _BINS_A_BAND = 13, 16  # the middle of the band; its edges hold aliases
_EDGE = np.minimum(np.arange(BLOCK_SAMPLES), np.arange(BLOCK_SAMPLES)[::-1]) + 0.5
_TAPER = (np.sin(np.pi / 2 * np.minimum(_EDGE / 32, 1)) ** 2).astype(np.float32)
# The power method is slow only where no direction stands out, and such a block is not used.
_POWER_STEPS = 8


def blocks_of(samples: Complex) -> tuple[Complex, Complex]:
    """The whole blocks of (antennas, samples), and their covariances, each with a total trace of 1.

    The blocks are (blocks, antennas, BLOCK_SAMPLES), tapered and without DC.
    """
    blocks = _tapered(np.require(samples, np.complex64, ["C", "W"]))
    return blocks, _covariances(fft.fft(blocks))


@kernel
def _tapered(samples: Complex) -> Complex:
    blocks: Complex = empty((samples.shape[1] // BLOCK_SAMPLES, len(samples), BLOCK_SAMPLES), np.complex64)
    for block in range(len(blocks)):
        for antenna in range(len(samples)):
            part = samples[antenna, block * BLOCK_SAMPLES : (block + 1) * BLOCK_SAMPLES]
            mean = 0j
            for t in range(BLOCK_SAMPLES):
                mean += part[t] * (1 / BLOCK_SAMPLES)
            for t in range(BLOCK_SAMPLES):
                blocks[block, antenna, t] = (part[t] - mean) * _TAPER[t]
    return blocks


@kernel
def _covariances(spectra: Complex) -> Complex:
    count, antennas, _ = spectra.shape
    covariances: Complex = zeros((count, _BANDS, antennas, antennas), np.complex128)
    for block in range(count):
        trace = 1e-300
        for index in range(_BANDS * _BINS_A_BAND):
            tone = index - _BANDS * _BINS_A_BAND // 2
            for m in range(antennas):
                value = np.complex128(spectra[block, m, tone])
                trace += value.real**2 + value.imag**2
                for n in range(antennas):
                    covariances[block, index // _BINS_A_BAND, m, n] += value * np.conj(
                        spectra[block, n, tone]
                    )
        # An operation on whole arrays would take seconds to compile.
        for band in range(_BANDS):
            for m in range(antennas):
                for n in range(antennas):
                    covariances[block, band, m, n] *= 1 / trace
    return covariances


@kernel
def stepped(covariance: Complex, signature: Complex) -> Complex:
    """One step of the power method, from a signature toward the covariance's own."""
    result: Complex = zeros(signature.shape, np.complex128)
    for band in range(len(signature)):
        power = 1e-300
        for m in range(signature.shape[1]):
            for n in range(signature.shape[1]):
                result[band, m] += covariance[band, m, n] * signature[band, n]
            power += result[band, m].real ** 2 + result[band, m].imag ** 2
        for m in range(signature.shape[1]):
            result[band, m] *= power**-0.5
    return result


@kernel
def signature_of(covariance: Complex) -> Complex:
    """The strongest direction in each band."""
    signature: Complex = zeros((len(covariance), covariance.shape[1]), np.complex128)
    for band in range(len(signature)):
        loudest = 0
        for m in range(signature.shape[1]):
            if covariance[band, m, m].real > covariance[band, loudest, loudest].real:
                loudest = m
        signature[band, loudest] = 1
    for _ in range(_POWER_STEPS):
        signature = stepped(covariance, signature)
    return signature


@kernel
def share_outside(covariance: Complex, signature: Complex) -> float:
    """The share of a block's power that lies outside a signature."""
    inside = 0.0
    for band in range(len(signature)):
        for m in range(signature.shape[1]):
            for n in range(signature.shape[1]):
                inside += (np.conj(signature[band, m]) * covariance[band, m, n] * signature[band, n]).real
    return 1 - inside
