"""Samples stored one after another, as I and Q of each channel in turn: raw files, and most formats' data."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import PIECE_BYTES, Contents, Overrides, Piece
from underlay.recordings.inputs.datatypes import component_type, to_samples
from underlay.recordings.inputs.streams import ByteStream


def whole_samples(
    chunks: Iterable[bytes], sample_bytes: int, name: str, warnings: list[str]
) -> Iterator[bytes]:
    """The same bytes, regrouped into pieces that end between samples."""
    held, fault = bytearray(), None
    try:
        for chunk in chunks:
            if not held and len(chunk) > PIECE_BYTES // 2 and len(chunk) % sample_bytes == 0:
                yield chunk
                continue
            held += chunk
            if len(held) >= PIECE_BYTES:
                # A multiple of eight samples stays aligned if it is tried as a wider data type.
                whole = len(held) - len(held) % (8 * sample_bytes)
                yield bytes(held[:whole])
                del held[:whole]
    except InputError as error:
        fault = error
    spare = len(held) % sample_bytes
    if len(held) > spare:
        yield bytes(held[: len(held) - spare])
    if fault:
        raise fault
    if spare:
        warnings.append(
            f"{name} ends {spare} bytes into a sample of {sample_bytes}: "
            "it is cut short, or its data type or number of channels is wrong"
        )


def interleaved(
    name: str,
    chunks: Iterable[bytes],
    size_bytes: int | None,
    component: np.dtype[Any],
    channels: int,
    warnings: list[str],
) -> Contents:
    sample_bytes = 2 * component.itemsize * channels
    pieces = (
        Piece(to_samples(data, component, channels), data)
        for data in whole_samples(chunks, sample_bytes, name, warnings)
    )
    expected = None if size_bytes is None else max(size_bytes, 0) // sample_bytes
    return Contents(name, channels, pieces, expected, warnings=warnings)


def open_raw(stream: ByteStream, datatype: str, given: Overrides) -> Contents:
    stream.skip(given.header_bytes)
    component = component_type(datatype)
    return interleaved(stream.name, stream.chunks(), stream.remaining_bytes, component, given.channels, [])
