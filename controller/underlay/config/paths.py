"""The paths in settings. Those in a file are relative to that file."""

import glob
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from underlay.errors import InputError

_Value = TypeVar("_Value")
_COMPANIONS = (".sigmf*", ".hdr")


def located(name: str | Path, folder: Path) -> Path:
    """The absolute path of a file that is named from `folder`, with `~` for a home folder."""
    try:
        return (folder / Path(name).expanduser()).resolve()
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(f"{str(name)!r:.200} cannot name a file from {folder}: {error}") from None


def with_paths(value: _Value, change: Callable[[Path], Path]) -> _Value:
    """A copy in which every path, at any depth, has been changed."""
    result: Any = value
    if isinstance(value, Path):
        result = change(value)
    elif isinstance(value, BaseModel):
        changed = {
            key: new for key, old in value if (new := with_paths(old, change)) is not old and new != old
        }
        result = value.model_copy(update=changed) if changed else value
    elif isinstance(value, dict):
        result = {key: with_paths(each, change) for key, each in value.items()}
    elif isinstance(value, list):
        result = [with_paths(each, change) for each in value]
    elif isinstance(value, tuple):
        result = tuple(with_paths(each, change) for each in value)
    return result


def anchored(value: _Value, folder: Path) -> _Value:
    """A copy in which every path, at any depth, is absolute."""
    return with_paths(value, lambda path: located(path, folder))


def paths_in(value: object) -> set[Path]:
    found: set[Path] = set()

    def note(path: Path) -> Path:
        found.add(path)
        return path

    with_paths(value, note)
    return found


def with_companions(path: Path) -> list[Path]:
    """The file, if it is one, and those that go with it, such as `x.sigmf-data` beside `x.sigmf-meta`."""
    stems = {glob.escape(stem) for stem in (path.stem, path.name)}
    beside = {each for stem in stems for suffix in _COMPANIONS for each in path.parent.glob(stem + suffix)}
    return sorted(each for each in {path, *beside} if each.is_file())
