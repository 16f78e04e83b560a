"""Precoders, receivers and primaries by name: the built-in ones, and those of installed packages."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

_Part = TypeVar("_Part")


class PluginError(ValueError):
    """A plug-in cannot be loaded, or is not what its entry point's group says."""


class Registry(Mapping[str, _Part]):
    """An entry point in `group` names a class. It is loaded at first use, and built with no arguments.

    A built-in name always means the built-in part, so that a baseline cannot be replaced unnoticed.
    """

    def __init__(self, group: str, needs: tuple[str, ...], built_in: Mapping[str, _Part]) -> None:
        self.group, self._needs = group, needs
        self._parts = dict(built_in)
        self.built_in = tuple(built_in)

    @cached_property
    def _entry_points(self) -> dict[str, EntryPoint]:
        return {point.name.lower(): point for point in entry_points(group=self.group)}

    def __getitem__(self, name: str) -> _Part:
        if name not in self._parts:
            self._parts[name] = self._load(self._entry_points[name])
        return self._parts[name]

    def __contains__(self, name: object) -> bool:
        return name in self._parts or name in self._entry_points

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts | self._entry_points)

    def __len__(self) -> int:
        return len(self._parts | self._entry_points)

    def _load(self, point: EntryPoint) -> _Part:
        try:
            part = point.load()()
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"the plug-in {point.value} did not load: {type(error).__name__}: {error}"
            ) from error
        if missing := [need for need in self._needs if not hasattr(part, need)]:
            raise PluginError(f"the plug-in {point.value} lacks {', '.join(missing)}")
        return part
