"""A CDMA-like primary: direct sequence at 4 Mchip/s, in root-raised-cosine pulses 4.8 MHz wide.

A frame is 512 known chips and 12 slots. A slot is 40 symbols on each of 12 Walsh codes of 16 chips,
scrambled, and then 96 pilot chips. The receiver uses its first antenna, and a chip equaliser with two taps to
a chip, which it trains on each frame's known chips.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from underlay_phy.arrays import Complex, Integers, Real
from underlay_phy.primaries.framed import MARGIN, FramedPrimary, lower_quartile
from underlay_phy.primaries.sync import known_symbols

_SAMPLES, _CHIPS = 5, 4  # that take the same time
_ROLL_OFF = 0.2
_SPREADING, _CODES = 16, 12
_SYNC, _DATA, _PILOT = 512, 640, 96  # chips
_SLOT = _DATA + _PILOT
_REACH = 16  # taps of the equaliser on each side
_OFFSET_GUESSES = np.linspace(-np.pi, np.pi, 256) / _SLOT  # radians per chip
_WALSH = np.array(
    [[(-1) ** (code & chip).bit_count() for chip in range(_SPREADING)] for code in range(_CODES)],
    np.complex64,
)


class Cdma(FramedPrimary):
    sample_rate_hz = 5e6
    bandwidth_hz = sample_rate_hz * _CHIPS / _SAMPLES * (1 + _ROLL_OFF)
    max_antennas = 1
    sync_samples = _SYNC * _SAMPLES // _CHIPS
    slot_samples = _SLOT * _SAMPLES // _CHIPS
    slots_per_frame = 12
    rates_mbps = (18,)  # QPSK at rate 3/4
    required_evm_db = (-5.3,)

    def sync_field(self, frame: int, antennas: int) -> Complex:
        return _sync_field(frame)

    def modulate(self, frames: list[Complex]) -> Complex:
        parts = []
        for frame, (points,) in enumerate(frames):
            chips = known_symbols(frame, _SYNC + len(points) * _SLOT).copy()
            spread = points.reshape(-1, _CODES) @ _WALSH / np.float32(np.sqrt(_CODES))
            _data_part(chips)[:] *= spread.reshape(-1, _DATA)
            parts.append(chips)
        return _shape(np.concatenate(parts))[None]

    def demodulate(self, samples: Complex, frame: int, streams: int) -> tuple[Complex, Real]:
        slots = (samples.shape[1] - 2 * MARGIN - self.sync_samples) // self.slot_samples
        known = known_symbols(frame, _SYNC + slots * _SLOT)
        chips = _equalise(_matched_spectrum(samples[0]), known, _pilot_places(slots))
        despread = _data_part(chips * known.conj()).reshape(-1, _SPREADING) @ _WALSH.T
        points = despread.reshape(1, slots, -1) * np.float32(np.sqrt(_CODES) / _SPREADING)
        return points, np.ones(points.shape, np.float32)


@lru_cache(maxsize=256)
def _sync_field(frame: int) -> Complex:
    return _shape(known_symbols(frame, _SYNC))[None]


def _data_part(chips: Complex) -> Complex:
    return chips[_SYNC:].reshape(-1, _SLOT)[:, :_DATA]


@lru_cache(maxsize=16)
def _pilot_places(slots: int) -> Integers:
    """The known chips' places in a frame, as (groups, 96). The first few lack a steady past."""
    ends = np.r_[np.arange(_SYNC, _PILOT, -_PILOT)[::-1], _SYNC + _SLOT * np.arange(1, slots + 1)]
    return ends[:, None] + np.arange(-_PILOT, 0)


@lru_cache(maxsize=8)
def _pulse(size: int) -> Real:
    """The root-raised-cosine's spectrum on an FFT of `size` samples."""
    cycles_per_chip = np.abs(fft.fftfreq(size)) * _SAMPLES / _CHIPS
    return np.cos(np.pi / 2 * np.clip((cycles_per_chip - 0.5) / _ROLL_OFF + 0.5, 0, 1)).astype(np.float32)


@lru_cache(maxsize=8)
def _derivative(size: int) -> Complex:
    """The spectrum of d/dt, up to a constant, on an FFT of `size` samples."""
    return (1j * fft.fftfreq(size)).astype(np.complex64)


def _shape(chips: Complex) -> Complex:
    groups = fft.next_fast_len(len(chips) // _CHIPS + 16)
    size = groups * _SAMPLES
    bins = np.rint(fft.fftfreq(size) * size).astype(int)
    spectrum = fft.fft(chips, groups * _CHIPS, norm="forward")[bins] * _pulse(size)
    return fft.ifft(spectrum, norm="forward")[: len(chips) * _SAMPLES // _CHIPS]


def _matched_spectrum(samples: Complex) -> Complex:
    """The matched filter's output at two samples to a chip, as a spectrum."""
    groups = fft.next_fast_len(-(-len(samples) // _SAMPLES))
    size = groups * _SAMPLES
    spectrum = np.zeros(2 * groups * _CHIPS, np.complex64)
    heard, negative = fft.fft(samples, size) * _pulse(size), size // 2
    spectrum[: size - negative], spectrum[-negative:] = heard[:-negative], heard[-negative:]
    return spectrum


def _equalise(spectrum: Complex, known: Complex, places: Integers) -> Complex:
    """A frame's chips, at their true scale."""
    first = 2 * MARGIN * _CHIPS // _SAMPLES
    windows = sliding_window_view(fft.ifft(spectrum), 2 * _REACH + 1)[first - _REACH + 2 * places]
    taps, phases, trust = _train(windows, known[places], places)

    impulse = np.zeros(len(spectrum), np.complex64)
    impulse[np.arange(_REACH, -_REACH - 1, -1)] = taps
    spectrum = spectrum * fft.fft(impulse, overwrite_x=True)
    # Adding a spectrum's two halves keeps every second sample, which is one for each chip.
    halves = np.stack([spectrum, spectrum * _derivative(len(spectrum))]).reshape(2, 2, -1)
    both = fft.ifft(halves[:, 0] + halves[:, 1], overwrite_x=True)
    time = np.arange(len(known))
    phase = np.interp(time, places.mean(axis=1), phases).astype(np.float32)
    chips, slope = both[:, first // 2 :][:, : len(known)] * (np.cos(phase) - 1j * np.sin(phase))
    # The sample clocks drift apart during a frame, and the transmitter's carrier leaks through.
    terms = np.stack([chips, slope, slope * (time / len(known)).astype(np.float32), np.ones_like(chips)])
    at_pilots = np.ascontiguousarray(terms.T[places])
    chips = _fit(at_pilots, _grams(at_pilots), known[places], trust) @ terms
    gain = np.average((chips[places] * known[places].conj()).real.mean(axis=1), weights=trust)
    return chips / np.float32(max(gain, 1e-3))


def _train(windows: Complex, pilots: Complex, places: Integers) -> tuple[Complex, Real, Real]:
    """The equaliser's taps, and each group of pilots' carrier phase and weight."""
    centres = places.mean(axis=1)
    power = np.mean(np.abs(windows[..., _REACH]) ** 2, axis=1) + 1e-12
    trust = 1 / np.maximum(power, lower_quartile(power))
    match = (windows[..., _REACH] * pilots.conj()).mean(axis=1) * trust
    angles = np.outer(_OFFSET_GUESSES, centres).astype(np.float32)
    phases = centres * _OFFSET_GUESSES[np.abs((np.cos(angles) - 1j * np.sin(angles)) @ match).argmax()]
    grams = _grams(windows)
    for _ in range(2):
        expected = pilots * np.exp(1j * phases).astype(np.complex64)[:, None]
        taps = _fit(windows, grams, expected, trust)
        ratios = windows @ taps * expected.conj()
        means = ratios.mean(axis=1)
        phases = phases + np.angle(means)
        # Groups that a burst of interference hit count for less.
        trust = 1 / (ratios.var(axis=1) + (1 - np.abs(means)) ** 2 + 1e-6)
    return taps, phases, trust


def _grams(terms: Complex) -> Complex:
    """Each group's (terms, terms) products, from (groups, chips, terms)."""
    return terms.conj().transpose(0, 2, 1) @ terms


def _fit(terms: Complex, grams: Complex, targets: Complex, trust: Real) -> Complex:
    """Least squares over (groups, chips, terms) and their `_grams`, with a weight for each group."""
    weights = (trust / trust.max()).astype(np.complex64)
    gram = (weights @ grams.reshape(len(grams), -1)).reshape(grams.shape[1:]).astype(complex)
    # Two taps to a chip leave part of the band empty, and the matrix singular.
    gram.flat[:: len(gram) + 1] += 1e-5 * gram.diagonal() + 1e-20
    matches = (targets.conj() * weights[:, None]).ravel() @ terms.reshape(-1, terms.shape[2])
    return np.linalg.solve(gram, matches.conj()).astype(np.complex64)
