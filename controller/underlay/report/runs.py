"""The runs that a page is about, as rows that know their settings."""

import json
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from underlay.config.sweep import keys_of
from underlay.emulation import EmulatorSettings, positions
from underlay.report.wording import Vocabulary
from underlay.results.model import Entry, RunRecord

RUN = "run"
"""The key that tells the runs of a comparison apart."""
COLUMN = "column:."
"""Before a column's name, this makes a key of it."""

_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


@dataclass(eq=False)
class Run:
    folder: Path
    record: RunRecord
    entries: list[Entry]
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    row_keys: tuple[str, ...] = ()
    """The keys of the columns that tell the rows of one point apart."""

    def __post_init__(self) -> None:
        self.label = str(self.record.experiment.get("name", self.folder.name))

    @cached_property
    def samples(self) -> list["Sample"]:
        """The rows of the points that did not fail."""
        return [
            Sample(self, entry, row) for entry in self.entries if entry.status == "ok" for row in entry.rows
        ]

    @cached_property
    def variants(self) -> int:
        """How many points each location has."""
        return math.prod(map(len, self.record.experiment.get("sweep", {}).values()))

    @property
    def axes(self) -> list[tuple[str, ...]]:
        """The keys of each axis of the sweep."""
        return [tuple(keys_of(axis)) for axis in self.record.experiment.get("sweep", {})]


@dataclass(frozen=True, eq=False)
class Sample:
    """One row, with its point and its run."""

    run: Run
    """Its run, of which `label`, `folder` and `record`, the content of run.json, are public."""
    entry: Entry
    """Its point's line of the journal."""
    row: Any
    """A dict, or what `Report.entry_reader` made of it."""

    def setting(self, key: str) -> Any:
        """The value of a dotted key at this point, or None where the run knew no such key."""
        if key == RUN:
            return self.run.label
        if key.startswith(COLUMN):
            return self.value(key.removeprefix(COLUMN))
        swept = self.entry.swept
        if key in swept:
            return swept[key]
        value: Any = self.run.record.experiment
        path = ""
        for part in key.split("."):
            path = f"{path}.{part}".lstrip(".")
            value = swept[path] if path in swept else value.get(part) if isinstance(value, dict) else None
        return value

    def level(self, keys: Iterable[str]) -> tuple[Any, ...]:
        """The values of these keys, in a form that can be grouped by."""
        values = map(self.setting, keys)
        return tuple(json.dumps(value) if isinstance(value, list | dict) else value for value in values)

    def value(self, column: str) -> Any:
        """None where the row has no such column."""
        return self.row.get(column) if isinstance(self.row, dict) else getattr(self.row, column, None)

    def floor_plan(self, roles: Sequence[str]) -> tuple[float, float, dict[str, tuple[float, float]]] | None:
        """The emulated room's width and depth, and each role's (x, y), in metres. None on real radios."""
        room = {key: self.setting(f"emulator.{key}") or {} for key in ("floor_plan", "positions_m")}
        try:
            settings = EmulatorSettings.model_validate(room)
            places = positions(settings, self.entry.location, roles)
        except ValueError:
            return None
        plan = settings.floor_plan
        return (plan.width_m, plan.depth_m, places) if self.run.record.emulated else None

    @property
    def place(self) -> str:
        """Such as "location 3, lte"."""
        return self.run.vocabulary.place(self.entry.location, self.entry.swept)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items that share each key, in the order of first appearance."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def samples_of(runs: Iterable[Run]) -> list[Sample]:
    return [sample for run in runs for sample in run.samples]


def values_of(samples: Iterable[Sample], column: str) -> list[float]:
    return [value for sample in samples if (value := sample.value(column)) is not None]


def one_per_point(samples: Iterable[Sample]) -> list[Sample]:
    """One row of each point, for a figure that every row of a point repeats."""
    return list({id(sample.entry): sample for sample in samples}.values())


def labelled(runs: Sequence[Run]) -> Sequence[Run]:
    """Name the runs of a comparison by their folders, and by the whole path where that is not enough."""
    uses = Counter(run.folder.resolve().name for run in runs)
    for run in runs if runs[1:] else ():
        name = run.folder.resolve().name
        run.label = name if uses[name] == 1 else str(run.folder)
    return runs
