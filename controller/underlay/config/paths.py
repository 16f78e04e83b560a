"""Paths in a settings file are relative to that file."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from underlay.errors import InputError

_Value = TypeVar("_Value")


def located(name: str | Path, folder: Path) -> Path:
    """The absolute path of a file that is named from `folder`, with `~` for a home folder."""
    try:
        return (folder / Path(name).expanduser()).resolve()
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(f"{str(name)!r:.200} cannot name a file from {folder}: {error}") from None


def anchored(value: _Value, folder: Path) -> _Value:
    """A copy in which every path, at any depth, is absolute."""
    result: Any = value
    if isinstance(value, Path):
        result = located(value, folder)
    elif isinstance(value, BaseModel):
        changed = {key: new for key, old in value if (new := anchored(old, folder)) != old}
        result = value.model_copy(update=changed) if changed else value
    elif isinstance(value, dict):
        result = {key: anchored(each, folder) for key, each in value.items()}
    elif isinstance(value, tuple):
        result = tuple(anchored(each, folder) for each in value)
    return result
