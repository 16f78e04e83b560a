"""Compiled kernels on disk, in Numba's own files, with three things that Numba's cache lacks.

An entry is renewed when anything that went into it changes, in whichever file. A damaged entry is rebuilt.
And where no folder can be written, kernels are compiled in memory.
"""

import fcntl
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numba.core.serialize import dumps

# These files shape every kernel's code without being named in it.
_COMPILER = [
    path.read_bytes()
    for files in ("jit.py", "lanes/*.py")
    for path in sorted(Path(__file__).parent.glob(files))
]
_LIBRARIES = {"numba", "numpy", "llvmlite", "scipy", *sys.stdlib_module_names}


class KernelStore:
    """The stored versions of one function, each under a key."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename).absolute()
        self._name = f"{self._source.stem}.{function.__name__}.{sys.implementation.cache_tag}"

    def load(self, key: object) -> Any:
        """What was saved under `key`, or None if that is absent, stale or damaged."""
        for folder in _folders(self._source):
            with suppress(Exception):  # unpickling a damaged file can raise anything
                digest, payload = self._files(folder).load(key)
                if digest == self._digest(key, payload):
                    return pickle.loads(payload)
        return None

    def has_any(self) -> bool:
        """Is some version of the function, as it is now, stored? This is far quicker than loading one."""
        for folder in _folders(self._source):
            with suppress(Exception):
                if self._files(folder)._load_index():
                    return True
        return False

    def save(self, key: object, entry: object) -> None:
        payload = dumps(entry)
        for folder in _folders(self._source, create=True):
            files = self._files(folder)
            with suppress(OSError):
                try:
                    files.save(key, (self._digest(key, payload), payload))
                except Exception:  # the index is damaged
                    files.flush()
                    files.save(key, (self._digest(key, payload), payload))
                return

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any other process that is compiling this function, so that only one does."""
        with ExitStack() as stack:
            for folder in _folders(self._source, create=True):
                with suppress(OSError):
                    fcntl.flock(stack.enter_context((folder / f"{self._name}.lock").open("a")), fcntl.LOCK_EX)
                    break
            yield

    @cached_property
    def _stamp(self) -> bytes:
        parts = [np.__version__.encode(), *_COMPILER, *_ingredients(self._function, (), set())]
        return hashlib.sha256(b"\0".join(parts)).digest()

    def _digest(self, key: object, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + repr(key).encode() + payload).digest()

    def _files(self, folder: Path) -> Any:
        return IndexDataCacheFile(str(folder), self._name, self._stamp)


def _folders(source: Path, create: bool = False) -> Iterator[Path]:
    """Where the kernels of the file `source` may be kept, best first."""
    package = f"{source.parent.name}_{hashlib.sha256(bytes(source.parent)).hexdigest()[:16]}"
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    usual = [Path(chosen, package) if chosen else source.with_name("__pycache__")]
    with suppress(RuntimeError):  # the user has no home
        usual.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "underlay", package))
    for folder in usual:
        with suppress(OSError):
            if create:
                folder.mkdir(parents=True, exist_ok=True)
        yield folder
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"underlay-{os.geteuid()}-{package}")
        if create:
            private.mkdir(mode=0o700, exist_ok=True)
        # Loading an entry runs it, so nobody else may have been able to write there.
        status = private.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid() and not status.st_mode & 0o077:
            yield private


def _ingredients(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[bytes]:
    """All that compilation takes from `value`, when code that mentions `names` uses it.

    That is a function's code, and the constants and inlined functions that it names. Other kernels are
    called and not copied, so only their names count.
    """
    value = getattr(value, "_defn", value)  # the function inside an intrinsic
    if isinstance(value, FunctionType | ModuleType) and not _is_ours(value):
        yield value.__name__.encode()
    elif isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            names = _names(value.__code__)
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _ingredients([value.__code__, value.__defaults__, used, cells], names, seen)
    elif isinstance(value, ModuleType):
        members = [vars(value)[name] for name in names if name in vars(value)]
        yield from _ingredients([each for each in members if each is not value], names, seen)
    elif isinstance(value, CodeType):
        yield from _ingredients([value.co_code, value.co_names, value.co_consts], names, seen)
    elif isinstance(value, tuple | list):
        yield b"%d" % len(value)
        for item in value:
            yield from _ingredients(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    else:
        fields = getattr(value, "_fields", "")  # of a NamedTuple
        yield re.sub(r" at 0x\w+", "", f"{value!r}{fields}").encode()


def _is_ours(value: FunctionType | ModuleType) -> bool:
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return not home.startswith("underlay_phy.lanes") and home.partition(".")[0] not in _LIBRARIES


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return (*code.co_names, *inner)
