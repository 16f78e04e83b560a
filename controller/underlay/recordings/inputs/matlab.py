"""MATLAB files of versions 5 to 7, which SciPy can only load whole.

Its compiled reader trusts the sizes and types that a file states, and can crash on a damaged one. So it runs
in a process of its own, with a cap on memory, and leaves the arrays in a temporary .npz file.
"""

import re
import resource
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from underlay.errors import InputError, RunError
from underlay.recordings.inputs.archives import open_archive
from underlay.recordings.inputs.contents import Contents
from underlay.recordings.inputs.numpy_files import open_npz
from underlay.recordings.inputs.variables import MAX_VARIABLES, Array

SIGNATURE = re.compile(rb"[ -~]{4}.{120}(\x00\x01IM|\x01\x00MI)", re.DOTALL)
MAX_UNPACKED_BYTES = 256 << 20
_HEADER_BYTES, _COMPRESSED = 128, 15
_TIME_LIMIT_S = 120
_REMEDY = "save it with save(..., '-v7.3'), which has no limit"


def open_matlab(path: Path, member: str | None, stack: ExitStack) -> Contents:
    _check_sizes(path)
    arrays = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="underlay-"))) / "arrays.npz"
    # -P: a module in the working folder must not stand in for a library.
    command = [sys.executable, "-P", "-m", __name__, str(path), str(arrays)]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIME_LIMIT_S)
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: loading it took over {_TIME_LIMIT_S} s: {_REMEDY}") from None
    cause = done.stdout.decode(errors="replace").strip()
    if done.returncode == RunError.exit_status and cause:
        raise RunError(f"cannot unpack {path} into {arrays.parent}: {cause}; set TMPDIR to another folder")
    if done.returncode:
        raise InputError(f"{path}: {cause or 'the MATLAB file is damaged: SciPy stopped while reading it'}")
    return open_npz(replace(open_archive(arrays, stack), path=path), member)


def _check_sizes(path: Path) -> None:
    file_bytes, unpacked_bytes = path.stat().st_size, 0
    with path.open("rb") as file:
        layout = "<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II"
        for _ in range(MAX_VARIABLES + 1):
            if len(tag := file.read(8)) < 8:
                return
            kind, size = struct.unpack(layout, tag)
            if (end := file.tell() + size) > file_bytes:
                raise InputError(
                    f"{path} is cut short: it has {file_bytes:,} bytes, and a variable ends at byte {end:,}"
                )
            if kind == _COMPRESSED:
                with suppress(zlib.error, struct.error):  # SciPy reports the damage
                    _, size = struct.unpack(layout, zlib.decompressobj().decompress(file.read(1024), 8))
            if (unpacked_bytes := unpacked_bytes + size) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: its variables are larger than the limit of {MAX_UNPACKED_BYTES >> 20} MiB for "
                    f"MATLAB files before version 7.3: {_REMEDY}"
                )
            file.seek(end)
    raise InputError(f"{path} has more variables than the limit of {MAX_VARIABLES:,}")


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The numeric arrays in a variable, with those in structures and cells named as MATLAB names them."""
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        if value.dtype.kind in "cfiu":
            yield name, value
        return
    for index, item in enumerate(value.ravel("F")[:MAX_VARIABLES], 1):
        if value.dtype.names is None:
            yield from _arrays(f"{name}{{{index}}}", item)
        for field in value.dtype.names or ():
            yield from _arrays(
                f"{name}({index}).{field}" if value.size > 1 else f"{name}.{field}", item[field]
            )


def _convert(path: str, target: str) -> int:
    """The child process. It prints why it failed, and returns the exit status."""
    import psutil
    from scipy.io import loadmat

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):  # a lower cap is in force, or the system has none
        cap = psutil.Process().memory_info().vms + 5 * MAX_UNPACKED_BYTES // 2
        resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        loaded = {name: each for name, each in loadmat(path, appendmat=False).items() if name[:2] != "__"}
        arrays = {key: array for name, each in loaded.items() for key, array in _arrays(name, each)}
    except MemoryError:
        print(f"the MATLAB file is damaged, or needs too much memory: {_REMEDY}")
        return InputError.exit_status
    except Exception as error:
        print(f"the MATLAB file is damaged or cut short: {error!a:.200}")
        return InputError.exit_status
    try:
        with zipfile.ZipFile(target, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
    except OSError as error:
        print(error.strerror)
        return RunError.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(_convert(*sys.argv[1:]))
