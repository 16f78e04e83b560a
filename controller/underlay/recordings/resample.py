"""From a recording's sample rate to its signal's."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from underlay_phy.arrays import Complex

_PASSBAND = 0.42  # of the signal's rate: 802.11's outermost tones end at 0.414
_SEGMENT = 8192  # samples in one FFT at the lower rate, about
_SETTLING = 96  # samples at each end of a segment that the FFT's wrapping corrupts
_BLOCK_VALUES = 1 << 19  # samples of all channels that one thread resamples at a time
_LARGEST_VALUE = 1e30  # sums of larger ones overflow


def tamed(samples: Complex) -> Complex:
    """A copy of (channels, samples) that can be filtered: NaN and infinities are 0, and no sum overflows."""
    finite = np.where(np.isfinite(samples), samples, 0).astype(np.complex64, order="C")
    parts = finite.view(np.float32)
    too_large = parts.size and max(parts.max(), -parts.min()) > _LARGEST_VALUE
    return finite * np.float32(1 / _LARGEST_VALUE) if too_large else finite


def to_rate(samples: Complex, from_hz: float, to_hz: float) -> Complex:
    """All of (channels, samples) at another sample rate, without its DC.

    The band is flat to 0.42 of the lower rate on either side.
    """
    return resample(tamed(samples), Fraction(from_hz / to_hz).limit_denominator(1 << 16))


def resample(samples: Complex, ratio: Fraction, shift: float = 0.0, first: int = 0) -> Complex:
    """Resample (channels, samples) by overlap-save, so that output n is the input at time n · ratio.

    What lies `shift` cycles per input sample from the centre moves to the centre, and all that would alias
    is filtered out. `first` is the first sample's place in a longer stream, which sets the shift's phase.
    """
    if ratio == 1 and not shift:
        return samples
    from scipy import fft  # slow to import, and most recordings need no resampling

    # A unit is the shortest time that is a whole number of samples at both rates.
    unit_in, unit_out = ratio.numerator, ratio.denominator
    units = fft.next_fast_len(max(_SEGMENT // min(unit_in, unit_out), 8))
    margin = -(-_SETTLING // min(unit_in, unit_out))
    hop = units - 2 * margin
    count = samples.shape[1]
    hops = -(-count // (hop * unit_in))

    padded = np.zeros((len(samples), (hops * hop + 2 * margin) * unit_in), np.complex64)
    inner = padded[:, margin * unit_in :][:, :count]
    # DC would ring at the ends, and a shift would move it in among the tones.
    np.subtract(samples, samples.mean(axis=1, keepdims=True, dtype=complex).astype(np.complex64), out=inner)
    if shift:
        angle = (-2 * np.pi * (shift * np.arange(first, first + count) % 1)).astype(np.float32)
        inner *= np.cos(angle) + 1j * np.sin(angle)
    segments = sliding_window_view(padded, units * unit_in, axis=1)[:, :: hop * unit_in]

    frequencies = fft.fftfreq(units * unit_out)
    stop = min(float(ratio), 1) / 2
    edge = _PASSBAND if stop > _PASSBAND else 2 * _PASSBAND * stop
    gain = np.sin(np.pi / 2 * np.clip((stop - np.abs(frequencies)) / (stop - edge), 0, 1)) ** 2
    bins = np.rint(frequencies * len(frequencies)).astype(int)
    spectra = fft.fft(segments, norm="forward").take(bins, axis=2, mode="wrap") * gain.astype(np.float32)
    kept = fft.ifft(spectra, norm="forward", overwrite_x=True)[..., margin * unit_out : -margin * unit_out]
    return kept.reshape(len(samples), -1)[:, : -(-count * unit_out // unit_in)]


def resample_stream(
    pieces: Iterable[Complex], ratio: Fraction, shift: float, threads: int
) -> Generator[Complex]:
    """`resample` for consecutive (channels, samples) of any total length, on several threads."""
    if ratio == 1 and not shift:
        yield from pieces
        return

    def resampled(samples: Complex, first: int, start: int, stop: int | None) -> Complex:
        whole = resample(tamed(samples), ratio, shift, first)
        return whole[:, int((start - first) / ratio) : None if stop is None else int((stop - first) / ratio)]

    running: deque[Future[Complex]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in _overlapping_blocks(pieces, ratio):
            running.append(pool.submit(resampled, *block))
            if len(running) >= threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _overlapping_blocks(
    pieces: Iterable[Complex], ratio: Fraction
) -> Iterator[tuple[Complex, int, int, int | None]]:
    """Each block's samples, the place of the first, and the span that it owns. The last owns all the rest.

    Every place is a whole number of samples at both rates.
    """
    unit = ratio.numerator
    overlap = -(-_SETTLING // min(unit, ratio.denominator)) * unit
    held: list[Complex] = []
    first = start = read = 0
    for piece in pieces:
        held.append(piece)
        read += piece.shape[1]
        length = max(_BLOCK_VALUES // len(piece) // unit * unit, 4 * overlap)
        while read >= (stop := start + length) + overlap:
            samples = np.hstack(held) if len(held) > 1 else held[0]
            yield samples[:, : stop + overlap - first], first, start, stop
            held = [samples[:, stop - overlap - first :]]
            first, start = stop - overlap, stop
    if read:
        yield np.hstack(held), first, start, None
