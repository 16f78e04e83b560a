"""How many of the antennas' dimensions does the primary fill?

The noise level is unknown, so the weakest dimension may be noise or one more stream. It counts as free when
it lies so far under the strongest that it makes a good null either way, or when it looks like noise: flat
across the band but for a receive filter's droop, steady, and Gaussian. A stream shows its spectrum, its
channel's fading, its bursts or its constellation. The receive chains' spurs and floors are cleared first.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.precoders.base import Knowledge, NoNullError
from underlay_phy.precoders.floors import SKIRT_WIDTH, evened, relative_floors
from underlay_phy.precoders.spurs import without_spurs
from underlay_phy.wifi.ofdm import FFT_SIZE, USED_TONES

FEWEST_SAMPLES = 512
SURE_CONTRAST_DB = 18.0
CLEAN_CONTRAST_DB = 24.0
"""Whatever the receive chains add this far under the primary cannot move a null by more than radios do."""
_LEAST_CONTRAST_DB = 5.0  # the antennas' own noise levels are not always known to better than this
_ABOVE_NOISE_DB = 4.0
_DISTORTION_DB = 25.0  # a radio's own distortion makes false dimensions about this far under the strongest
_RIPPLE_DB = 2.0
_DEEPEST_DROOP_DB = 10.0
_FEWEST_PAUSES = 8  # blocks for each antenna
_DEEPEST_LULL = 0.35  # of the mean power
_KURTOSIS = 0.15
_WINDOW = (np.sin(np.pi * (np.arange(FFT_SIZE) + 0.5) / FFT_SIZE) ** 2).astype(np.float32)
_FREQUENCIES = USED_TONES / FFT_SIZE


def checked_overheard(knowledge: Knowledge) -> Complex:
    """The overheard samples as complex64, after the refusals that need no look at them."""
    antennas, count = knowledge.overheard.shape
    needed = (knowledge.primary_antennas or 1) + 1
    if antennas < needed:
        raise NoNullError(
            f"too few antennas: a null takes {needed}, one more than the primary has, not {antennas}"
        )
    if count < FEWEST_SAMPLES:
        raise NoNullError(
            f"too little was overheard to locate the primary: {count} samples, of at least {FEWEST_SAMPLES}"
        )
    return np.ascontiguousarray(knowledge.overheard, np.complex64)


def require_signal(powers: Real) -> None:
    """An antenna that hears nothing, not even noise, would pass for a perfect null."""
    if not powers.max() > 0:
        raise NoNullError("the primary is too faint to locate: the overheard samples hold no signal at all")
    if powers.min() < 1e-10 * powers.max():
        raise NoNullError(f"antenna {powers.argmin()} hears nothing, not even noise: check its receiver")


def centred(overheard: Complex) -> Complex:
    """In double precision, with no DC, and 0 where any antenna's sample is not finite."""
    finite = np.isfinite(overheard).all(axis=0)
    samples = np.where(finite, overheard, 0).astype(np.complex128)
    return (samples - samples.sum(axis=1, keepdims=True) / max(finite.sum(), 1)) * finite


def tone_covariance(spectra: Complex) -> Complex:
    """Σ Y Yᴴ: from (antennas, blocks, tones) to (tones, antennas, antennas)."""
    by_tone = spectra.transpose(2, 0, 1).astype(np.complex128, order="C")
    return by_tone @ by_tone.conj().transpose(0, 2, 1)


class Survey:
    """What was overheard, cleared of the receive chains' own spurs, with their noise floors."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._primary_antennas = knowledge.primary_antennas
        samples = centred(checked_overheard(knowledge))
        require_signal(np.sum(samples.real**2 + samples.imag**2, axis=1))
        self.samples = without_spurs((samples / np.abs(samples).max()).astype(np.complex64))
        """(antennas, samples), scaled to a peak of about 1."""
        blocks = sliding_window_view(self.samples, FFT_SIZE, axis=1)[:, :: FFT_SIZE // 2]
        self._spectra = fft.fft(blocks * _WINDOW)[:, :, USED_TONES]
        self._covariance = tone_covariance(self._spectra)
        self.floors = self._find_floors()
        """(antennas,): each one's noise power, over their mean."""

    def primary_dimensions(self) -> int:
        """`primary_antennas`, or else its estimate. Raises NoNullError if no dimension is surely free."""
        covariance = evened(self._covariance, _FREQUENCIES, self.floors)
        is_sure = max(map(_contrast_db, (covariance, self._covariance))) > SURE_CONTRAST_DB
        return _count(covariance, self._spectra, self._primary_antennas, is_sure)

    def _find_floors(self) -> Real:
        """The primary's pauses, if it makes any, show the floors on every tone."""
        powers = np.sum(np.abs(self._spectra) ** 2, axis=(0, 2))
        is_pause = (np.convolve(powers > 0.5 * powers.mean(), np.ones(5), "same") == 0) & _is_whole(powers)
        is_clear = np.abs(_FREQUENCIES) > SKIRT_WIDTH
        if is_pause.sum() < _FEWEST_PAUSES * len(self.samples):
            parts, sums = [self._spectra], [self._covariance]
        else:
            parts = [self._spectra[:, is_pause], self._spectra[:, ~is_pause]]
            sums = [tone_covariance(part) for part in parts]
        counts = np.repeat([float(part.shape[1]) for part in parts], is_clear.sum())
        cells = np.concatenate([each[is_clear] for each in sums]) / counts[:, None, None]
        return relative_floors(cells, np.tile(_FREQUENCIES[is_clear], len(parts)), counts)


def primary_dimensions(knowledge: Knowledge) -> int:
    """`primary_antennas`, or else its estimate. Raises NoNullError if no dimension is known to be free."""
    return Survey(knowledge).primary_dimensions()


def _contrast_db(covariance: Complex) -> float:
    """How far the weakest direction lies under one antenna's power, on the tones that the primary fills."""
    levels = np.linalg.eigvalsh(covariance)
    profile = np.maximum(levels[:, -1] @ levels, 1e-300)
    return float(10 * np.log10(profile.mean()) - 10 * np.log10(profile[0]))


def _count(covariance: Complex, spectra: Complex, primary_antennas: int | None, is_sure: bool) -> int:
    """`is_sure` says that the weakest direction is so weak that it is free, whatever it holds."""
    antennas, blocks, _ = spectra.shape
    levels, directions = np.linalg.eigh(covariance)
    levels = np.maximum(levels / levels.max(), 1e-12)
    # Each tone counts by the primary's power on it, which may be a narrow part of the band.
    profile_db = 10 * np.log10(levels[:, -1] @ levels)
    contrast_db = profile_db[-1] - profile_db[0]
    # Chance alone spreads the eigenvalues of noise over (1 ± √(antennas / blocks))².
    chance = min(np.sqrt(antennas / blocks), 0.7)
    chance_db = 20 * np.log10((1 + chance) / (1 - chance))
    if contrast_db < _LEAST_CONTRAST_DB + chance_db / 2:
        raise NoNullError(
            f"the primary is too faint to locate, or fills all {antennas} antennas alike: "
            f"the strongest direction is only {contrast_db:.0f} dB above the weakest"
        )
    if primary_antennas is not None:
        return primary_antennas
    if not is_sure:
        quiet = np.einsum("km,mbk->bk", _aligned(directions[:, :, 0]).conj(), spectra)
        if not (_is_flat(levels[:, 0], len(quiet)) and _is_steady(quiet) and _is_gaussian(quiet)):
            raise NoNullError(
                f"too few antennas: the primary fills all {antennas} dimensions. The weakest holds "
                f"more than noise, and is only {contrast_db:.0f} dB under the strongest"
            )
    least_db = max(profile_db[0] + _ABOVE_NOISE_DB + chance_db / 2, profile_db[-1] - _DISTORTION_DB)
    return max(int(np.sum(profile_db > least_db)), 1)


def _aligned(vectors: Complex) -> Complex:
    """(tones, antennas) unit vectors, each turned to the phase of the last."""
    turns = np.cumsum(np.angle(np.sum(vectors[1:] * vectors[:-1].conj(), axis=1)))
    return vectors * np.exp(-1j * np.r_[0, turns])[:, None]


def _is_flat(levels: Real, blocks: int) -> bool:
    """Whether the tones' levels are flat, or else fall towards both edges as a receive filter makes them."""
    frequencies = _FREQUENCIES.reshape(-1, 4).mean(axis=1)
    is_clear = np.abs(frequencies) > SKIRT_WIDTH
    levels_db = 10 * np.log10(levels.reshape(-1, 4).mean(axis=1))[is_clear]
    outward = frequencies[is_clear] / frequencies[-1]
    for shape in (0 * outward, outward**2, outward**4, outward**8):
        fitted_db = -np.polyfit(shape, levels_db, 1)[0] if shape.any() else 0
        droop_db = np.clip(fitted_db, 0, _DEEPEST_DROOP_DB)
        if np.ptp(levels_db + droop_db * shape) < _RIPPLE_DB + 15 / np.sqrt(blocks):
            return True
    return False


def _is_steady(quiet: Complex) -> bool:
    """Whether (blocks, tones) keep their power through the primary's pauses, however short."""
    powers = np.mean(np.abs(quiet) ** 2 / np.mean(np.abs(quiet) ** 2, axis=0), axis=1)
    powers = powers[_is_whole(powers)]
    return bool(len(powers) and np.convolve(powers, [0.5, 0.5], "valid").min() > _DEEPEST_LULL)


def _is_whole(powers: Real) -> NDArray[np.bool_]:
    """Which blocks lie clear of missing samples. Those hold no noise, and are no pause."""
    is_whole: NDArray[np.bool_] = np.convolve(powers == 0, np.ones(5), "same") == 0
    return is_whole


def _is_gaussian(spectra: Complex) -> bool:
    grid = np.zeros((len(spectra), FFT_SIZE), np.complex128)
    grid[:, USED_TONES] = spectra
    middle = slice(FFT_SIZE // 4, -FFT_SIZE // 4)
    power = np.abs(fft.ifft(grid)[:, middle] / _WINDOW[middle]) ** 2
    excess = np.mean(power**2) / max(np.mean(power) ** 2, 1e-300) - 2
    return bool(abs(excess) < _KURTOSIS + 8 / np.sqrt(power.size))
