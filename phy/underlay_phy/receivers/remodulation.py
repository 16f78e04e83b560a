"""Make a frame's waveform again from what was read, to fit an equaliser on."""

import math

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH
from underlay_phy.receivers.reading import Reading, residual_offset
from underlay_phy.receivers.space_time import new_waveform
from underlay_phy.wifi import transform
from underlay_phy.wifi.ofdm import (
    DATA_BINS,
    FFT_SIZE,
    PILOT_BINS,
    PILOT_POLARITY,
    PILOT_VALUES,
    PREAMBLE,
    PREAMBLE_SAMPLES,
    PREFIX,
    SYMBOL,
    UNIT_POWER,
)
from underlay_phy.wifi.tracking import PHASE, SLOPE

_AFTER_PREAMBLE = complex(PREAMBLE_SAMPLES[-FFT_SIZE])  # how the long training field would go on


@inner_kernel
def remodulate(reading: Reading, signal_points: Complex) -> Real:
    """The planar frame as it was read, with the wander of its phase and timing but not its carrier offset."""
    frame, sent, trajectory, _ = reading
    # A decoder that stops early guesses its last bits.
    symbols = 1 + len(sent) - (len(sent) < len(frame.symbols))
    waveform, rate = new_waveform(PREAMBLE + symbols * SYMBOL), 2 * math.pi * residual_offset(trajectory)
    going_on = _AFTER_PREAMBLE
    for index in range(symbols):
        # The inverse FFT is the conjugate of the FFT of the conjugate.
        symbol = _conjugate_tones(sent if index else signal_points, max(index - 1, 0), index)
        steady = rate * (PREAMBLE / 2 + SYMBOL * (index + 0.5))
        transform.rotate(symbol, 0, steady - trajectory[PHASE, index], -trajectory[SLOPE, index], symbol, 0)
        transform.fft(symbol)
        first = PREAMBLE + index * SYMBOL
        for t in range(0, SYMBOL, WIDTH):
            value = lanes.conjugate(lanes.load_planar(symbol, (0, (t - PREFIX) % FFT_SIZE)))
            lanes.store_planar(waveform, (0, first + t), value * UNIT_POWER)
        planar.put(waveform, 0, first, (planar.get(waveform, 0, first) + going_on) * 0.5)
        going_on = planar.get(waveform, 0, first + PREFIX)
    return waveform


@inner_kernel
def _conjugate_tones(points: Complex, row: int, index: int) -> Real:
    """Symbol `index` of a frame, as planar (1, 2, 64): a row of `points` among its pilots."""
    symbol: Real = lanes.zeros((1, 2, FFT_SIZE), np.float32)
    for tone in range(48):
        point = points[row, tone]
        symbol[0, 0, DATA_BINS[tone]], symbol[0, 1, DATA_BINS[tone]] = point.real, -point.imag
    for pilot in range(len(PILOT_BINS)):
        symbol[0, 0, PILOT_BINS[pilot]] = PILOT_VALUES[pilot] * PILOT_POLARITY[index % len(PILOT_POLARITY)]
    return symbol
