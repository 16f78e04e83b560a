"""WAV, RF64 and Wave64 files whose channels are I and Q, as SDR programs save them.

libsndfile interprets the format and the samples. The chunks are walked here, since it reads no `auxi` chunk
and trusts a data size that a stopped recorder never filled in.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import MAX_CHANNELS, CaptureSegment, Contents, Piece
from underlay.recordings.inputs.interleaved import whole_samples
from underlay.recordings.inputs.streams import ByteStream

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11", re.DOTALL)
_NUMBER_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_KEPT_CHUNKS = (b"fmt ", b"ds64", b"auxi")
_MAX_KEPT_BYTES = 1 << 16
_MAX_CHUNKS = 1000
_UNKNOWN_SIZES = (0, 2**31 - 1, 2**32 - 1, 2**64 - 1)


@dataclass(frozen=True)
class _Dialect:
    order: Literal["little", "big"]
    is_wave64: bool

    def read_chunks(self, stream: ByteStream, kept: dict[bytes, bytes]) -> int | None:
        """Read on to the samples, and return their stated size in bytes. None if there are none."""
        tag_bytes, size_bytes, alignment = (16, 8, 8) if self.is_wave64 else (4, 4, 2)
        for _ in range(_MAX_CHUNKS):
            header = stream.read(tag_bytes + size_bytes)
            if len(header) < tag_bytes + size_bytes:
                break
            tag, size = header[:4], int.from_bytes(header[tag_bytes:], self.order)
            size = max(size - len(header), 0) if self.is_wave64 else size
            if tag == b"data":
                return size
            body = stream.read(min(size, _MAX_KEPT_BYTES))
            if tag in _KEPT_CHUNKS:
                kept[tag] = body
            stream.skip(size - len(body) + -size % alignment)
        return None

    def empty_file(self, format_chunk: bytes) -> io.BytesIO:
        """A plain WAV file of the same format, with no samples."""
        size = len(format_chunk).to_bytes(4, self.order)
        body = b"WAVEfmt " + size + format_chunk + bytes(len(format_chunk) % 2) + b"data" + bytes(4)
        tag = b"RIFX" if self.order == "big" else b"RIFF"
        return io.BytesIO(tag + len(body).to_bytes(4, self.order) + body)


def open_wav(stream: ByteStream) -> Contents:
    import soundfile

    name, start, warnings = stream.name, stream.peek(4), []
    dialect = _Dialect("big" if start == b"RIFX" else "little", start == b"riff")
    stream.skip(40 if dialect.is_wave64 else 12)
    kept: dict[bytes, bytes] = {}
    stated_bytes = dialect.read_chunks(stream, kept)
    if stated_bytes is None or b"fmt " not in kept:
        raise InputError(f"{name}: the WAV file is damaged or cut short: it ends before its samples begin")
    try:
        info = soundfile.info(dialect.empty_file(kept[b"fmt "]))
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name}: the WAV file's header is damaged: {error.error_string}") from None
    if info.subtype not in _NUMBER_BYTES:
        raise InputError(f"{name}: the WAV file is coded as {info.subtype_info}: save it as PCM or floats")
    if info.channels % 2 or info.channels > 2 * MAX_CHANNELS:
        raise InputError(
            f"{name}: the WAV file has {info.channels} channel{'s' * (info.channels > 1)}, and needs "
            f"I and Q for each of up to {MAX_CHANNELS} antennas: record baseband, not audio"
        )
    if stated_bytes == 2**32 - 1 and len(kept.get(b"ds64", b"")) >= 16:
        stated_bytes = int.from_bytes(kept[b"ds64"][8:16], "little")
    sample_bytes = info.channels * _NUMBER_BYTES[info.subtype]
    size_bytes = _true_size(stated_bytes, stream)
    if stated_bytes == 0:
        warnings.append(f"{name}: its header was never finished, so all that follows it was read as samples")
    if b"auxi" not in kept and stream.path and size_bytes < math.inf:
        with stream.path.open("rb") as file:
            after = ByteStream(name, file, stream.size_bytes, stream.path)
            after.skip(stream.position + int(size_bytes + size_bytes % 2))
            dialect.read_chunks(after, kept)

    def pieces() -> Iterator[Piece]:
        first = stream.position
        layout = {"samplerate": 1, "channels": 2, "subtype": info.subtype, "endian": dialect.order}
        for data in whole_samples(stream.chunks(size_bytes), sample_bytes, name, warnings):
            parts, _ = soundfile.read(io.BytesIO(data), dtype="float32", format="RAW", **layout)
            yield Piece(parts.view(np.complex64).reshape(-1, info.channels // 2).T)
        if stream.position - first < size_bytes < math.inf:
            warnings.append(
                f"{name} is cut short: it has {(stream.position - first) // sample_bytes:,} samples, "
                f"and its header states {int(size_bytes) // sample_bytes:,}"
            )

    left = stream.remaining_bytes
    expected = None if left is None else int(min(left, size_bytes)) // sample_bytes
    segments = [_segment(kept.get(b"auxi", b""))]
    return Contents(name, info.channels // 2, pieces(), expected, info.samplerate, None, segments, warnings)


def _true_size(stated_bytes: int, stream: ByteStream) -> float:
    if stated_bytes in _UNKNOWN_SIZES:
        return math.inf
    # A plain WAV file's size wraps round at 4 GiB, and some recorders write on regardless.
    return stated_bytes + max((stream.remaining_bytes or 0) - stated_bytes, 0) // 2**32 * 2**32


def _segment(auxi: bytes) -> CaptureSegment:
    """The frequency and time in an `auxi` chunk: SpectraVue's structure, or SDR Console's XML."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8] or b"<SDR-XML" in text[:12]:
        frequency = re.search(rb'RadioCenterFreq="(\d{1,12})', text)
        seconds = re.search(rb'UTCSeconds="(\d{1,12})', text)
        return CaptureSegment(
            0, float(frequency[1]) if frequency else None, int(seconds[1]) * 10**9 if seconds else None
        )
    if len(auxi) < 36:
        return CaptureSegment()
    year, month, _, day, *clock, milliseconds, frequency_hz = struct.unpack_from("<8H16xI", auxi)
    time_ns = None
    with suppress(ValueError):
        time = datetime(year, month, day, clock[0], clock[1], clock[2], tzinfo=UTC)
        time_ns = int(time.timestamp()) * 10**9 + milliseconds * 10**6
    return CaptureSegment(0, float(frequency_hz) or None, time_ns)
