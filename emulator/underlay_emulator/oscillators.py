"""What changes with time inside a radio: phase noise within microseconds, drift over minutes."""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from underlay_emulator.chain_kernels import white_noise
from underlay_emulator.randomness import Key, generator, key_number

_TABLE_LENGTH = 2**20
_KNOT_RATE_HZ = 2.5e6

# Each figure is for a relative calibration, a ratio of four chains. One chain has half of it.
_WALK_RAD_PER_ROOT_MINUTE = 0.012
_WARM_UP_RAD = 0.35
_WARM_UP_MINUTES = 20.0
_GAIN_WANDER_NEPERS = 0.016
_WALK_PERIODS_MINUTES = np.geomspace(2, 4000, 40)
_WANDER_PERIODS_MINUTES = np.geomspace(10, 100, 8)


def low_pass_noise(corner_hz: float, key: Key, rate_hz: float, first: int, count: int) -> NDArray[np.float32]:
    """Samples first to first + count of the noise that `key` names: unit variance, and flat to the corner.

    Every oscillator reads its own stretch of one long cyclic record, which costs far less than
    filtering fresh noise. The result may be a view of that record, so leave it unchanged.
    """
    table = _noise_record(corner_hz, rate_hz)
    start = (key_number(*key) + first) % len(table)
    if start + count <= len(table):
        return table[start : start + count]
    return table.take(np.arange(start, start + count), mode="wrap")


@lru_cache(maxsize=12)
def _noise_record(corner_hz: float, rate_hz: float) -> NDArray[np.float32]:
    """Unit variance and a single-pole spectrum. Made at a low rate, as little lies beyond 1 MHz."""
    step = 2 ** max(0, int(np.log2(rate_hz / _KNOT_RATE_HZ)))
    knot_count = _TABLE_LENGTH // step
    frequencies_hz = scipy.fft.rfftfreq(knot_count, step / rate_hz).astype(np.float32)
    spectrum = white_noise(("phase noise", round(corner_hz)), 0, len(frequencies_hz))
    knots = scipy.fft.irfft(spectrum / np.sqrt(1 + (frequencies_hz / corner_hz) ** 2))
    fractions = np.arange(step, dtype=np.float32) / step
    table = (knots[:, None] + (np.roll(knots, -1) - knots)[:, None] * fractions).ravel()
    return table / table.std()


def chain_drift(key: Key, time_ns: int) -> complex:
    """The factor by which one chain's response has moved since power-on, at the air's time 0.

    Its phase settles exponentially and walks at random; its gain wanders about a mean. Both random parts
    are sums of sinusoids, so any time is reached at once.
    """
    draws = generator(*key, "drift")
    minutes = time_ns / 60e9

    def sinusoids(amplitudes: NDArray[np.float64] | float, periods_minutes: NDArray[np.float64]) -> float:
        starts_rad = draws.uniform(0, 2 * np.pi, len(periods_minutes))
        change = np.cos(2 * np.pi * minutes / periods_minutes + starts_rad) - np.cos(starts_rad)
        return float(np.sum(amplitudes * change))

    # Power in proportion to the period gives a variance in proportion to the time that has passed.
    log_step = np.log(_WALK_PERIODS_MINUTES[1] / _WALK_PERIODS_MINUTES[0])
    walk_amplitudes = _WALK_RAD_PER_ROOT_MINUTE * np.sqrt(_WALK_PERIODS_MINUTES * log_step) / np.pi
    phase_rad = sinusoids(walk_amplitudes, _WALK_PERIODS_MINUTES)
    phase_rad += draws.normal(0, _WARM_UP_RAD) * -np.expm1(-minutes / _WARM_UP_MINUTES)
    wander_amplitude = _GAIN_WANDER_NEPERS * np.sqrt(2 / len(_WANDER_PERIODS_MINUTES))
    return complex(np.exp((sinusoids(wander_amplitude, _WANDER_PERIODS_MINUTES) + 1j * phase_rad) / 2))
