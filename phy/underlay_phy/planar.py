"""Correlation, filtering and least squares on vector instructions.

A planar signal is (channels, 2, samples), real parts apart from imaginary ones. Single precision is enough to
filter one. Correlations take the signal's precision: single is twice as fast, but loses whatever lies 60 dB
under the strongest source.
"""

import math

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Complex, Integers, Real
from underlay_phy.jit import inline, inner_kernel, kernel
from underlay_phy.lanes import WIDTH, add_product, conjugate, load_planar, store_planar

_DOUBLES = WIDTH // 2


@kernel
def load(samples: Complex, first: int, signals: Real) -> None:
    """Copy (antennas, samples) complex64 from `first` on into the leading channels.

    Samples that are absent or not finite become 0.
    """
    length, last = signals.shape[2], samples.shape[1] - first
    for antenna in range(len(samples)):
        t = 0
        while t < length:
            if first + t >= 0 and t + WIDTH <= length and t + WIDTH <= last:
                store_planar(signals, (antenna, t), lanes.finite(lanes.load(samples, (antenna, first + t))))
                t += WIDTH
            else:
                value = samples[antenna, first + t] if first + t >= 0 and t < last else np.complex64(0)
                good = math.isfinite(value.real) and math.isfinite(value.imag)
                put(signals, antenna, t, complex(value) if good else 0j)
                t += 1


@inline
def put(signals: Real, channel: int, t: int, value: complex) -> None:
    signals[channel, 0, t], signals[channel, 1, t] = value.real, value.imag


@inline
def get(signals: Real, channel: int, t: int) -> complex:
    return complex(signals[channel, 0, t], signals[channel, 1, t])


@inner_kernel
def _correlate(signals: Real, a: int, b: int, begin: int, end: int, sums: Complex, lags: int) -> None:
    """sums[l] = Σ x_a(t) x_b*(t − l) over begin ≤ t < end. Four lags share each load of x_a."""
    step = lanes.width(signals)
    rest, lag = end - (end - begin) % step, 0
    while lag < lags:
        s0 = s1 = s2 = s3 = lanes.spread(0j, signals)
        if lag + 4 <= lags:
            for t in range(begin, rest, step):
                x = load_planar(signals, (a, t))
                s0 = add_product(s0, x, conjugate(load_planar(signals, (b, t - lag))))
                s1 = add_product(s1, x, conjugate(load_planar(signals, (b, t - lag - 1))))
                s2 = add_product(s2, x, conjugate(load_planar(signals, (b, t - lag - 2))))
                s3 = add_product(s3, x, conjugate(load_planar(signals, (b, t - lag - 3))))
            sums[lag], sums[lag + 1] = lanes.total(s0), lanes.total(s1)
            sums[lag + 2], sums[lag + 3] = lanes.total(s2), lanes.total(s3)
            lag += 4
        else:
            for t in range(begin, rest, step):
                s0 += load_planar(signals, (a, t)) * conjugate(load_planar(signals, (b, t - lag)))
            sums[lag] = lanes.total(s0)
            lag += 1
    for t in range(rest, end):
        for lag in range(lags):
            sums[lag] += get(signals, a, t) * get(signals, b, t - lag).conjugate()


@kernel
def lagged_gram(signals: Real, taps: Integers, begin: int, end: int) -> Complex:
    """Σ v(t) v(t)ᴴ over begin ≤ t < end. v(t) lists x_c(t), ..., x_c(t − taps[c] + 1) for each channel c,
    and last a constant 1, which takes up DC. `begin` must be at least max(taps).

    Only each block's first row and column take a pass over the samples: along a diagonal, an entry differs
    from the last by one term at each end.
    """
    offsets, onsets = lanes.zeros(len(taps) + 1, np.int64), lanes.zeros(len(taps), np.int64)
    for c in range(len(taps)):
        offsets[c + 1], onset = offsets[c] + taps[c], 0
        while onset < end and get(signals, c, onset) == 0:  # leading zeros add nothing
            onset += 1
        onsets[c] = onset
    size = offsets[-1]
    gram, sums = lanes.empty((size + 1, size + 1), np.complex128), lanes.empty(size, np.complex128)
    before, last = (
        lanes.empty(size, np.complex128),
        lanes.empty(size, np.complex128),
    )  # v(begin − 1), v(end − 1)
    gram[size, size] = end - begin
    for c in range(len(taps)):
        total = _sum(signals, c, begin, end)
        for lag in range(taps[c]):
            i = np.uint64(offsets[c] + lag)
            gram[i, size], gram[size, i] = total, total.conjugate()
            before[i], last[i] = get(signals, c, begin - 1 - lag), get(signals, c, end - 1 - lag)
            total += before[i] - last[i]
    for a in range(len(taps)):
        for b in range(len(taps)):
            _correlate(signals, a, b, max(max(onsets[a], onsets[b]), begin), end, sums, taps[b])
            for lag in range(1 if b < a else 0, taps[b]):
                total = sums[lag]
                for step in range(min(taps[a], taps[b] - lag)):
                    i, j = np.uint64(offsets[a] + step), np.uint64(offsets[b] + lag + step)
                    gram[i, j], gram[j, i] = total, total.conjugate()
                    total += before[i] * before[j].conjugate() - last[i] * last[j].conjugate()
    return gram


@inner_kernel
def _sum(signals: Real, channel: int, begin: int, end: int) -> complex:
    step = lanes.width(signals)
    rest, sums = end - (end - begin) % step, lanes.spread(0j, signals)
    for t in range(begin, rest, step):
        sums += load_planar(signals, (channel, t))
    total: complex = lanes.total(sums)
    for t in range(rest, end):
        total += get(signals, channel, t)
    return total


@kernel
def filter_into(signals: Real, taps: Complex, constant: Complex, first: int, output: Real) -> None:
    """output_o(t) = constant[o] + Σ_c Σ_l taps[o, c, l] x_c(first + t − l), for `first` ≥ the longest lag."""
    outputs, channels, lags = taps.shape
    step = lanes.width(signals)
    rest = output.shape[2] - output.shape[2] % (4 * step)
    for t in range(0, rest, 4 * step):
        for o in range(outputs):
            y0 = y1 = y2 = y3 = lanes.spread(constant[o], signals)
            for c in range(channels):
                for lag in range(lags):
                    tap, at = taps[o, c, lag], first + t - lag
                    y0 = add_product(y0, tap, load_planar(signals, (c, at)))
                    y1 = add_product(y1, tap, load_planar(signals, (c, at + step)))
                    y2 = add_product(y2, tap, load_planar(signals, (c, at + 2 * step)))
                    y3 = add_product(y3, tap, load_planar(signals, (c, at + 3 * step)))
            store_planar(output, (o, t), y0)
            store_planar(output, (o, t + step), y1)
            store_planar(output, (o, t + 2 * step), y2)
            store_planar(output, (o, t + 3 * step), y3)
    for t in range(rest, output.shape[2]):
        for o in range(outputs):
            value = constant[o]
            for i in range(channels * lags):
                value += taps[o, i // lags, i % lags] * get(signals, i // lags, first + t - i % lags)
            put(output, o, t, value + 0j)


@kernel
def prediction_errors(gram: Complex, targets: Integers, loading: Real) -> Complex:
    """Least squares: rows W, (targets, variables), for which W v is what the other variables leave
    unexplained of the targets, scaled so that W · gram · Wᴴ = I. `loading` raises the diagonal by that share.
    """
    size = len(gram)
    order = lanes.empty(size, np.int64)
    others = found = 0
    for i in range(size):
        if found < len(targets) and targets[found] == i:
            order[size - len(targets) + found] = i
            found += 1
        else:
            order[others] = i
            others += 1
    factor = _cholesky(gram, order, loading)
    rows = lanes.zeros((len(targets), size), np.complex128)
    solved = lanes.zeros((1, 2, size + _DOUBLES), np.float64)  # a row, in `order`
    for row in range(len(targets)):
        last = others + row
        for j in range(last, -1, -1):
            known = lanes.spread(0j, factor)
            for i in range(j + 1, last + 1, _DOUBLES):
                known = add_product(known, load_planar(factor, (j, i)), load_planar(solved, (0, i)))
            value = ((j == last) - lanes.total(known)) * (1 / factor[j, 0, j])
            rows[row, order[j]], solved[0, 0, j], solved[0, 1, j] = value, value.real, value.imag
    return rows


@inner_kernel
def _cholesky(gram: Complex, order: Integers, loading: Real) -> Real:
    """The lower factor of `gram` with its variables in `order`. Channel j holds column j, then zeros."""
    size = len(gram)
    factor = lanes.zeros((size, 2, size + 2 * _DOUBLES), np.float64)
    for j in range(size):
        for i in range(j, size):
            entry = gram[np.uint64(order[j]), np.uint64(order[np.uint64(i)])]
            factor[j, 0, np.uint64(i)], factor[j, 1, np.uint64(i)] = entry.real, -entry.imag
    for j in range(size):
        floor, pivot = loading[order[j]] * factor[j, 0, j], 1.0
        for i in range(j, size, 2 * _DOUBLES):
            low, high = load_planar(factor, (j, i)), load_planar(factor, (j, i + _DOUBLES))
            for k in range(j):
                weight = complex(-factor[k, 0, j], factor[k, 1, j])
                low = add_product(low, weight, load_planar(factor, (k, i)))
                high = add_product(high, weight, load_planar(factor, (k, i + _DOUBLES)))
            if i == j and floor > 0:
                store_planar(factor, (j, j), low)
                pivot = math.sqrt(max(factor[j, 0, j], 0.0) + floor)
            store_planar(factor, (j, i), low * (1 / pivot))
            store_planar(factor, (j, i + _DOUBLES), high * (1 / pivot))
        factor[j, 0, j], factor[j, 1, j] = pivot, 0.0
    return factor


@inner_kernel
def as_taps(rows: Complex, first: int, channels: int, lags: int, scale: float) -> Complex:
    """`prediction_errors`' rows from variable `first` on, scaled, as (outputs, channels, lags) complex64."""
    taps: Complex = lanes.empty((len(rows), channels, lags), np.complex64)
    for output in range(len(rows)):
        for channel in range(channels):
            for lag in range(lags):
                taps[output, channel, lag] = rows[output, first + channel * lags + lag] * scale
    return taps
