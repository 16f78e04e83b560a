"""Follow the carrier's phase and the sample clock through a frame.

Symbol i is heard rotated by phase_i + k · slope_i on tone k. Each of the two has a Kalman filter of a value
and its rate, fed first by the pilots, which cannot slip, and then by decisions on the data tones.
"""

import math
from typing import NamedTuple

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Real
from underlay_phy.jit import inline, inner_kernel
from underlay_phy.lanes import WIDTH, add_product
from underlay_phy.wifi.ofdm import DATA_BINS, FFT_SIZE, PILOT_BINS, PILOT_POLARITY, PILOT_VALUES, SYMBOL
from underlay_phy.wifi.rates import half_spacing
from underlay_phy.wifi.transform import TONE_NUMBERS, rotate

PHASE, SLOPE, NOISE = range(3)

_PHASE_WANDER = 0.01**2  # rad² a symbol; a jump that the pilots prove is followed at once
_OFFSET_WANDER = 3e-4**2  # (rad a symbol)² a symbol
_CLOCK_DOUBT = (40e-6 * SYMBOL * 2 * np.pi / FFT_SIZE) ** 2  # two clocks, each within 20 ppm
_IS_DATA, _IS_PILOT = (
    np.isin(np.arange(FFT_SIZE), bins).astype(np.float32) for bins in (DATA_BINS, PILOT_BINS)
)


class _Estimate(NamedTuple):
    value: float
    rate: float
    variance: float  # of the value
    covariance: float
    rate_variance: float


@inline
def _predicted(old: _Estimate, wander: float, rate_wander: float) -> _Estimate:
    value, rate, variance, covariance, rate_variance = old
    variance += 2 * covariance + rate_variance + wander
    return _Estimate(value + rate, rate, variance, covariance + rate_variance, rate_variance + rate_wander)


@inline
def _corrected(old: _Estimate, error: float, error_variance: float, extra_doubt: float) -> _Estimate:
    value, rate, variance, covariance, rate_variance = old
    variance += extra_doubt
    share = 1 / (variance + error_variance)
    gain, rate_gain, kept = variance * share, covariance * share, error_variance * share
    rate_variance -= rate_gain * covariance
    return _Estimate(
        value + gain * error, rate + rate_gain * error, variance * kept, covariance * kept, rate_variance
    )


@inner_kernel
def _pilot_error(symbol: Real, index: int, sinr: Real) -> float:
    x = y = 0.0
    for i in range(len(PILOT_BINS)):
        tone = PILOT_BINS[i]
        weight = sinr[tone] * PILOT_VALUES[i] * PILOT_POLARITY[index % len(PILOT_POLARITY)]
        x, y = x + weight * symbol[0, 0, tone], y + weight * symbol[0, 1, tone]
    return math.atan2(y, x)


@inner_kernel
def _decision_errors(symbol: Real, sinr: Real, bits_per_tone: int) -> tuple[float, float, float]:
    """Weighted sums against the nearest points: of the angle, the angle times the tone, and the error."""
    unit, top = half_spacing(bits_per_tone), (1 << (bits_per_tone + 1) // 2) - 1
    angles = slopes = noise = lanes.spread(0.0, symbol)
    for k in range(0, FFT_SIZE, WIDTH):
        point, weight = lanes.load_planar(symbol, (0, k)), lanes.load(sinr, k) * lanes.load(_IS_DATA, k)
        odd = lanes.at_least(lanes.at_most(2 * lanes.floor(point * (0.5 / unit)) + (1 + 1j), top), -top)
        nearest = lanes.pair(odd.real * unit, odd.imag * (unit if bits_per_tone > 1 else 0.0))
        angle = weight * (point * lanes.conjugate(nearest)).imag
        angles, slopes = angles + angle, add_product(slopes, angle, lanes.load(TONE_NUMBERS, k))
        noise = add_product(noise, weight, lanes.power(point - nearest))
    return (
        np.float64(lanes.total(angles)),
        np.float64(lanes.total(slopes)),
        lanes.total(noise) / len(DATA_BINS),
    )


@inner_kernel
def _information(sinr: Real) -> tuple[float, float, float]:
    """What one symbol tells: its pilots of the phase, and its data tones of the phase and of the slope."""
    pilots = data = spread = 0.0
    for k in range(0, FFT_SIZE, WIDTH):
        # Wrong decisions make a data tone worth about half a pilot.
        pilots += 2 * lanes.total(lanes.load(sinr, k) * lanes.load(_IS_PILOT, k))
        weight, tone = lanes.load(sinr, k) * lanes.load(_IS_DATA, k), lanes.load(TONE_NUMBERS, k)
        data, spread = data + lanes.total(weight), spread + lanes.total(weight * tone * tone)
    return pilots, data, spread


@inner_kernel
def track(grid: Real, sinr: Real, bits_per_tone: int) -> Real:
    """Rotate the equalised planar grid back in place, SIGNAL first. `sinr`, (64,), must be positive.

    Returns (3, symbols): the PHASE and SLOPE taken out, and each symbol's NOISE as a multiple of 1/sinr.
    """
    pilots, data, spread = _information(sinr)
    phase = _Estimate(0.0, 0.0, 1 / data, 0.0, 0.2 / data + 1e-5)
    slope = _Estimate(0.0, 0.0, 0.2 / spread + 4 * _CLOCK_DOUBT, 0.0, _CLOCK_DOUBT)
    trajectory: Real = lanes.empty((3, len(grid)), np.float64)
    symbol, usual_noise = lanes.empty((1, 2, FFT_SIZE), np.float32), 1.0
    for index in range(len(grid)):
        phase, slope = _predicted(phase, _PHASE_WANDER, _OFFSET_WANDER), _predicted(slope, 0.0, 0.0)
        used, bits = phase.value, bits_per_tone if index else 1
        rotate(grid, index, -used, -slope.value, symbol, 0)
        angle, tilt, noise = _decision_errors(symbol, sinr, bits)
        jump, pilot_variance = _pilot_error(symbol, index, sinr), usual_noise / pilots
        surprise = jump * jump / (phase.variance + pilot_variance)
        if surprise > 6:
            # Either the phase has jumped or the pilots were hit: the data tones tell which.
            rotate(grid, index, -used - jump, -slope.value, symbol, 0)
            other = _decision_errors(symbol, sinr, bits)
            if other[2] < 0.9 * noise or (abs(jump) > math.pi / 4 and surprise > 25):
                used, (angle, tilt, noise) = used + jump, other
                phase = _corrected(phase, jump, pilot_variance, jump * jump)
        else:
            phase = _corrected(phase, jump, pilot_variance, 0.0)
        phase = _corrected(phase, used + angle / data - phase.value, max(noise, 1.0) / data, 0.0)
        slope = _corrected(slope, tilt / spread, max(noise, 1.0) / spread, 0.0)
        rotate(grid, index, -phase.value, -slope.value, grid, index)
        usual_noise += 0.2 * (max(min(noise, 4 * usual_noise), 1.0) - usual_noise)
        trajectory[PHASE, index], trajectory[SLOPE, index] = phase.value, slope.value
        trajectory[NOISE, index] = noise
    return trajectory
