"""Bytes from a file, a pipe, an archive's member or a decompressor, with failures turned into messages."""

import bz2
import gzip
import lzma
import math
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from underlay.errors import InputError
from underlay.recordings.inputs.contents import PIECE_BYTES

_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,
)
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08[\x00-\x1f]": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
}


@contextmanager
def reading(name: str | Path) -> Iterator[None]:
    """Turn a failure to read into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {error.filename or name}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{name}: reading it needs more memory than there is") from None
    except _DAMAGE as error:
        cause = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise InputError(f"{name}: the archive is damaged or cut short: {cause}") from None


class ByteStream:
    """Bytes that are read once, in order. `path` is set only if they are a whole, seekable file's."""

    def __init__(
        self, name: str, stream: IO[bytes], size_bytes: int | None = None, path: Path | None = None
    ) -> None:
        self.name, self.size_bytes, self.path = name, size_bytes, path
        self.position = 0
        self._stream = stream
        self._peeked = b""

    def peek(self, count: int) -> bytes:
        if len(self._peeked) < count:
            with reading(self.name):
                self._peeked += self._stream.read(count - len(self._peeked))
        return self._peeked[:count]

    def read(self, count: int) -> bytes:
        """Fewer only at the end."""
        data = self.peek(count)
        self._peeked = self._peeked[count:]
        self.position += len(data)
        return data

    def chunks(self, count: float = math.inf) -> Iterator[bytes]:
        """The next `count` bytes, or as many as there are. A false count costs no memory."""
        while count > 0 and (data := self.read(int(min(count, PIECE_BYTES)))):
            count -= len(data)
            yield data

    def skip(self, count: int) -> None:
        if self.path and self.size_bytes is not None and count > len(self._peeked):
            self.position, self._peeked = min(self.position + count, self.size_bytes), b""
            self._stream.seek(self.position)
            return
        for _ in self.chunks(count):
            pass

    @property
    def remaining_bytes(self) -> int | None:
        return None if self.size_bytes is None else max(self.size_bytes - self.position, 0)

    def whole_file(self, kind: str) -> Path:
        """For a format that cannot be read in one pass."""
        if self.path is None:
            raise InputError(
                f"{self.name} is {kind}, which must be a file of its own: save or unpack it first"
            )
        return self.path


def open_file(path: Path, stack: ExitStack) -> ByteStream:
    with reading(path):
        if str(path) == "-":
            return ByteStream("standard input", stack.enter_context(open(0, "rb", closefd=False)))
        status, stream = path.stat(), stack.enter_context(path.open("rb"))
    if stat.S_ISREG(status.st_mode):
        return ByteStream(str(path), stream, status.st_size, path)
    return ByteStream(str(path), stream)


def decompressed(stream: ByteStream, stack: ExitStack) -> ByteStream:
    """The stream itself, unless it is gzip, xz or bzip2."""
    for signature, decompressor in _DECOMPRESSORS.items():
        if re.match(signature, stream.peek(10)):
            return ByteStream(stream.name, stack.enter_context(decompressor(stream)))
    return stream
