"""HDF5 files, among them MATLAB's of version 7.3, as streams."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import Contents
from underlay.recordings.inputs.variables import MAX_VARIABLES, Array, Variable, contents_of

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_CHUNK_ROW_BYTES = 64 << 20


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, OverflowError, MemoryError) as error:
        raise InputError(f"{path}: the HDF5 or MATLAB file is damaged or cut short: {error!s:.200}") from None


def open_hdf5(path: Path, member: str | None, stack: ExitStack) -> Contents:
    import h5py

    variables: dict[str, Variable] = {}

    # Links to other files are not visited, and data kept in other files is left out.
    def visit(name: str, item: Any) -> None:
        name = str(name).replace("/", ".")
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        is_array = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        matlab_class = item.attrs.get("MATLAB_class")
        has_numbers = matlab_class not in (b"char", b"logical") and "MATLAB_empty" not in item.attrs
        if is_array and has_numbers and item.shape is not None and not item.dtype.hasobject:
            variables[name] = _variable(path, item, is_transposed=matlab_class is not None)
        note_attributes(item, f"{name}.")
        if len(variables) > MAX_VARIABLES:
            raise InputError(f"{path} has more variables than the limit of {MAX_VARIABLES:,}")

    def note_attributes(item: Any, prefix: str) -> None:
        for key in item.attrs:
            stored = item.attrs.get_id(key)
            if (
                stored.shape in ((), (1,))
                and stored.dtype.kind in "fiu"
                and not str(key).startswith("MATLAB")
            ):
                value = np.ravel(item.attrs[key])
                variables[f"{prefix}{key}"] = Variable((1,), value.dtype, lambda *_, v=value: iter([v]))

    with _reading(path):
        # With a cache for a whole row of chunks, each is decompressed once.
        file = stack.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=_MAX_CHUNK_ROW_BYTES))
        note_attributes(file, "")
        file.visititems(visit)
    return contents_of(str(path), variables, member, [])


def _variable(path: Path, dataset: Any, is_transposed: bool) -> Variable:
    shape, chunk = dataset.shape or (1,), dataset.chunks

    def check_stored(axis: int) -> None:
        """HDF5 gives zeros for what was never written, so a small file could pass for an endless one."""
        if chunk is None:
            is_whole = dataset.nbytes <= min(dataset.id.get_storage_size(), path.stat().st_size)
        else:
            counts = [-(-length // step) for length, step in zip(shape, chunk, strict=True)]
            is_whole = dataset.id.get_num_chunks() >= math.prod(counts)
            row_bytes = math.prod(counts) // counts[axis] * math.prod(chunk) * dataset.dtype.itemsize
            if row_bytes > _MAX_CHUNK_ROW_BYTES:
                raise InputError(
                    f"{path}: {dataset.name!s:.60} is stored in chunks larger than the limit of "
                    f"{_MAX_CHUNK_ROW_BYTES >> 20} MiB: save it with smaller ones"
                )
        if not is_whole:
            raise InputError(
                f"{path} is cut short: {dataset.name!s:.60} states the shape {shape}, but not all was written"
            )

    def slices(axis: int, length: int) -> Iterator[Array]:
        with _reading(path):
            check_stored(axis)
            for first in range(0, shape[axis], length):
                index = (*[slice(None)] * axis, slice(first, first + length)) if dataset.shape else ()
                yield np.asarray(dataset[index])

    return Variable(shape, dataset.dtype, slices, is_transposed)
