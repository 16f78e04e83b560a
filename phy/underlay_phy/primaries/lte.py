"""An LTE-like primary: OFDM on 600 of 1024 tones, with one or two streams.

A frame of 5 ms is one known symbol and 45 slots of one symbol each. Every fifth tone is a pilot, and the
antennas take the pilots in turn. The receiver separates the streams by linear MMSE, taking noise to be white.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.primaries.framed import MARGIN, FramedPrimary, lower_quartile
from underlay_phy.primaries.sync import derotate, known_symbols
from underlay_phy.response import wiener_interpolator

_SIZE, _PREFIX = 1024, 72
_EARLY = 24  # samples by which the FFT's window leads the strongest path
_SPREAD_SAMPLES = 4.0  # the delay spread that the channel estimator expects
_TONES = np.r_[-300:0, 1:301]
_PILOTS = _TONES[2::5]
# Neighbouring points of a code block lie ten tones apart, so that each part of it spans the band.
_DATA = np.setdiff1d(_TONES, _PILOTS).reshape(48, 10).T.ravel()
_TINY = 1e-12


class Lte(FramedPrimary):
    sample_rate_hz = 10e6
    bandwidth_hz = sample_rate_hz * (len(_TONES) + 1) / _SIZE
    max_antennas = 2
    sync_samples = slot_samples = _PREFIX + _SIZE
    slots_per_frame = 45
    rates_mbps = (24, 18)  # 16-QAM at rate 1/2; QPSK at rate 3/4
    required_evm_db = (-8.4, -5.3)

    def sync_field(self, frame: int, antennas: int) -> Complex:
        return _sync_field(frame, antennas)

    def modulate(self, frames: list[Complex]) -> Complex:
        parts = []
        for frame, points in enumerate(frames):
            antennas, slots, _ = points.shape
            grid = np.zeros((antennas, slots, _SIZE), np.complex64)
            grid[..., _DATA] = points
            for antenna in range(antennas):
                own = slice(antenna, None, antennas)
                grid[antenna][:, _PILOTS[own]] = _pilot_values(frame, slots)[:, own] * np.sqrt(antennas)
            parts += [self.sync_field(frame, antennas), _to_samples(grid)]
        return np.concatenate(parts, axis=1)

    def demodulate(self, samples: Complex, frame: int, streams: int) -> tuple[Complex, Real]:
        tones, clearest = _to_tones(samples[:, MARGIN + self.sync_samples : -MARGIN])
        antennas, slots, _ = tones.shape
        pilots = tones[..., _PILOTS] * (_pilot_values(frame, slots).conj() / np.float32(np.sqrt(streams)))
        pilots = pilots.reshape(antennas, slots, -1, streams).transpose(1, 0, 3, 2)
        places = _PILOTS.reshape(-1, streams).T

        drift = _clock_drift(pilots, 5 * streams) * (np.arange(slots) - slots / 2)
        pilots = pilots * _phasor(-drift[:, None, None, None] * places)
        readings, rx_phase, tx_phase, noise = _track(pilots, clearest)
        snr = slots * np.mean(np.abs(readings) ** 2) / noise
        snr_db = round(10 * np.log10(np.clip(snr, 1e-3, 1e8)))
        channel = np.stack([_smoother(s, streams, snr_db) @ readings[:, s].T for s in range(streams)], axis=2)

        data = tones[..., _DATA] * _phasor(-drift[:, None] * _DATA) * rx_phase.T.conj()[..., None]
        points, sinr = _separate(data, channel, noise * streams)
        return points * tx_phase.T.conj()[..., None], np.broadcast_to(sinr[:, None], points.shape)


@lru_cache(maxsize=256)
def _sync_field(frame: int, antennas: int) -> Complex:
    grid = np.zeros((antennas, 1, _SIZE), np.complex64)
    grid[..., _TONES] = known_symbols(frame, antennas * len(_TONES)).reshape(antennas, 1, -1)
    return _to_samples(grid)


@lru_cache(maxsize=64)
def _smoother(stream: int, streams: int, snr_db: int) -> Real:
    """From the channel on one stream's pilots to that on the data tones, (480, pilots)."""
    known = _PILOTS[stream::streams] / _SIZE
    return wiener_interpolator(known, _DATA / _SIZE, _SPREAD_SAMPLES, 10 ** (snr_db / 10)).astype(np.float32)


def _pilot_values(frame: int, slots: int) -> Complex:
    return known_symbols(2**32 + frame, slots * len(_PILOTS)).reshape(slots, -1)


def _phasor(radians: Real) -> Complex:
    single = radians.astype(np.float32)
    return np.cos(single) + 1j * np.sin(single)


def _to_samples(grid: Complex) -> Complex:
    """From (antennas, symbols, 1024) to (antennas, samples), at unit total power."""
    periods = fft.ifft(grid, norm="forward") / np.float32(np.sqrt(len(grid) * len(_TONES)))
    return np.concatenate([periods[..., -_PREFIX:], periods], axis=2).reshape(len(grid), -1)


def _to_tones(samples: Complex) -> tuple[Complex, int]:
    """(antennas, symbols, 1024) without the carrier offset that prefixes show, and the cleanest symbol."""
    symbols = samples.reshape(len(samples), -1, _PREFIX + _SIZE)
    prefix, tail = symbols[..., :_PREFIX], symbols[..., _SIZE:]
    energy = (np.abs(prefix) ** 2 + np.abs(tail) ** 2).sum(axis=(0, 2))
    likeness = (tail * prefix.conj()).sum(axis=(0, 2)) / (energy + _TINY)
    offset = float(np.angle(likeness.sum())) / (2 * np.pi * _SIZE)
    windows = derotate(samples, offset).reshape(symbols.shape)[..., _PREFIX - _EARLY : -_EARLY]
    return fft.fft(np.roll(windows, -_EARLY, axis=2), norm="ortho"), int(np.abs(likeness).argmax())


def _clock_drift(pilots: Complex, spacing: int) -> float:
    """The sample clocks' offset, in radians per tone and symbol, from (symbols, rx, tx, pilots)."""
    later, higher = len(pilots) // 2, pilots.shape[3] // 2
    if not later:
        return 0.0
    # Products across the band drop each symbol's common phase, and products across time drop the channel.
    slopes = pilots[..., higher:] * pilots[..., :-higher].conj()
    slopes /= np.mean(np.abs(pilots) ** 2, axis=(1, 2, 3), keepdims=True) + _TINY
    return float(np.angle(np.vdot(slopes[:-later], slopes[later:]))) / (later * higher * spacing)


def _track(pilots: Complex, clearest: int) -> tuple[Complex, Complex, Complex, float]:
    """Split (symbols, rx, tx, pilots) into a still channel, each radio's phase in each symbol, and noise."""
    channel = pilots[clearest]
    tx_phase = np.ones((len(pilots), pilots.shape[2]), np.complex64)
    for _ in range(3):
        match = (pilots * channel.conj()).sum(axis=3)
        rx_phase = _phasor(np.angle((match * tx_phase[:, None].conj()).sum(axis=2)))
        tx_phase = _phasor(np.angle((match * rx_phase[..., None].conj()).sum(axis=1)))
        aligned = pilots * (rx_phase[..., None] * tx_phase[:, None]).conj()[..., None]
        misfit = np.mean(np.abs(aligned - channel) ** 2, axis=(1, 2, 3)) + _TINY
        # Symbols that a burst of interference hit count for less.
        trust = 1 / np.maximum(misfit, lower_quartile(misfit))
        channel = np.average(aligned, axis=0, weights=trust)
    return channel, rx_phase, tx_phase, float(np.median(misfit) + 1e-4 / len(pilots) ** 2)


def _separate(data: Complex, channel: Complex, noise: float) -> tuple[Complex, Real]:
    """Unbiased points (tx, symbols, tones) and SINRs (tx, tones), given the channel (tones, rx, tx)."""
    matched = channel.conj().transpose(0, 2, 1)
    equaliser = np.linalg.solve(matched @ channel + noise * np.eye(channel.shape[2]), matched)
    gain = np.einsum("ktr,krt->tk", equaliser, channel).real.clip(_TINY, 1 - _TINY)
    weights = (equaliser.transpose(1, 2, 0) / gain[:, None]).astype(np.complex64)
    return (weights[:, :, None] * data).sum(axis=1), gain / (1 - gain)
