"""How fast a null decays as the channel moves, judged blindly from what the transmitter overheard.

A beam w, applied to the overheard samples y, leaves a residual e = wᵀy. In a still room that is noise. Once
the channel moves it holds a copy of the primary's signal z, which grows with time:

    e(t) = (a + b t) z(t) + noise.

The slope b is fitted in each of a few sub-bands. Since z is known sample by sample, a copy far under the
noise still shows. The leak that motion adds to a null of age t is then |b t|² times the power of z.

The receive chains' phase noise also looks like motion, along some directions of b only. So the slope's
covariance is taken from the fit's own scatter, and Hotelling's test says whether there is a slope at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from underlay_phy.arrays import Complex, Real
from underlay_phy.null_depth import BINS, beam_covariance, segment_spectra

_FALSE_ALARM_RATE = 1e-4
_SHARED_BINS = fft.fftshift(np.arange(BINS))[24:-24]  # those that a frame fills, ascending
_SLOPES = 4  # in all; more would leave too few readings to judge their scatter
_FINE_SLOPES = 32
_LEAST_STREAM_SHARE = 0.02  # of the strongest direction's power


@dataclass(frozen=True)
class Decay:
    """A null's leak grows with the square of its age, until nothing is left of the null."""

    share_per_s2: float
    """0 unless the samples show motion beyond chance."""

    def leak_share(self, age_s: float) -> float:
        """What motion adds to the leak of a null this old, as a share of an unsteered beam's leak."""
        return min(self.share_per_s2 * age_s**2, 1.0)

    def lifetime_s(self, leak_share: float) -> float:
        """The age at which motion has added that much."""
        return float(np.sqrt(leak_share / self.share_per_s2)) if self.share_per_s2 else np.inf


def null_decay(
    sent: Complex,
    overheard: Sequence[tuple[float, Complex]],
    sample_rate_hz: float,
    calibration: Complex | None = None,
) -> Decay:
    """How fast the null of a precoded frame `sent` (antennas, samples) decays.

    `overheard` lists captures of one primary, each as its start in seconds and its (antennas, samples). One
    is enough, but two that lie far apart show much slower motion. `calibration` (bins, antennas) is the ratio
    that the precoder applied.
    """
    parts = [segment_spectra(samples) for _, samples in overheard]
    times_s = np.concatenate(
        [
            start_s + np.arange(part.shape[2]) * BINS / 2 / sample_rate_hz
            for (start_s, _), part in zip(overheard, parts, strict=True)
        ]
    )
    heard = np.concatenate(parts, axis=2)[_SHARED_BINS]
    if len(sent) < 2 or len(times_s) < 8 or not np.isfinite(heard).all() or not heard.any():
        return Decay(0.0)
    heard /= np.abs(heard).max()
    beam, span_s = beam_covariance(sent, calibration)[_SHARED_BINS], float(np.ptp(times_s))
    times = (times_s - times_s.mean()) / span_s
    share = _beyond_chance(*_fit_slopes(*_split(heard, beam, min(_SLOPES, len(times) // 24)), times))
    if share:
        # Wide bands make the surer test, but average away motion that differs across them.
        slopes, influences = _fit_slopes(*_split(heard, beam, _FINE_SLOPES), times)
        share = max(share, float(np.sum(np.abs(slopes) ** 2) - 2 * np.sum(np.abs(influences) ** 2)))
    return Decay(share / span_s**2)


def _split(heard: Complex, beam: Complex, slopes: int) -> tuple[Complex, Complex]:
    """The residual (bands, 1, bins, segments) and the primary's streams (bands, streams, bins, segments).

    The residual is scaled so that an unsteered beam would leave a total power of 1, and each stream of each
    band has a total power of 1. There are as many bands as give about `slopes` streams in all.
    """
    bins, antennas, segments = heard.shape
    overall = (heard @ heard.conj().transpose(0, 2, 1)).astype(np.complex128)
    levels = np.linalg.eigvalsh(overall.reshape(16, -1, antennas, antennas).sum(axis=1)).sum(axis=0)
    count = int(np.clip(np.sum(levels > _LEAST_STREAM_SHARE * levels[-1]), 1, antennas - 1))
    bands = 2 ** int(np.log2(np.clip(slopes // count, 1, 16)))
    shape = (bands, bins // bands, antennas, antennas)

    # Projecting on one vector for each band gives the weights a phase that is smooth across its bins.
    reference = np.linalg.eigh(beam.reshape(shape).sum(axis=1))[1][:, None, :, -1:]
    weights = (beam.reshape(shape) @ reference).reshape(bins, 1, antennas)
    density = np.einsum("fii->f", beam).real
    unsteered = density @ np.einsum("fii->f", overall).real / antennas
    sizes = np.linalg.norm(weights, axis=(1, 2)) + 1e-300
    weights *= (np.sqrt(density / (unsteered + 1e-300)) / sizes)[:, None, None]

    levels, directions = np.linalg.eigh(overall.reshape(shape).sum(axis=1))
    whitening = directions[:, :, -count:] / np.sqrt(np.maximum(levels[:, None, -count:], 1e-30))
    rows = np.concatenate([weights, np.repeat(whitening.conj().transpose(0, 2, 1), shape[1], axis=0)], axis=1)
    both = (rows.astype(np.complex64) @ heard).reshape(*shape[:2], -1, segments).transpose(0, 2, 1, 3)
    return both[:, :1], both[:, 1:]


def _fit_slopes(residual: Complex, streams: Complex, times: Real) -> tuple[Complex, Complex]:
    """Least squares. Returns the slopes (slopes,), and each segment's pull on them (segments, slopes)."""
    bands, count, _, segments = streams.shape
    conjugates = streams.conj()
    gram = (conjugates[:, :, None] * streams[:, None]).sum(axis=3).transpose(0, 3, 1, 2)
    match = (conjugates * residual).sum(axis=2).transpose(0, 2, 1)
    basis = np.stack([np.ones(segments), times], axis=1)
    grams = np.einsum("ti,tj,btmn->btimjn", basis, basis, gram).reshape(bands, segments, 2 * count, -1)
    matches = np.einsum("ti,btm->btim", basis, match).reshape(bands, segments, -1, 1)
    inverse = np.linalg.inv(grams.sum(axis=1, keepdims=True) + 1e-9 * np.eye(2 * count))
    fitted = inverse @ matches.sum(axis=1, keepdims=True)
    influences = (inverse @ (matches - grams @ fitted))[:, :, count:, 0]
    return fitted[:, 0, count:, 0].ravel(), influences.transpose(1, 0, 2).reshape(segments, -1)


def _beyond_chance(slopes: Complex, influences: Complex) -> float:
    """|slopes|² less what noise adds to it, or 0 if noise alone could give such slopes."""
    values, pulls = np.r_[slopes.real, slopes.imag], np.hstack([influences.real, influences.imag])
    # Neighbouring segments overlap, so their errors are correlated: they count in pairs.
    pairs = pulls[1:] + pulls[:-1]
    variances, axes = np.linalg.eigh(pairs.T @ pairs / 2)
    variances = np.maximum(variances, 1e-6 * variances[-1] + 1e-30)
    powers = (values @ axes) ** 2
    # The capture's ends weigh most, and its silences nothing, so there are fewer readings than pairs.
    weights = (pairs @ axes) ** 2 @ (1 / variances)
    readings = max(np.sum(weights) ** 2 / (np.sum(weights**2) + 1e-300), len(values) + 2)
    spare = readings - len(values)
    threshold = special.fdtri(len(values), spare, 1 - _FALSE_ALARM_RATE) * len(values)
    if not np.sum(powers / variances) > threshold * (readings - 1) / spare:
        return 0.0
    return float(np.sum(np.maximum(powers - variances, 0)))
