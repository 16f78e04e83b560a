"""Finding a known waveform in time and frequency. Offsets are in cycles per sample."""

from functools import lru_cache

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex

# The squared correlation of noise with 512 or more known symbols passes this once in 10¹¹ tries.
_THRESHOLD = 0.05


@lru_cache(maxsize=256)
def known_symbols(label: int, count: int) -> Complex:
    """Pseudo-random QPSK symbols that both ends of a link know."""
    quadrants = np.random.PCG64(label).random_raw(count) % 4
    return np.exp(0.5j * np.pi * (quadrants + 0.5)).astype(np.complex64)


def derotate(samples: Complex, offset: float) -> Complex:
    """Remove a carrier offset along the last axis."""
    count, step = samples.shape[-1], 256
    coarse, fine = (
        np.exp(-2j * np.pi * offset * time).astype(np.complex64)
        for time in (np.arange(0, count, step), np.arange(step))
    )
    return samples * np.outer(coarse, fine).ravel()[:count]


def search(samples: Complex, reference: Complex, max_offset: float) -> tuple[int, float] | None:
    """Where `reference` starts in (antennas, samples), and its carrier offset; None if it is not there."""
    length = len(reference)
    places = samples.shape[1] - length + 1
    if places < 1:
        return None
    running = np.concatenate([[0], np.cumsum((np.abs(samples) ** 2).sum(axis=0), dtype=float)])
    energy = running[length:] - running[:-length]
    scale = 1 / ((energy + 1e-6 * energy.max() + 1e-20) * np.vdot(reference, reference).real)

    size = fft.next_fast_len(samples.shape[1])
    spectrum, matched = fft.fft(samples, size), fft.fft(reference, size).conj()
    step = max(size * 2 // (3 * length), 1)  # bins between guesses: a miss by half of it costs 1.7 dB
    reach = round(max_offset * size / step)
    best, start = _THRESHOLD, None
    for guess in range(-reach, reach + 1):
        correlation = fft.ifft(spectrum * np.roll(matched, guess * step), overwrite_x=True)[:, :places]
        score = (correlation.real**2 + correlation.imag**2).sum(axis=0) * scale
        if score.max() > best:
            best, start = score.max(), int(score.argmax())
    if start is None:
        return None
    if not max_offset:
        return start, 0.0
    size = fft.next_fast_len(32 * length)
    tone = np.abs(fft.fft(samples[:, start : start + length] * reference.conj(), size)) ** 2
    return start, float((tone.sum(axis=0).argmax() / size + 0.5) % 1 - 0.5)
