"""Reading a recording from start to end, in pieces or whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import MAX_CHANNELS, Contents, Overrides, Piece
from underlay.recordings.inputs.datatypes import component_type
from underlay.recordings.inputs.file_names import facts_in
from underlay.recordings.inputs.identify import open_contents
from underlay.recordings.inputs.streams import reading
from underlay.recordings.segment_times import SegmentTimes
from underlay_phy.arrays import Complex
from underlay_proto.quantities import FREQUENCY


class OpenRecording:
    """An open recording, which can be read once."""

    def __init__(self, contents: Contents, sample_rate_hz: float) -> None:
        self.name, self.channels = contents.name, contents.channels
        self.sample_rate_hz, self.signal_rate_hz = sample_rate_hz, contents.signal_rate_hz
        self.expected_samples, self.warnings = contents.expected_samples, contents.warnings
        self.timeline = SegmentTimes(contents.segments, sample_rate_hz)
        self.samples_read = 0
        self._pieces = contents.pieces

    def pieces(self) -> Iterator[Piece]:
        for piece in self._pieces:
            self.samples_read += piece.samples.shape[1]
            yield piece
        if not self.samples_read:
            raise InputError("; ".join([f"{self.name} holds no samples", *self.warnings]))


def hertz(name: str, value: Any) -> float | None:
    """A flag's or an argument's value, which may be text with a unit."""
    try:
        return None if value is None else float(FREQUENCY.read(value))
    except ValueError as error:
        raise InputError(f"{name} {value!r:.40}: {error}. A number with no unit is given in Hz") from None


@contextmanager
def open_recording(path: Path, given: Overrides) -> Iterator[OpenRecording]:
    """What is `given` comes before what the file states, and that before what its name says."""
    try:
        if given.datatype is not None:
            component_type(given.datatype)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not 1 <= given.channels <= MAX_CHANNELS or not 0 <= given.header_bytes < 2**63:
        raise InputError(f"a raw file has 1 to {MAX_CHANNELS} channels, after a header of 0 bytes or more")
    with ExitStack() as stack:
        with reading(path):
            contents = open_contents(path, given, stack)
        if contents.expected_samples == 0:
            raise InputError(f"{contents.name} holds no samples")
        named, first = facts_in(path.name), contents.segments[0]
        if len(contents.segments) == 1:
            contents.segments[0] = replace(
                first,
                frequency_hz=_centre(first.frequency_hz, named.frequency_hz),
                time_ns=named.time_ns if first.time_ns is None else first.time_ns,
            )
        rates_hz = (given.sample_rate_hz, contents.sample_rate_hz, named.sample_rate_hz)
        if (sample_rate_hz := next((each for each in rates_hz if each is not None), None)) is None:
            raise InputError(f"{path} does not state its sample rate: give it, as in --sample-rate 20e6")
        if not 1 <= sample_rate_hz <= 1e12:
            raise InputError(f"{path}: the sample rate must be 1 to 1e12 Hz, not {sample_rate_hz:g}")
        yield OpenRecording(contents, float(sample_rate_hz))


def _centre(stated_hz: float | None, named_hz: float | None) -> float | None:
    # A WAV file's field has 32 bits, so it cannot hold a frequency of the 5 GHz band.
    has_wrapped = stated_hz and named_hz and named_hz >= 2**32 and abs(named_hz % 2**32 - stated_hz) < 1e6
    return named_hz if stated_hz is None or has_wrapped else stated_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's samples in memory, and what it states about them."""

    samples: Complex
    """(channels, samples), complex64. Integers' full scale is ±1."""
    sample_rate_hz: float
    """The recording's sample rate."""
    frequency_hz: float | None
    """The centre frequency at the first sample, if the recording states it."""
    signal_rate_hz: float | None
    """The sample rate at which its frames were sent, if Underlay wrote it."""
    start_time_ns: int | None = None
    """The first sample's time since 1970, if the recording states it."""


def read_recording(
    path: str | Path,
    *,
    datatype: str | None = None,
    sample_rate_hz: float | str | None = None,
    channels: int = 1,
    header_bytes: int = 0,
    member: str | None = None,
    max_samples: int | None = None,
) -> Recording:
    """Read into memory any recording that `underlay decode` reads: all of it, or its first `max_samples`.

    The other arguments are that command's --datatype, --sample-rate, --num-channels, --header-bytes and
    --member. Raises InputError.
    """
    given = Overrides(hertz("sample_rate_hz", sample_rate_hz), datatype, channels, header_bytes, member)
    with open_recording(Path(path), given) as source, reading(path):
        pieces = []
        for piece in source.pieces():
            pieces.append(piece.samples)
            if max_samples is not None and source.samples_read >= max_samples:
                break
        samples = np.ascontiguousarray(np.concatenate(pieces, axis=1)[:, :max_samples])
    for warning in source.warnings:
        warn(warning, stacklevel=2)
    time_ns, frequency_hz = source.timeline.at(0)
    start_time_ns = time_ns if source.timeline.is_dated else None
    return Recording(samples, source.sample_rate_hz, frequency_hz, source.signal_rate_hz, start_time_ns)
