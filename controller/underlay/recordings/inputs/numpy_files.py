"""NumPy's .npy and .npz files, as streams. Nothing is unpickled."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from tokenize import TokenError
from warnings import catch_warnings

import numpy as np
from numpy.lib import format as npy

from underlay.errors import InputError
from underlay.recordings.inputs.archives import Archive
from underlay.recordings.inputs.contents import Contents
from underlay.recordings.inputs.streams import ByteStream, open_file
from underlay.recordings.inputs.variables import MAX_VARIABLES, Array, Variable, contents_of

SIGNATURE = npy.MAGIC_PREFIX
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit
_HEADER_FAULTS = (ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError, OverflowError)


def open_npy(stream: ByteStream, stack: ExitStack) -> Contents:
    def reopen() -> ByteStream:
        return open_file(stream.whole_file("an array with one antenna after another"), stack)

    warnings: list[str] = []
    return contents_of(stream.name, {"": _variable(stream, reopen, warnings)}, None, warnings)


def open_npz(archive: Archive, member: str | None) -> Contents:
    names = archive.names(".npy")
    if len(names) > MAX_VARIABLES:
        raise InputError(f"{archive.path} has more variables than the limit of {MAX_VARIABLES:,}")
    warnings: list[str] = []
    variables = {
        name[: -len(".npy")]: _variable(archive.open(name), partial(archive.open, name), warnings)
        for name in names
    }
    return contents_of(str(archive.path), variables, member, warnings)


def _variable(stream: ByteStream, reopen: Callable[[], ByteStream], warnings: list[str]) -> Variable:
    """`reopen` gives the same bytes again from their start, for each further row that is read in step."""
    header = io.BytesIO(stream.peek(_MAX_HEADER_BYTES))
    try:
        with catch_warnings(action="ignore"):  # of headers that Python 2 wrote
            read = npy.read_array_header_1_0 if npy.read_magic(header)[0] == 1 else npy.read_array_header_2_0
            shape, is_fortran, dtype = read(header)
        if not all(0 <= length < 2**63 for length in shape) or len(shape) > 32:
            raise ValueError(f"its shape is {shape}")
    except _HEADER_FAULTS as error:
        raise InputError(f"{stream.name}: its NumPy header is damaged or cut short: {error!s:.100}") from None
    shape = tuple(map(int, shape[::-1] if is_fortran else shape)) or (1,)
    first_byte = header.tell()

    def slices(axis: int, length: int) -> Iterator[Array]:
        rows, step_bytes = math.prod(shape[:axis]), math.prod(shape[axis + 1 :]) * dtype.itemsize
        row_bytes = shape[axis] * step_bytes
        cut_short = f"{stream.name} is cut short: its header states {rows * row_bytes:,} bytes of samples"
        if stream.size_bytes is not None and first_byte + (rows - 1) * row_bytes >= stream.size_bytes:
            raise InputError(f"{cut_short}, and it has {max(stream.size_bytes - first_byte, 0):,}")
        streams = [stream, *(reopen() for _ in range(1, rows))]
        for row, each in enumerate(streams):
            each.skip(first_byte + row * row_bytes)
        for done in range(0, shape[axis], length):
            wanted = min(length, shape[axis] - done)
            data = [each.read(wanted * step_bytes) for each in streams]
            count = min(map(len, data)) // step_bytes
            joined = b"".join(each[: count * step_bytes] for each in data)
            if count:
                yield np.frombuffer(joined, dtype).reshape(*shape[:axis], count, *shape[axis + 1 :])
            if count < wanted:
                warnings.append(f"{cut_short}, and it has {streams[-1].position - first_byte:,}")
                return

    return Variable(shape, dtype, slices, is_fortran)
