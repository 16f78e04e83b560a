"""What GNU Radio's File Meta Sink writes: segments of samples, with headers between them or in NAME.hdr."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs import pmt
from underlay.recordings.inputs.contents import CaptureSegment, Contents, Overrides
from underlay.recordings.inputs.datatypes import component_type
from underlay.recordings.inputs.interleaved import interleaved
from underlay.recordings.inputs.streams import ByteStream

SIGNATURE = re.compile(
    rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)", re.DOTALL
)
HEADER_SUFFIX = ".hdr"
_FIXED_PART_BYTES = 256  # at most; it is 149 today
_MAX_HEADER_BYTES = 1 << 20
_COMPONENTS = dict(enumerate(["i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"]))


@dataclass(frozen=True)
class _Header:
    data_bytes: int
    """0 if the flowgraph was killed before it could fill this in."""
    sample_rate_hz: float | None
    time_ns: int | None
    frequency_hz: float | None
    fields: dict[str, Any]


def _positive(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and 0 < value < math.inf else None


def _read_header(stream: ByteStream) -> _Header:
    """Raises ValueError if it is damaged."""
    if not SIGNATURE.match(stream.peek(16)):
        raise ValueError("it is missing")
    fixed = io.BytesIO(stream.peek(_FIXED_PART_BYTES))
    fields = pmt.read_dictionary(fixed)
    length, data_bytes = fields.get("strt"), fields.get("bytes")
    if not isinstance(length, int) or not fixed.tell() <= length <= _MAX_HEADER_BYTES:
        raise ValueError(f"its length is given as {length!r:.30}")
    if not isinstance(data_bytes, int) or data_bytes < 0:
        raise ValueError(f"its segment's size is given as {data_bytes!r:.30}")
    if len(whole := stream.read(length)) < length:
        raise ValueError("it ends early")
    # The extra part holds stream tags of any kind, and the samples can be read without it.
    with suppress(ValueError):
        fields = pmt.read_dictionary(io.BytesIO(whole[fixed.tell() :])) | fields
    time_ns = None
    match fields.get("rx_time"):
        case [int(seconds), float(fraction)] if abs(fraction) < 1e12:
            time_ns = seconds * 10**9 + round(fraction * 1e9)
    return _Header(
        data_bytes, _positive(fields.get("rx_rate")), time_ns, _positive(fields.get("rx_freq")), fields
    )


def _component(name: str, fields: dict[str, Any], warnings: list[str]) -> np.dtype[Any]:
    if not isinstance(code := fields.get("type"), int) or code not in _COMPONENTS:
        raise InputError(f"{name}: its GNU Radio header names no known data type: give --datatype")
    component = np.dtype(_COMPONENTS[code])
    if not fields.get("cplx") and fields.get("size") != 2 * component.itemsize:
        if component.kind == "f":
            raise InputError(
                f"{name} holds real samples, and only complex baseband can be decoded. "
                "If they are I and Q in turn, give --datatype"
            )
        warnings.append(f"{name} holds real integers, which were read as I and Q in turn")
    return component


def open_gnuradio(headers: ByteStream, data: ByteStream, given: Overrides) -> Contents:
    """`headers` and `data` are one stream if the headers are inline."""
    warnings: list[str] = []
    try:
        first = _read_header(headers)
        while not first.data_bytes and SIGNATURE.match(headers.peek(16)):
            first = _read_header(headers)
    except ValueError as error:
        raise InputError(f"{headers.name}: its GNU Radio header is damaged or cut short: {error}") from None
    component = (
        component_type(given.datatype) if given.datatype else _component(data.name, first.fields, warnings)
    )
    sample_bytes = 2 * component.itemsize * given.channels
    segments = [CaptureSegment(0, first.frequency_hz, first.time_ns)]

    def chunks() -> Iterator[bytes]:
        header, done_bytes = first, 0
        while True:
            before = data.position
            is_unfinished = not header.data_bytes and not SIGNATURE.match(headers.peek(16))
            yield from data.chunks(math.inf if is_unfinished else header.data_bytes)
            done_bytes += data.position - before
            if (missing := header.data_bytes - (data.position - before)) > 0:
                warnings.append(f"{data.name} is cut short: its last segment lacks {missing:,} bytes")
            if not data.peek(1):
                return
            place = f"{headers.name}: the GNU Radio header at byte {headers.position:,}"
            try:
                previous, header = header, _read_header(headers)
            except ValueError as error:
                if headers is not data:
                    warnings.append(f"{place} cannot be read, as {error}; the samples were read without it")
                    yield from data.chunks()
                elif len(headers.peek(_FIXED_PART_BYTES)) < _FIXED_PART_BYTES:
                    warnings.append(f"{place} is cut short")
                else:
                    raise InputError(f"{place} is damaged: {error}") from None
                return
            rates_hz = first.sample_rate_hz or 0, header.sample_rate_hz or 0
            if given.sample_rate_hz is None and not math.isclose(*rates_hz, rel_tol=1e-4):
                raise InputError(
                    f"{place} changes the sample rate from {rates_hz[0]:g} to {rates_hz[1]:g}: "
                    "choose one with --sample-rate"
                )
            # The sink repeats the last time under a tag that brings no new one, such as a new frequency.
            time_ns = None if header.time_ns == previous.time_ns else header.time_ns
            segments.append(CaptureSegment(done_bytes // sample_bytes, header.frequency_hz, time_ns))

    contents = interleaved(data.name, chunks(), data.remaining_bytes, component, given.channels, warnings)
    return replace(contents, sample_rate_hz=first.sample_rate_hz, segments=segments)
