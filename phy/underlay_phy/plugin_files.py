"""Plug-ins that are named as `FILE.py:Class`.

A name alone never runs anything: its file must have been provided first, by whoever chose to trust it.
Files are known by their base name, since they lie in other folders on other machines.
"""

import hashlib
import linecache
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, Self

MAX_FILE_BYTES = 2**22
_NAME = re.compile(r"(?P<file>[^\n\0]{1,1000}\.py):(?P<attribute>[^\W\d]\w*)", re.IGNORECASE)
_provided: dict[str, "PluginFile"] = {}


@dataclass(frozen=True)
class PluginFile:
    """A file as it was when it was read, so that editing it does not change a run that is under way."""

    path: Path
    source: bytes

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises OSError."""
        with path.open("rb") as file:
            source = file.read(MAX_FILE_BYTES + 1)
        if len(source) > MAX_FILE_BYTES:
            raise OSError(0, f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", str(path))
        return cls(path, source)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @property
    def text(self) -> str:
        is_utf16 = self.source.startswith((b"\xff\xfe", b"\xfe\xff"))
        return decode_source(self.source.decode("utf-16").encode() if is_utf16 else self.source)


def file_of(name: object) -> Path | None:
    """The file that `FILE.py:Class` names, or None for any other name."""
    match = _NAME.fullmatch(name.strip()) if isinstance(name, str) else None
    return Path(match["file"]) if match else None


def provide(files: Iterable[PluginFile]) -> None:
    """Let names refer to these files, in this process."""
    _provided.update({file.path.name: file for file in files})


def provided() -> dict[str, PluginFile]:
    """By base name."""
    return dict(_provided)


def load_attribute(name: str) -> Any:
    """What `FILE.py:Class` names. Its file runs once, and may raise anything."""
    file, _, attribute = name.strip().rpartition(":")
    module = _module(_provided[Path(file).name])
    if not hasattr(module, attribute):
        own = [
            key for key, each in vars(module).items() if getattr(each, "__module__", "") == module.__name__
        ]
        raise AttributeError(
            f"{Path(file).name} has no {attribute}; it defines {', '.join(own) or 'nothing'}"
        )
    return getattr(module, attribute)


def name_of(kind: type) -> str | None:
    """`FILE.py:Class`, for a class that a provided file defines."""
    file = getattr(sys.modules.get(kind.__module__), "__plugin_file__", None)
    return f"{file.path.name}:{kind.__name__}" if file else None


@lru_cache(maxsize=64)
def _module(file: PluginFile) -> ModuleType:
    module = ModuleType(f"underlay_plugin_{file.sha256[:16]}")
    filename, folder = str(file.path), str(file.path.parent)
    vars(module).update(__file__=filename, __plugin_file__=file)
    # Tracebacks and the debugger then show these lines, even where the file is absent or has changed.
    linecache.cache[filename] = len(file.source), None, file.text.splitlines(keepends=True), filename
    sys.modules[module.__name__] = module
    # Last, so that the file finds its neighbours, and none of them shadows a library.
    sys.path.append(folder)
    try:
        exec(compile(file.text, filename, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]
    return module
