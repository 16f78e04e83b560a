"""An experiment's points: each location with each combination of the swept values."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from underlay.config.document import Document, with_value
from underlay.config.experiment import Experiment
from underlay.config.hooks import roles_of
from underlay.config.paths import anchored
from underlay.config.validation import validate
from underlay.errors import InputError

MAX_COMBINATIONS = 2_000
MAX_POINTS = 100_000
_FIXED = ("version", "name", "description", "procedure", "locations", "sweep")


@dataclass(frozen=True)
class Variant:
    """One combination of the swept values."""

    swept: dict[str, Any]
    settings: Experiment
    roles: dict[str, int]
    """How many antennas each role has."""


@dataclass(frozen=True)
class SweepPoint(Variant):
    """A variant at one location."""

    index: int
    location: int


def keys_of(axis: str) -> list[str]:
    return [key.strip() for key in axis.split(",")]


def with_swept_places(experiment: Experiment, document: Document) -> Document:
    """A copy in which each swept key's place is that of its axis."""
    places = {
        tuple(key.split(".")): document.place(("sweep", axis))
        for axis in experiment.sweep
        for key in keys_of(axis)
    }
    return Document(document.source, document.data, document.places | places)


def _choices(axis: str, values: list[Any], document: Document) -> Iterator[dict[str, tuple[Any, str]]]:
    """For each step along the axis, every key's value and where that was written."""
    keys = keys_of(axis)
    for index, value in enumerate(values):
        place = document.place(("sweep", axis, str(index)))
        parts = value if len(keys) > 1 and isinstance(value, list) else [value] * len(keys)
        if len(parts) != len(keys):
            raise InputError(f"{place}: sweep.{axis}: needs one value for all keys, or one for each")
        yield {key: (part, place) for key, part in zip(keys, parts, strict=True)}


def _check_axes(experiment: Experiment, document: Document) -> None:
    seen = set()
    for axis in experiment.sweep:
        for key in keys_of(axis):
            if key in seen or key.split(".")[0] in _FIXED:
                cause = "is swept twice; remove one" if key in seen else "cannot be swept; set it at the top"
                raise InputError(f"{document.place(('sweep', axis))}: sweep: {key} {cause}")
            seen.add(key)
    combinations = math.prod(map(len, experiment.sweep.values()))
    if combinations > MAX_COMBINATIONS or combinations * len(experiment.locations) > MAX_POINTS:
        raise InputError(
            f"{document.place(('sweep',))}: sweep: more than the limit of {MAX_COMBINATIONS:,} combinations "
            f"or {MAX_POINTS:,} points; split it into several experiments"
        )


def _part(section: dict[str, Any], key: str) -> Any:
    """A procedure's options keep their letter case, where a file's keys lose it."""
    return section[key] if key in section else {name.lower(): each for name, each in section.items()}.get(key)


def variants_of(experiment: Experiment, document: Document, folder: Path) -> list[Variant]:
    """`document` says where values were written, and swept paths are relative to `folder`."""
    _check_axes(experiment, document)
    # Locations are left out, so that a long list is not checked again for every combination.
    base = experiment.model_dump(mode="json", by_alias=True, exclude={"sweep", "locations"})
    axes = [list(_choices(axis, values, document)) for axis, values in experiment.sweep.items()]
    variants = []
    for combination in itertools.product(*axes):
        chosen = {key: choice for step in combination for key, choice in step.items()}
        varied = Document(document.source, base, dict(document.places))
        for key, (value, place) in chosen.items():
            path = tuple(key.split("."))
            varied.data, varied.places[path] = with_value(varied.data, path, value), place
        settings = anchored(validate(type(experiment), varied), folder)
        typed = settings.model_dump(mode="json", by_alias=True, include={key.split(".")[0] for key in chosen})
        swept = {key: reduce(_part, key.split("."), typed) for key in chosen}
        variants.append(Variant(swept, settings, roles_of(settings.procedure, settings.procedure_options)))
    return variants


def points_of(locations: tuple[int, ...], variants: list[Variant]) -> list[SweepPoint]:
    """Location by location, since moving the radios is the slow part."""
    pairs = itertools.product(locations, variants)
    return [
        SweepPoint(each.swept, each.settings, each.roles, index, location)
        for index, (location, each) in enumerate(pairs)
    ]
