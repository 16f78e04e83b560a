"""The `wideband` precoder: a null that holds between the subcarriers and across the symbols' edges too."""

from functools import cache

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.precoders import covariance
from underlay_phy.precoders.base import FilterBeam, Knowledge, NoNullError
from underlay_phy.precoders.dimensions import (
    CLEAN_CONTRAST_DB,
    SURE_CONTRAST_DB,
    Survey,
    checked_overheard,
    require_signal,
)
from underlay_phy.precoders.floors import evened
from underlay_phy.precoders.null_filter import TAPS, null_filter
from underlay_phy.response import regrid

_GRID = 256  # on which the filters are finished
_WEAKEST_LINK_DB = -25.0
_NEGLIGIBLE = 1e-8  # of the filters' energy, at either end


def _density(frequencies: Real) -> Real:
    """The spectrum of a frame after the guard filter, with a sum of 1."""
    density = 10 ** np.interp(np.abs(frequencies), [0.41, 0.425, 0.45, 0.5], [0, -1.2, -2.5, -3])
    return density / density.sum()


def _guard_filter() -> Complex:
    """A low-pass that empties the guard band. No null holds there: the radios' filters fold it over."""
    lags = np.arange(39) - 19
    return fft.fft(np.sinc(2 * 0.442 * lags) * np.kaiser(len(lags), 2.8), _GRID)


_GUARD_FILTER = _guard_filter() * np.exp(-2j * np.pi * fft.fftfreq(_GRID) * (_GRID // 2 - 19 - TAPS // 2))
_GRID_DENSITY = _density(fft.fftfreq(_GRID))


@cache
def _tables(offset: float) -> tuple[Complex, Real]:
    frequencies = fft.fftfreq(covariance.BINS) + offset
    return np.exp(-2j * np.pi * np.outer(np.arange(TAPS), frequencies)), _density(frequencies)


class WidebandPrecoder:
    """Filters the finished frame: `null_filter`'s taps, then the calibration and the guard filter.

    It needs no count of the primary's antennas, since it avoids every direction that stands out of the noise.
    """

    def design(self, knowledge: Knowledge) -> FilterBeam:
        heard, frequencies = covariance.spectral_covariance(checked_overheard(knowledge))
        require_signal(np.einsum("kmm->m", heard).real)
        calibration = None if knowledge.calibration is None else regrid(knowledge.calibration, _GRID)
        channel = None if knowledge.channel is None else regrid(knowledge.channel, _GRID)
        steering = _steering(channel, calibration, knowledge.antennas)
        taps, passed = _null(heard, frequencies, steering)
        if not passed < 10 ** (-CLEAN_CONTRAST_DB / 10):
            survey = Survey(knowledge)
            heard, frequencies = covariance.spectral_covariance(survey.samples)
            taps, evened_passed = _null(evened(heard, frequencies, survey.floors), frequencies, steering)
            if not min(passed, evened_passed) < 10 ** (-SURE_CONTRAST_DB / 10):
                survey.primary_dimensions()  # for its refusals
        weights = fft.fft(taps, _GRID) * _GUARD_FILTER
        if calibration is not None:
            weights *= calibration.T
        weights /= np.sqrt(np.einsum("k,mk,mk", _GRID_DENSITY, weights, weights.conj()).real)
        if channel is not None:
            _require_link(weights, channel)
        return _trimmed(fft.ifft(weights))


def _null(heard: Complex, frequencies: Real, steering: Complex) -> tuple[Complex, float]:
    delays, density = _tables(float(frequencies[0]))
    start = np.linalg.eigh(np.einsum("k,kmn->nm", density, heard))[1][:, 0].copy()
    return null_filter(heard, delays, density, start, steering)


def _steering(channel: Complex | None, calibration: Complex | None, antennas: int) -> Complex:
    if channel is None:
        return np.empty((0, antennas, antennas), np.complex128)
    through = channel if calibration is None else channel * calibration[:, None]
    through = through[1 :: _GRID // covariance.BINS].astype(np.complex128)
    gains = np.einsum("krm,krn->kmn", through.conj(), through)
    # The identity keeps a step short where the present weights hardly reach the receiver.
    return np.ascontiguousarray(gains / np.einsum("kmm", gains).real.mean() + 0.03 * np.eye(antennas))


def _require_link(weights: Complex, channel: Complex) -> None:
    channel = channel.astype(np.complex128)
    through = _GRID_DENSITY @ np.sum(np.abs(np.einsum("krm,mk->kr", channel, weights)) ** 2, axis=1)
    usual = _GRID_DENSITY @ np.sum(np.abs(channel) ** 2, axis=(1, 2)) / len(weights)
    loss_db = 10 * np.log10(max(through / usual, 1e-12))
    if loss_db < _WEAKEST_LINK_DB:
        raise NoNullError(
            "the channel is ill-conditioned: the node's own receiver lies in the primary's direction, "
            f"and the null would weaken it by {-loss_db:.0f} dB"
        )


def _trimmed(taps: Complex) -> FilterBeam:
    energy = np.cumsum(np.sum(taps.real**2 + taps.imag**2, axis=0))
    first, last = np.searchsorted(energy, [_NEGLIGIBLE * energy[-1], (1 - _NEGLIGIBLE) * energy[-1]])
    return FilterBeam(taps[:, first : last + 1], _GRID // 2 - int(first))
