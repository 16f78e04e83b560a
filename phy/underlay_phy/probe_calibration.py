"""Reciprocity calibration while the primary sends, and the carrier leak of each transmit chain.

Each antenna in turn sends a periodic probe, so weak that it does no harm without a null. Its neighbour hears
it at about the primary's level, and averaging its periods brings it out. Measurements add up by their weight
of evidence, and old ones fade as the chains drift. The probe has no tone at DC, so what is heard there is the
sender's carrier leak.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft

from underlay_phy.arrays import Complex, Real

PERIOD = 64
SETTLING_SAMPLES = 3 * PERIOD
AIMED_VARIANCE = 4e-5
"""Of the ratio's relative error: −44 dB, a little under what the radios' other impairments leak."""
_TONES = np.r_[-28:0, 1:29]
_POINTS = np.exp(1j * np.pi * _TONES**2 / len(_TONES))  # a chirp, for its low peaks
_BINS = 256
_DEGREE = 10
_DISTORTION = 1e-4  # of each tone's power: it repeats with the probe, so averaging leaves it
_SIGNIFICANT, _CHANGED = 9.0, 20.0  # squared errors, over their variance
_LEAST_TONE_SNR = 0.5


def probe(count: int) -> Complex:
    """(count,) at unit power."""
    grid = np.zeros(PERIOD, complex)
    grid[_TONES] = _POINTS / np.sqrt(len(_TONES))
    return np.resize(fft.ifft(grid, norm="forward"), count).astype(np.complex64)


class _Path(NamedTuple):
    """From one antenna to another, for each unit of digital amplitude."""

    response: Complex  # (tones,)
    variance: float  # of each tone
    carrier: complex  # the sender's leak that is left, as a digital amplitude
    carrier_variance: float


def _measure(heard: Complex, amplitude: float) -> _Path | None:
    """None if the probe is lost in the primary's signal."""
    periods = heard[SETTLING_SAMPLES : len(heard) // PERIOD * PERIOD].reshape(-1, PERIOD)
    grids = fft.fft(periods, norm="forward")
    mean, noise = grids.mean(axis=0), float(grids[:, _TONES].var(axis=0).mean()) / (len(grids) - 1)
    scale = np.sqrt(len(_TONES)) / amplitude
    response, variance = mean[_TONES] * _POINTS.conj() * scale, noise * scale**2
    power = float(np.mean(np.abs(response) ** 2))
    if not power > (1 + _LEAST_TONE_SNR) * variance:
        return None
    at_dc = np.mean((response * _delayed(-_delay(response), _TONES))[np.abs(_TONES) <= 12])
    return _Path(response, variance + _DISTORTION * power, mean[0] / at_dc, noise / abs(at_dc) ** 2)


def _delay(response: Complex) -> float:
    """The delay, in samples, that best explains the phase of (tones,)."""
    fine = 16
    grid = np.zeros(fine * PERIOD, complex)
    grid[_TONES] = response
    return float((np.abs(fft.ifft(grid)).argmax() / fine + PERIOD / 2) % PERIOD - PERIOD / 2)


def _delayed(delay_samples: float, tones: Real) -> Complex:
    return np.exp(-2j * np.pi * tones * delay_samples / PERIOD)


def _fit(match: Complex, weight: Real) -> tuple[Complex, float]:
    """The (bins,) ratio that explains match ≈ weight · ratio at each tone, and its relative variance.

    It is a delay times a polynomial, whose degree is the highest that the evidence supports.
    """
    delay = _delay(match)
    basis = legvander(_TONES / _TONES[-1], _DEGREE)
    root = np.linalg.cholesky(basis.T @ (weight[:, None] * basis))
    # Each of these has unit variance, and is independent of the others.
    scores = np.linalg.solve(root, basis.T @ (match * _delayed(-delay, _TONES)))
    terms = 1 + max([1, *np.flatnonzero(np.abs(scores) ** 2 > _SIGNIFICANT)])
    coefficients = np.linalg.solve(root[:terms, :terms].T, scores[:terms])
    tones = fft.fftfreq(_BINS) * PERIOD
    ripple = legvander(np.clip(tones / _TONES[-1], -1, 1), terms - 1) @ coefficients
    return ripple * _delayed(delay, tones), float(terms / np.sum(np.abs(scores[:terms]) ** 2))


class SelfCalibration:
    """`ratio` is (R_m / T_m) / (R_0 / T_0) as (256, antennas), or None before the first measurement.

    `carrier` is each transmit chain's leak as a digital amplitude, (antennas,): subtract it from all that is
    sent. Drift is taken to add `AIMED_VARIANCE` in each `interval_s`.
    """

    def __init__(self, antennas: int, interval_s: float) -> None:
        self.ratio: Complex | None = None
        self.variance = math.inf
        self.carrier = np.zeros(antennas, np.complex64)
        self._interval_s = interval_s
        self._carrier_weight = np.zeros(antennas)
        self._match = np.zeros((antennas - 1, len(_TONES)), complex)
        self._weight = np.zeros((antennas - 1, len(_TONES)))

    def age(self, seconds: float) -> None:
        if self.ratio is not None:
            kept = self.variance / (self.variance + AIMED_VARIANCE * seconds / self._interval_s)
            self.variance /= kept
            for evidence in (self._match, self._weight, self._carrier_weight):
                evidence *= kept

    def update(self, outward: Complex, inward: Sequence[Complex], amplitude: float) -> bool:
        """Add a measurement, made with `carrier` subtracted. False if the probe was too faint to use.

        Row m − 1 of `outward` is what antenna m heard of antenna 0's probe, and `inward[m − 1]` is what
        antenna 0 heard of antenna m's. Each starts with the probe, and is free of the receiver's own DC.
        """
        paths = [_measure(heard, amplitude) for heard in (*outward, *inward)]
        found = [path for path in paths if path]
        if len(found) < len(paths):
            return False
        there, back = found[: len(inward)], found[len(inward) :]
        for antenna, path in enumerate([there[0], *back]):
            self._carrier_weight[antenna] += 1 / path.carrier_variance
            self.carrier[antenna] += path.carrier / path.carrier_variance / self._carrier_weight[antenna]
        for row, pair in enumerate(zip(there, back, strict=True)):
            self._add(row, *pair)
        ratios, variances = zip(*map(_fit, self._match, self._weight), strict=True)
        self.ratio = np.stack([np.ones(_BINS), *ratios], axis=1).astype(np.complex64)
        self.variance = max(variances)
        return True

    def _add(self, row: int, there: _Path, back: _Path) -> None:
        # Noise in `back` would shrink the ratio, so its share of the power is taken out.
        there_power, back_power = (np.mean(np.abs(p.response) ** 2) - p.variance for p in (there, back))
        noise = there.variance + (there_power + there.variance) / back_power * back.variance
        match = there.response * back.response.conj() / noise
        power = np.abs(back.response) ** 2
        weight = power * (back_power / power.mean()) / noise
        if self.ratio is not None:
            held = self.ratio[_TONES * (_BINS // PERIOD), row + 1]
            evidence = float(weight @ np.abs(held) ** 2)
            if abs(np.vdot(held, match) / evidence - 1) ** 2 > _CHANGED * (self.variance + 1 / evidence):
                self._match[row], self._weight[row] = 0, 0
        self._match[row] += match
        self._weight[row] += weight
