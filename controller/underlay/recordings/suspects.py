"""When a recording gives no good frame: reading short stretches in other ways, to name one that works."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from underlay.recordings.inputs.contents import Piece
from underlay.recordings.inputs.datatypes import component_type, to_samples
from underlay.recordings.resample import resample, tamed
from underlay.recordings.selection import OCCUPIED, WIFI_RATE_HZ, SignalSelection, default_signal_rate
from underlay_phy import decode
from underlay_phy.arrays import Complex

_DATATYPES = (
    "cf32_le",
    "ci16_le",
    "cf64_le",
    "ci8",
    "cu8",
    "ci16_be",
    "cf32_be",
    "cf64_be",
    "ci32_le",
    "cu16_le",
)
_SIGNAL_RATES_HZ = (WIFI_RATE_HZ, 10e6, 5e6)
_SAMPLE_RATES_HZ = (25e6, 30.72e6, 40e6, 50e6)
_MOST_SAMPLES = 1 << 17  # of one stretch, at the signal's rate
_SPECTRUM_BINS = 512


class Stretches:
    """Keeps a recording's first piece and its loudest, so that a pipe can be tried again too."""

    def __init__(self) -> None:
        self._first: list[Piece] = []
        self._loudest: list[Piece] = []
        self._held: Piece | None = None
        self._most_power = 0.0

    def offer(self, piece: Piece) -> None:
        self._first = self._first or [piece]
        with np.errstate(all="ignore"):
            power = float(np.var(piece.samples[:, ::61], dtype=complex).real)
        if power > self._most_power:
            self._most_power, self._loudest = power, [self._held, piece] if self._held else [piece]
        elif self._loudest and self._loudest[-1] is self._held and len(self._loudest) < 3:
            self._loudest.append(piece)
        self._held = piece

    def pieces(self) -> list[Piece]:
        """The loudest is joined to its neighbours, which may hold the ends of its frames."""
        if not self._loudest:
            return self._first
        stored = [each.stored for each in self._loudest if each.stored is not None]
        joined = Piece(np.hstack([each.samples for each in self._loudest]), b"".join(stored) or None)
        return [joined] if self._loudest[0] is self._first[0] else [joined, *self._first]


@dataclass(frozen=True)
class Remedy:
    options: tuple[str, ...]
    good_frames: int


def _hertz(value: float) -> str:
    return f"{value / 1e6:.10g}e6" if value else "0"


def _could_be_a_signal(samples: Complex, is_float: bool) -> bool:
    sizes = np.abs(samples[:, ::7].real)
    if not sizes.size:
        return False
    if is_float:
        # Other bytes read as floats give NaN, or span a range that no radio has.
        return bool(np.mean(sizes < 1e12) > 0.9999)
    # The wrong signedness puts samples at full scale, and such clipping lets a stray frame through.
    return bool(np.mean(sizes > 0.5) < 0.75)


def _readings(
    piece: Piece, selection: SignalSelection
) -> Iterator[tuple[tuple[str, ...], Complex, SignalSelection]]:
    """The piece as it was read, then as each other data type and number of channels."""
    yield (), piece.samples, selection
    if piece.stored is None:
        return
    channels, others = len(piece.samples), []
    for datatype in _DATATYPES:
        samples = to_samples(piece.stored, component_type(datatype), channels)
        with np.errstate(invalid="ignore"):  # Other bytes, read as floats, include signalling NaNs.
            is_as_read = np.array_equal(samples[:, :4096], piece.samples[:, :4096], equal_nan=True)
        if not is_as_read:
            if _could_be_a_signal(samples, component_type(datatype).kind == "f"):
                yield (f"--datatype {datatype}",), samples, selection
        elif channels == 1 and samples.shape == piece.samples.shape:
            others = [(datatype, count) for count in (2, 4)]
    for datatype, count in others:
        samples = to_samples(piece.stored, component_type(datatype), count)
        yield (f"--num-channels {count}",), samples, replace(selection, channels=tuple(range(count)))


def _strongest_offset_hz(samples: Complex, selection: SignalSelection) -> float:
    """The centre of the strongest band of the signal's width, to a fortieth of that."""
    usable = samples[0, : samples.shape[1] // _SPECTRUM_BINS * _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
    width = int(OCCUPIED * _SPECTRUM_BINS / selection.ratio)
    if not usable.size or width >= _SPECTRUM_BINS:
        return 0.0
    spectra = np.fft.fftshift(np.fft.fft((usable - usable.mean()).astype(complex)), axes=1)
    # Amplitudes, so that a strong spur or a fade moves the centre little.
    sums = np.convolve(np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0)), np.ones(width), "valid")
    centre = (int(np.argmax(sums)) + (width - 1) / 2) / _SPECTRUM_BINS - 0.5
    step_hz = selection.signal_rate_hz / 40
    return round(centre * selection.sample_rate_hz / step_hz) * step_hz


def _selections(samples: Complex, selection: SignalSelection) -> Iterator[SignalSelection]:
    rates_hz = dict.fromkeys([selection.signal_rate_hz, *_SIGNAL_RATES_HZ, selection.sample_rate_hz])
    for signal_rate_hz, swap_iq in product(rates_hz, (selection.swap_iq, not selection.swap_iq)):
        other = replace(selection, signal_rate_hz=signal_rate_hz, swap_iq=swap_iq, offset_hz=0)
        if not other.fault():
            strongest_hz = _strongest_offset_hz(other.antennas(samples[:, :_MOST_SAMPLES]), other)
            for offset_hz in dict.fromkeys([selection.offset_hz, 0.0, strongest_hz]):
                yield replace(other, offset_hz=offset_hz)
    if selection.signal_rate_hz == default_signal_rate(selection.sample_rate_hz):
        for sample_rate_hz in _SAMPLE_RATES_HZ:
            if sample_rate_hz / WIFI_RATE_HZ not in [selection.sample_rate_hz / each for each in rates_hz]:
                yield replace(selection, sample_rate_hz=sample_rate_hz, signal_rate_hz=WIFI_RATE_HZ)


def _options(selection: SignalSelection, other: SignalSelection) -> list[str]:
    options = []
    if other.sample_rate_hz != selection.sample_rate_hz:
        options.append(f"--sample-rate {_hertz(other.sample_rate_hz)}")
    if other.signal_rate_hz != selection.signal_rate_hz:
        options.append(f"--signal-rate {_hertz(other.signal_rate_hz)}")
    if other.offset_hz != selection.offset_hz:
        options.append(f"--offset {_hertz(other.offset_hz)}")
    if other.swap_iq != selection.swap_iq:
        options.append("--swap-iq" if other.swap_iq else "--no-swap-iq")
    return options


def _busiest(samples: Complex, length: int) -> Complex:
    """The `length` samples of (channels, samples) that hold the most energy, with some lead-in."""
    step = length // 16
    if samples.shape[1] <= length:
        return samples
    steps = samples[0, : samples.shape[1] // step * step].reshape(-1, step)
    energies = np.convolve(np.var(steps, axis=1, dtype=complex).real, np.ones(14), "valid")
    first = max(int(np.argmax(energies)) - 1, 0) * step
    return samples[:, first : first + length]


def find_remedy(stretches: Stretches, selection: SignalSelection, receiver: str) -> Remedy | None:
    """Of the fewest options that give a frame with a good FCS, those that give the most. At most two."""
    trials = []
    for piece in stretches.pieces():
        for reading, stored, base in _readings(piece, selection):
            samples = _busiest(tamed(stored), int(_MOST_SAMPLES * max(float(selection.ratio), 1)))
            for other in _selections(samples, base):
                if not other.fault():
                    trials.append(((*reading, *_options(base, other)), samples, other))
    for count in (1, 2):
        remedies = []
        for options, samples, other in trials:
            if len(options) == count:
                frames = decode(resample(other.antennas(samples), other.ratio, other.shift), receiver)
                remedies.append(Remedy(options, sum(frame.fcs_ok for frame in frames)))
        if (best := max(remedies, key=lambda each: each.good_frames, default=None)) and best.good_frames:
            return best
    return None
