"""Plug-ins by name: the built-in ones, those of installed packages, and those in a user's own file."""

import json
import traceback
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from underlay_phy import plugin_files

_Part = TypeVar("_Part")
_MOST_KEPT = 64


class PluginError(ValueError):
    """A plug-in cannot be loaded, or is not what its kind must be."""


class Registry(Mapping[str, _Part]):
    """An entry point in `group`, or `FILE.py:Class`, names a class. Indexing builds it with no options.

    A built-in name always means the built-in part, so that a baseline cannot be replaced unnoticed.
    """

    def __init__(self, group: str, needs: tuple[str, ...], built_in: Mapping[str, _Part]) -> None:
        self.group, self._needs = group, needs
        self._parts = dict(built_in)
        self._built: dict[tuple[type, str], _Part] = {}
        self.built_in = tuple(built_in)

    @cached_property
    def _entry_points(self) -> dict[str, EntryPoint]:
        return {point.name.lower(): point for point in entry_points(group=self.group)}

    def __getitem__(self, name: str) -> _Part:
        return self.build(name, {})

    def __contains__(self, name: object) -> bool:
        if file := plugin_files.file_of(name):
            return file.name in plugin_files.provided()
        return name in self._parts or name in self._entry_points

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts | self._entry_points)

    def __len__(self) -> int:
        return len(self._parts | self._entry_points)

    def build(self, name: str, options: Mapping[str, Any]) -> _Part:
        """A part with these constructor keywords, which is kept for the next call. Raises PluginError."""
        if name in self._parts and not options:
            return self._parts[name]
        key = self.class_of(name), json.dumps(options, sort_keys=True)
        if key not in self._built:
            if len(self._built) >= _MOST_KEPT:
                self._built.clear()
            return self._built.setdefault(key, self.new(name, options))
        return self._built[key]

    def new(self, name: str, options: Mapping[str, Any]) -> _Part:
        """A part that nobody else holds. Raises PluginError."""
        kind = self.class_of(name)
        try:
            part = kind(**options)
        except (Exception, SystemExit) as error:
            raise _not_loaded(name, error) from error
        if missing := [need for need in self._needs if not hasattr(part, need)]:
            raise PluginError(f"the plug-in {name} lacks {', '.join(missing)}")
        return part

    def class_of(self, name: str) -> Any:
        """Raises KeyError for an unknown name, and PluginError where its module fails."""
        if name not in self:
            raise KeyError(name)
        if name in self._parts:
            return type(self._parts[name])
        try:
            is_file = plugin_files.file_of(name)
            return plugin_files.load_attribute(name) if is_file else self._entry_points[name].load()
        except (Exception, SystemExit) as error:
            raise _not_loaded(name, error) from error

    def version_of(self, name: str) -> str | None:
        """The package and version that an installed plug-in comes from. None for any other."""
        point = None if name in self._parts else self._entry_points.get(name)
        return f"{point.dist.name} {point.dist.version}" if point and point.dist else None


def _not_loaded(name: str, error: BaseException) -> PluginError:
    file = plugin_files.file_of(name)
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if file and frame.filename.endswith(file.name)]
    place = f" ({file.name}, line {lines[-1]})" if file and lines else ""
    return PluginError(f"the plug-in {name} did not load: {type(error).__name__}: {error}{place}")
