"""The members of a zip or tar archive, read in place: nothing is unpacked, to disk or to memory."""

import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from underlay.errors import InputError
from underlay.recordings.inputs.streams import ByteStream, reading

ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")  # with files, and empty
_MAX_MEMBERS = 100_000


@dataclass(frozen=True)
class Archive:
    path: Path
    sizes: dict[str, int]
    """Of each file in bytes, by its name as stored."""
    _open: Callable[[str], IO[bytes]]
    _stack: ExitStack

    def names(self, suffix: str) -> list[str]:
        # macOS adds a file named ._NAME for each real one.
        real = (name for name in self.sizes if not PurePosixPath(name).name.startswith("._"))
        return [name for name in real if name.lower().endswith(suffix)]

    def open(self, name: str) -> ByteStream:
        with reading(self.path):
            return ByteStream(str(self.path), self._stack.enter_context(self._open(name)), self.sizes[name])


def open_archive(path: Path, stack: ExitStack) -> Archive:
    file = stack.enter_context(path.open("rb"))
    if file.read(4) in ZIP_SIGNATURES:
        zipped = stack.enter_context(zipfile.ZipFile(file))
        if any(entry.flag_bits & 0x41 for entry in zipped.infolist()):
            raise InputError(f"{path}: the archive is encrypted")
        sizes = {entry.filename: entry.file_size for entry in zipped.infolist() if entry.filename[-1:] != "/"}
        return Archive(path, sizes, zipped.open, stack)
    file.seek(0)
    tar = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    listed = list(islice(tar, _MAX_MEMBERS + 1))
    if len(listed) > _MAX_MEMBERS:
        raise InputError(f"{path}: the archive has more files than the limit of {_MAX_MEMBERS:,}")
    entries = {entry.name: entry for entry in listed if entry.isfile()}
    sizes = {name: entry.size for name, entry in entries.items()}
    return Archive(path, sizes, lambda name: tarfile.ExFileObject(tar, entries[name]), stack)
