"""The linear part of every receiver: a filter in time, the FFT, and a combiner on each tone."""

import math
from typing import NamedTuple

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH, load_planar, store_planar
from underlay_phy.wifi import transform
from underlay_phy.wifi.ofdm import FFT_SIZE, PREAMBLE, PREFIX, SYMBOL

_LARGEST = 1e9  # a wild sample must not overflow single precision


class TimeFilter(NamedTuple):
    start: int  # of the frame
    carrier_offset: float  # cycles per sample
    taps: Complex  # (outputs, antennas, lags) complex64
    constant: Complex  # (outputs,) complex64, added after the filter to cancel DC


class Equaliser(NamedTuple):
    time_filter: TimeFilter
    advance: int  # how far each FFT window reaches back into the prefix
    combiner: Real  # planar, (outputs, 2, 64) float32
    sinr: Real  # (64,) float32, as expected after the combiner


@inner_kernel
def window_spectra(samples: Complex, time_filter: TimeFilter, window: int, raw: Real, spectra: Real) -> None:
    """Fill the planar (outputs, 2, 64) `spectra` with the FFTs that begin `window` samples into the frame.

    `raw` is room for the antennas' samples: (antennas, 2, 64 + the filter's lags or more).
    """
    start, offset, taps, constant = time_filter
    margin, cycles = raw.shape[2] - FFT_SIZE, -offset * window
    planar.load(samples, start + window - margin, raw)
    planar.filter_into(raw, taps, constant, margin, spectra)
    rotation = transform.phasor(cycles - np.rint(cycles) - offset * lanes.load(transform.STEPS, 0))
    step = transform.phasor(lanes.spread(-offset * WIDTH, spectra))
    for t in range(0, FFT_SIZE, WIDTH):
        for output in range(len(spectra)):
            value = lanes.at_least(lanes.at_most(load_planar(spectra, (output, t)), _LARGEST), -_LARGEST)
            store_planar(spectra, (output, t), value * rotation)
        rotation *= step
    transform.fft(spectra)


@inner_kernel
def equalise(samples: Complex, equaliser: Equaliser, symbols: int, drift: float) -> tuple[Real, Real]:
    """The planar grid of `symbols` from SIGNAL on. The windows follow a `drift` in samples a symbol.

    Also (symbols, 64): the power that a matched combiner rejects, for each rejected dimension. After
    whitening this is 1 on average. It shows a burst of interference with no need for decisions.
    """
    time_filter, advance, combiner, sinr = equaliser
    outputs, antennas, lags = time_filter.taps.shape
    raw = lanes.empty((antennas, 2, FFT_SIZE + (lags + WIDTH - 2) // WIDTH * WIDTH), np.float32)
    spectra = lanes.empty((outputs, 2, FFT_SIZE), np.float32)
    grid, stray = (
        lanes.empty((symbols, 2, FFT_SIZE), np.float32),
        lanes.empty((symbols, FFT_SIZE), np.float32),
    )
    share = 1 / max(outputs - 1, 1)
    for symbol in range(symbols):
        shift = int(np.rint(drift * symbol))
        window_spectra(
            samples, time_filter, PREAMBLE + PREFIX - advance + symbol * SYMBOL + shift, raw, spectra
        )
        for k in range(0, FFT_SIZE, WIDTH):
            point, heard = lanes.spread(0j, grid), lanes.spread(0.0, grid)
            for output in range(outputs):
                tones = load_planar(spectra, (output, k))
                point, heard = point + tones * load_planar(combiner, (output, k)), heard + lanes.power(tones)
            store_planar(grid, (symbol, k), point)
            lanes.store(stray, (symbol, k), (heard - lanes.load(sinr, k) * lanes.power(point)) * share)
        if shift:
            transform.rotate(grid, symbol, 0.0, -2 * math.pi / FFT_SIZE * shift, grid, symbol)
    return grid, stray
