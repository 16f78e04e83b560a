"""The 64-point FFT and phase ramps, on planar symbols in single precision: (symbols, 2, 64)."""

import math

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Real
from underlay_phy.jit import inline, inner_kernel
from underlay_phy.lanes import WIDTH, Lanes, add_product, load_planar, store_planar
from underlay_phy.wifi.ofdm import FFT_SIZE, TONES

TONE_NUMBERS = TONES.astype(np.float32)
STEPS = np.arange(FFT_SIZE, dtype=np.float32)
_TWIDDLES = np.exp(-2j * np.pi / FFT_SIZE * np.outer(np.arange(8), np.arange(8))).ravel() / 8
_PLANAR_TWIDDLES = np.array([_TWIDDLES.real, _TWIDDLES.imag], np.float32)
_EIGHTH = complex(math.sqrt(0.5), -math.sqrt(0.5))


@inline
def phasor(cycles: Lanes) -> Lanes:
    """exp(2πj · cycles), to single precision, from series for half the angle."""
    x = (cycles - lanes.rint(cycles)) * math.pi
    y = x * x
    cosine = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * (1 / 40320 - y * (1 / 3696000)))))
    sine = x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * (1 / 362880 - y * (1 / 40550000))))))
    return lanes.pair(cosine * cosine - sine * sine, (sine + sine) * cosine)


@inner_kernel
def rotate(source: Real, row: int, phase: float, slope: float, target: Real, target_row: int) -> None:
    """Multiply tone k of a symbol by exp(j (phase + k · slope))."""
    first, step = phase / (2 * math.pi), slope / (2 * math.pi)
    first -= np.rint(first)
    for k in range(0, FFT_SIZE, WIDTH):
        rotation = phasor(add_product(lanes.spread(first, source), step, lanes.load(TONE_NUMBERS, k)))
        store_planar(target, (target_row, k), load_planar(source, (row, k)) * rotation)


@inner_kernel
def fft(symbols: Real) -> None:
    """The unitary FFT of each symbol, in place: eight transforms of eight points side by side, twice."""
    for i in range(len(symbols)):
        for stage in range(2):
            a, b, c, d = _four_points(symbols, i, 0)
            e, f, g, h = _four_points(symbols, i, 8)
            f, g, h = f * _EIGHTH, _times_minus_j(g), _times_minus_j(h * _EIGHTH)
            rows = (a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h)
            if stage == 0:
                rows = lanes.transpose(rows)
                for row in range(8):
                    store_planar(symbols, (i, 8 * row), rows[row] * load_planar(_PLANAR_TWIDDLES, 8 * row))
            else:
                for row in range(8):
                    store_planar(symbols, (i, 8 * row), rows[row])


@inline
def _four_points(symbols: Real, i: int, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The transform over every second row of eight points, from the point `first` on."""
    a, b = load_planar(symbols, (i, first)), load_planar(symbols, (i, first + 16))
    c, d = load_planar(symbols, (i, first + 32)), load_planar(symbols, (i, first + 48))
    a, b, c, d = a + c, b + d, a - c, _times_minus_j(b - d)
    return a + b, c + d, a - b, c - d


@inline
def _times_minus_j(x: Lanes) -> Lanes:
    """−j x"""
    return lanes.conjugate(lanes.pair(x.imag, x.real))
