"""YAML as plain data that remembers where each key was written.

Scalars stay text, and the settings models give them their types. So YAML's own guesses
(`no` is false, `010` is 8, `1e6` is text) never apply.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import yaml

from underlay.config.decimal_commas import ADVICE, doubtful_number
from underlay.errors import InputError

MAX_NESTING = 16
MAX_VALUES = 100_000
"""With every alias written out."""
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_NULLS = {"", "~", "null"}
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DOTTED = re.compile(r"[a-z_][\w-]*(\.[\w-]+)+")
# Their keys have dots of their own: a setting's whole name, or an interface such as eth0.100.
_FLAT_SECTIONS = ("sweep", "radio_interfaces")

KeyPath = tuple[str, ...]


@dataclass
class Document:
    source: str
    data: Any = None
    places: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, path: KeyPath) -> str:
        """Where the key was written, or else its nearest parent."""
        while path and path not in self.places:
            path = path[:-1]
        return self.places.get(path, self.source)


def with_value(data: Any, path: KeyPath, value: Any) -> Any:
    """A copy of nested dictionaries, with one value replaced."""
    if not path:
        return value
    section = data if isinstance(data, dict) else {}
    return section | {path[0]: with_value(section.get(path[0]), path[1:], value)}


def key_path(text: str, within: KeyPath = ()) -> KeyPath:
    """A key as typed, as a path from the section that it is `within`: `secondary.antennas` has two steps."""
    key = text.strip().lower()
    if key.startswith("sweep.") and not within:
        return "sweep", key.removeprefix("sweep.")
    steps = key.split(".") if _DOTTED.fullmatch(key) else [key]
    for index, parent in enumerate(["".join(within[-1:]), *steps[:-1]]):
        if parent in _FLAT_SECTIONS:
            return *steps[:index], ".".join(steps[index:])
    return tuple(steps)


def _bare_text(event: Any) -> str:
    return event.value if isinstance(event, yaml.ScalarEvent) and not event.style else ""


def _is_tight(before: Any, after: Any) -> bool:
    """Whether nothing but a comma lies between two values."""
    return (before.end_mark.line, before.end_mark.column + 1) == (
        after.start_mark.line,
        after.start_mark.column,
    )


class _Reader:
    """Builds values from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, document: Document, events: Iterator[yaml.Event]) -> None:
        self._document = document
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._given: set[KeyPath] = set()
        self._count = 0

    def _place(self, event: Any) -> str:
        return f"{self._document.source}, line {event.start_mark.line + 1}"

    def _refuse(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._place(event)}: {cause}")

    def read(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                self._given.clear()
                value = self._value(event, ())
                if value is not None and self._document.data is not None:
                    raise self._refuse(event, "a second YAML document starts here; keep one to a file")
                self._document.data = self._document.data if value is None else value

    def _value(self, event: Any, path: KeyPath) -> Any:
        if len(path) > MAX_NESTING:
            raise self._refuse(event, _TOO_DEEP)
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(event, f"no anchor &{event.anchor} is complete before this alias")
            value, size = self._anchors[event.anchor]
            self._count += size
        else:
            self._count += 1
            value = self._written(event, path)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - before
        if self._count > MAX_VALUES:
            raise self._refuse(event, f"more values, aliases included, than the limit of {MAX_VALUES:,}")
        return value

    def _written(self, event: Any, path: KeyPath) -> Any:
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            raise self._refuse(event, f"the tag {event.tag} has no meaning here; put the text in quotes")
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value.lower() in _NULLS else event.value
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(path)
        return self._sequence(path)

    def _sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        events = []
        for event in self._until(yaml.SequenceEndEvent):
            inner = (*path, str(len(items)))
            self._document.places[inner] = self._place(event)
            items.append(self._value(event, inner))
            events.append(event)
        self._refuse_decimal_commas(path, events, [_is_tight(*pair) for pair in pairwise(events)])
        return items

    def _refuse_decimal_commas(self, path: KeyPath, events: list[Any], is_tight: list[bool]) -> None:
        if any(is_tight) and (number := doubtful_number(list(map(_bare_text, events)), is_tight)):
            cause = f"{number!r:.40} could be one number with a decimal comma, or two; {ADVICE}"
            raise self._refuse(events[0], ": ".join(filter(None, [".".join(path), cause])))

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[KeyPath, Any] = {}
        merged: dict[str, Any] = {}
        before, inner = None, path
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, "a key must be plain text; if this is a value, put it in quotes")
            following = next(self._events)
            # In {gain_db: 0,5} YAML sees a key 5 with no value.
            if before and _is_tight(before, event) and getattr(following, "value", None) == "":
                self._refuse_decimal_commas(inner, [before, event, following], [True, False])
            keys = key_path(event.value, path)
            before, inner = following, (*path, *keys)
            if inner in self._given and "<<" not in inner:
                first = self._document.place(inner).rpartition(", ")[2]
                raise self._refuse(event, f"{'.'.join(inner)}: given twice, first on {first}; remove one")
            self._given.add(inner)
            self._document.places[inner] = self._place(event)
            value = self._value(following, inner)
            if keys != ("<<",):
                own[keys] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._refuse(event, "<< can merge only keys and their values")
                merged = base | merged
        return self._nested(path, merged, own)

    def _nested(self, path: KeyPath, merged: dict[str, Any], own: dict[KeyPath, Any]) -> dict[str, Any]:
        """`merged`, with each of the mapping's own values at the end of its path."""
        copied: set[KeyPath] = set()
        for keys in sorted(own, key=len):
            section, place = merged, self._document.places[*path, *keys]
            for depth, key in enumerate(keys[:-1], 1):
                if not isinstance(section.get(key), dict | None):
                    name = ".".join((*path, *keys[:depth]))
                    raise InputError(f"{place}: {name} has a value already, so it can hold no keys")
                # An alias may share the section with another place.
                if keys[:depth] not in copied:
                    section[key] = dict(section.get(key) or {})
                    copied.add(keys[:depth])
                    self._document.places.setdefault((*path, *keys[:depth]), place)
                section = section[key]
            section[keys[-1]] = own[keys]
        return merged

    def _until(self, end: type[yaml.Event]) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), end):
            yield event


def parse(text: str, source: str) -> Document:
    document = Document(source)
    for number, line in enumerate(text.split("\n"), 1):
        content = line.lstrip(" \t")
        if line.startswith("```"):
            raise InputError(f"{source}, line {number}: a Markdown fence was pasted with the text; remove it")
        if content[:1] not in ("", "#") and "\t" in line[: -len(content)]:
            raise InputError(f"{source}, line {number}: indented with a tab; use spaces")
    cleaned = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        _Reader(document, yaml.parse(cleaned, _Loader)).read()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        # The parser looks ahead, so its own, higher limit may come first.
        cause = _TOO_DEEP if "nesting" in str(error.problem) else f"not valid YAML: {error.problem}"
        raise InputError(f"{source}{line}: {cause}") from error
    except yaml.reader.ReaderError as error:
        number = cleaned.encode()[: error.position].count(b"\n") + 1
        raise InputError(f"{source}, line {number}: holds a control character; is it a text file?") from error
    return document
