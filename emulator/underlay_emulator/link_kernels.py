"""The compiled loops between a link's FFTs.

`Rails` hold I and Q in turn along their last axis, as complex arrays do. `Planes` hold all of I and then all
of Q, as (..., 2, n), which vectorises better. Offsets are unsigned, so that Numba checks no index's sign.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from underlay_phy.jit import inner_kernel, kernel

Rails = NDArray[f32]
Planes = NDArray[f32]
Runs = NDArray[u64]
"""(runs, 3): a first bin, the FFT point on which it falls, and how many bins follow without a wrap."""

_ONE, _TWO = u64(1), u64(2)


@kernel
def through_channel(
    spectra: Rails,
    runs: tuple[Runs, Runs],
    ramps_rad: NDArray[np.float64],
    fixed: Planes,
    moving: tuple[Rails, NDArray[f32]],
    slip_rad: NDArray[f32],
    terms: Rails,
    work: Planes,
) -> None:
    """From the senders' `spectra` (tx, blocks, fft_in) to the Taylor `terms` (rx, terms, blocks, fft_out).

    `ramps_rad` (blocks, 2) gives each block's phase at the first bin, and its step. `fixed` is the response
    (rx, tx, bins). A moving room multiplies it by weights (blocks, rx, orders, tx, rank) @ a basis (rank,
    bins), for each order of its own Taylor series. `work` (tx + 2, bins) is scratch space.
    """
    weights, basis = moving
    senders = len(spectra)
    total, other = work[senders], work[senders + 1]
    for block in range(spectra.shape[1]):
        _ramp(ramps_rad[block, 0], ramps_rad[block, 1], other)
        for tx in range(senders):
            _unwrap(spectra[tx, block], runs[0], other, work[tx])
        for rx in range(len(fixed)):
            for term in range(terms.shape[1]):
                _clear(terms[rx, term, block])
            for order in range(weights.shape[2]):
                _clear(total[0])
                _clear(total[1])
                for tx in range(senders):
                    response = fixed[rx, tx]
                    if len(basis):
                        _move(response, weights[block, rx, order, tx], basis, other)
                        response = other
                    _add_product(response, work[tx], total)
                for term in range(order, terms.shape[1]):
                    if term > order:
                        _differentiate(total, slip_rad, f32(1 / (term - order)))
                    _fold(total, runs[1], terms[rx, term, block])


@kernel
def add_series(terms: Rails, carrier: Planes, heard: Rails, work: Planes) -> None:
    """Add to `heard` (samples,) the sum of Taylor `terms` (terms, blocks, fft_out), times `carrier`.

    `carrier` is (block length,), and the series is about the block's middle. `work` is as long, and finite.
    """
    length, last = carrier.shape[1], len(terms) - 1
    middle = f32(length / 2)
    for block in range(terms.shape[1]):
        count = min(length, len(heard) // 2 - block * length)
        for order in range(last, -1, -1):
            term, keep = terms[order, block], f32(order < last)
            for n in range(count):
                since = keep * (f32(np.int32(n)) - middle)
                work[0, n] = work[0, n] * since + term[2 * n]
                work[1, n] = work[1, n] * since + term[2 * n + 1]
        part = heard[2 * block * length :]
        for n in range(count):
            part[2 * n] += work[0, n] * carrier[0, n] - work[1, n] * carrier[1, n]
            part[2 * n + 1] += work[0, n] * carrier[1, n] + work[1, n] * carrier[0, n]


@inner_kernel
def _clear(values: NDArray[f32]) -> None:
    for k in range(len(values)):
        values[k] = 0


@inner_kernel
def _ramp(first_rad: float, step_rad: float, ramp: Planes) -> None:
    """exp(j(first + k step)). Doubling what is known takes far fewer sines than there are bins."""
    ramp[0, 0], ramp[1, 0] = math.cos(first_rad), math.sin(first_rad)
    known = 1
    while known < ramp.shape[1]:
        cos, sin = f32(math.cos(known * step_rad)), f32(math.sin(known * step_rad))
        for k in range(min(known, ramp.shape[1] - known)):
            i, q = ramp[0, k], ramp[1, k]
            ramp[0, u64(known + k)], ramp[1, u64(known + k)] = i * cos - q * sin, i * sin + q * cos
        known *= 2


@inner_kernel
def _unwrap(points: Rails, runs: Runs, ramp: Planes, bins: Planes) -> None:
    for run in range(len(runs)):
        first, point = runs[run, 0], runs[run, 1]
        for k in range(runs[run, 2]):
            i, q = points[_TWO * (point + k)], points[_TWO * (point + k) + _ONE]
            cos, sin = ramp[0, first + k], ramp[1, first + k]
            bins[0, first + k], bins[1, first + k] = i * cos - q * sin, i * sin + q * cos


@inner_kernel
def _fold(bins: Planes, runs: Runs, points: Rails) -> None:
    for run in range(len(runs)):
        first, point = runs[run, 0], runs[run, 1]
        for k in range(runs[run, 2]):
            points[_TWO * (point + k)] += bins[0, first + k]
            points[_TWO * (point + k) + _ONE] += bins[1, first + k]


@inner_kernel
def _add_product(one: Planes, other: Planes, total: Planes) -> None:
    for k in range(total.shape[1]):
        a, b, c, d = one[0, k], one[1, k], other[0, k], other[1, k]
        total[0, k] += a * c - b * d
        total[1, k] += a * d + b * c


@inner_kernel
def _differentiate(bins: Planes, slip_rad: NDArray[f32], factor: f32) -> None:
    for k in range(bins.shape[1]):
        rate = slip_rad[k] * factor
        bins[0, k], bins[1, k] = -rate * bins[1, k], rate * bins[0, k]


@inner_kernel
def _move(fixed: Planes, weights: Rails, basis: NDArray[f32], response: Planes) -> None:
    _clear(response[0])
    _clear(response[1])
    for row in range(len(basis)):
        i, q = weights[2 * row], weights[2 * row + 1]
        for k in range(basis.shape[1]):
            response[0, k] += i * basis[row, k]
            response[1, k] += q * basis[row, k]
    for k in range(basis.shape[1]):
        a, b, c, d = response[0, k], response[1, k], fixed[0, k], fixed[1, k]
        response[0, k], response[1, k] = a * c - b * d, a * d + b * c
