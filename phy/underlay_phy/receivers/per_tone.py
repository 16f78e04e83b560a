"""Receivers that combine the antennas on each subcarrier: the paper's BIC, and zero forcing.

They find frames and their carrier offset just as `wideband` does, so only the filters are compared.
"""

from abc import ABC, abstractmethod

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Complex, Integers, Real
from underlay_phy.jit import kernel
from underlay_phy.receivers import space_time
from underlay_phy.receivers.base import Frame
from underlay_phy.receivers.detection import Preamble, find_preambles, whitening_lags
from underlay_phy.receivers.equaliser import Equaliser, TimeFilter, window_spectra
from underlay_phy.receivers.reading import ALL_SYMBOLS, RawFrame, no_frame, read_data, read_signal
from underlay_phy.receivers.search import as_frames, read_all
from underlay_phy.wifi.ofdm import FFT_SIZE, LONG_TRAINING, PREAMBLE, SHORT_TRAINING, TONES, USED_TONES

_ADVANCE = 6
_TOLERATED_ROTATION = 0.1
_PREAMBLE_WINDOWS = np.array([32, 96, 192, 256]) - _ADVANCE
_PREAMBLE_TONES = np.stack([SHORT_TRAINING, SHORT_TRAINING, LONG_TRAINING, LONG_TRAINING], axis=1)
_NEIGHBOURS = (np.arange(FFT_SIZE)[:, None] + np.arange(-1, 2)) % FFT_SIZE
_DELAYS = np.arange(-6, 6.01, 0.125) + _ADVANCE
_NEIGHBOUR_PHASORS = np.exp(2j * np.pi / FFT_SIZE * np.outer(_DELAYS, np.arange(3)))


def bic_filter(heard: Complex, sent: Complex) -> Complex:
    """The paper's G = (Σ Y Yᴴ)⁺ (Σ Y X*), whose estimate of X is Gᴴ Y.

    `heard` is (..., antennas, pilots) and `sent` (..., pilots), with any number of pilots.
    """
    heard = heard.astype(np.complex128)
    return _solve_covariance(heard, heard @ sent.conj()[..., None])[..., 0]


def _solve_covariance(heard: Complex, vectors: Complex) -> Complex:
    """(Σ Y Yᴴ)⁺ times vectors in its range, as the limit of a loaded inverse, which is far quicker."""
    covariance = heard @ heard.conj().swapaxes(-1, -2)
    diagonal = np.einsum("...mm->...m", covariance)
    diagonal += 1e-12 * diagonal.real.sum(axis=-1, keepdims=True) + 1e-200
    return np.linalg.solve(covariance, vectors)


class PerToneReceiver(ABC):
    """A whole receiver, given a rule that turns the preamble into a combiner for each tone."""

    @abstractmethod
    def combiner(self, heard: Complex, sent: Complex) -> tuple[Complex, Real]:
        """G, (64, antennas), for the estimate Gᴴ Y, and each tone's SINR after it, (64,).

        `heard` is the four preamble symbols, (64, antennas, 4), and `sent` their tones, (64, 4).
        """

    def receive(self, samples: Complex) -> list[Frame]:
        """The frames in (antennas, samples) complex64, each read through its preamble's `combiner`."""
        return as_frames(read_all(samples, find_preambles(samples), self._read, None))

    def _read(self, samples: Complex, preamble: Preamble, history: int, _settings: None) -> RawFrame:
        antennas, start = len(samples), preamble.start
        lags = whitening_lags(antennas) if antennas > 1 or preamble.whitened else 0
        history = -preamble.lost or history
        offset, whitening, constant = fit_preamble(samples, start, preamble.carrier_offset, history, lags)
        dc = np.linalg.lstsq(whitening.sum(axis=2, dtype=complex), -constant)[0]
        nearby = np.abs(samples[:, max(start, 0) : start + PREAMBLE])
        scale = 1 / max(float(nearby.max(initial=0, where=np.isfinite(nearby))), 1e-37)
        time_filter = start, offset, scaling_taps(antennas, scale), (-scale * dc).astype(np.complex64)
        weights, sinr = self.combiner(spectra(samples, *time_filter, _PREAMBLE_WINDOWS), _PREAMBLE_TONES)
        if np.shape(weights) != (FFT_SIZE, antennas) or np.shape(sinr) != (FFT_SIZE,):
            raise ValueError(
                f"combiner must return shapes (64, {antennas}) and (64,), "
                f"not {np.shape(weights)} and {np.shape(sinr)}"
            )
        combiner = np.empty((antennas, 2, FFT_SIZE), np.float32)
        combiner[:, 0], combiner[:, 1] = weights.real.T, -weights.imag.T
        return read_combined(samples, *time_filter, combiner, np.clip(sinr, 1e-6, 1e9).astype(np.float32))


def scaling_taps(antennas: int, scale: float) -> Complex:
    """A `TimeFilter`'s taps that only scale each antenna."""
    return (scale * np.eye(antennas)[:, :, None]).astype(np.complex64)


@kernel
def fit_preamble(
    samples: Complex, start: int, offset: float, history: int, lags: int
) -> tuple[float, Complex, Complex]:
    """The carrier offset, and the taps and constant of the filter that whitens the interference."""
    fitted = space_time.acquire(samples, start, offset, history, lags, _TOLERATED_ROTATION).time_filter
    return fitted.carrier_offset, fitted.taps, fitted.constant


@kernel
def spectra(
    samples: Complex, start: int, offset: float, taps: Complex, constant: Complex, windows: Integers
) -> Complex:
    """(64, antennas, windows): the FFTs after a `TimeFilter` of one lag, at `windows` from its start."""
    tones: Complex = lanes.empty((FFT_SIZE, len(samples), len(windows)), np.complex64)
    raw, one = (
        lanes.empty((len(samples), 2, FFT_SIZE), np.float32),
        lanes.empty((len(samples), 2, FFT_SIZE), np.float32),
    )
    for i in range(len(windows)):
        window_spectra(samples, TimeFilter(start, offset, taps, constant), windows[i], raw, one)
        for antenna in range(len(samples)):
            for k in range(FFT_SIZE):
                tones[k, antenna, i] = complex(one[antenna, 0, k], one[antenna, 1, k])
    return tones


@kernel
def read_combined(
    samples: Complex, start: int, offset: float, taps: Complex, constant: Complex, combiner: Real, sinr: Real
) -> RawFrame:
    """The frame through a `TimeFilter` and an `Equaliser`, whose fields are quicker to pass singly."""
    equaliser = Equaliser(TimeFilter(start, offset, taps, constant), _ADVANCE, combiner, sinr)
    signal = read_signal(samples, equaliser)
    if signal.rate_mbps == 0:
        return no_frame()
    return read_data(samples, equaliser, signal, ALL_SYMBOLS, lanes.empty((0, 48), np.complex64)).frame


def _pooled(symbols: Complex) -> Complex:
    """(64, ..., 4) to (64, ..., 12): each tone's symbols with those of its two neighbours."""
    return np.concatenate([symbols.take(tones, axis=0) for tones in _NEIGHBOURS.T], axis=-1)


class PaperReceiver(PerToneReceiver):
    """BIC as published: 12 pilots for each tone, the four preamble symbols on it and its neighbours."""

    def combiner(self, heard: Complex, sent: Complex) -> tuple[Complex, Real]:
        slope = _timing_slope(heard, sent)
        pooled, pilots = _pooled(heard * slope[:, None, None]), _pooled(sent)
        weights = bic_filter(pooled, pilots)
        error = np.sum(np.abs(np.einsum("km,kmp->kp", weights.conj(), pooled) - pilots) ** 2, axis=1)
        spare_pilots = max(pilots.shape[1] - 2 * heard.shape[1], 1)
        return weights * slope.conj()[:, None], spare_pilots / (error + 1e-9)


def _timing_slope(heard: Complex, sent: Complex) -> Complex:
    """The rotation of each tone, (64,), that undoes the FFT window's delay, so that pooling fits best."""
    heard = heard.astype(np.complex128)
    matched = np.einsum("kmp,kp->km", heard, sent.conj())[_NEIGHBOURS[USED_TONES]]
    whitened = _solve_covariance(_pooled(heard)[USED_TONES], matched.swapaxes(1, 2))
    pairs = np.einsum("kim,kmj->ij", matched.conj(), whitened)
    explained = np.sum(_NEIGHBOUR_PHASORS.conj() @ pairs * _NEIGHBOUR_PHASORS, axis=1).real
    return np.exp(2j * np.pi / FFT_SIZE * _DELAYS[explained.argmax()] * TONES)


class ZeroForcingReceiver(PerToneReceiver):
    """Inverts the channel that the long training field shows, as if there were no interference."""

    def combiner(self, heard: Complex, sent: Complex) -> tuple[Complex, Real]:
        channel = heard[:, :, 2:].mean(axis=2) * sent[:, 2:3]
        gain = np.sum(np.abs(channel) ** 2, axis=1) + 1e-12
        noise = np.mean(np.abs(heard[USED_TONES, :, 2] - heard[USED_TONES, :, 3]) ** 2) / 2
        return channel / gain[:, None], gain / (1.5 * noise + 1e-12)
