"""What a results folder holds, whatever its procedure."""

from collections.abc import Sequence
from typing import Any, Generic, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.dataclasses import dataclass
from typing_extensions import TypeVar

Status = Literal["ok", "failed"]
RowT = TypeVar("RowT", default=Any)
DetailT = TypeVar("DetailT", default=Any)


class Stored(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Column:
    """What a procedure says about one of its columns."""

    unit: str = ""
    """Such as "dB", for tables and axes."""
    meaning: str = ""
    """A sentence for the report."""


@dataclass(frozen=True, config=ConfigDict(allow_inf_nan=False))
class Figure:
    """A plot of a procedure's own. It is stored as data, so that a report never runs the procedure's code."""

    title: str
    """Shown above the plot."""
    x_label: str
    """The quantity along x, with its unit."""
    y_label: str
    """The quantity along y, with its unit."""
    series: dict[str, tuple[list[float], list[float]]]
    """The finite x and y values of each curve, by its name in the legend."""
    caption: str = ""
    """Shown under the plot."""

    def __post_init__(self) -> None:
        for name, (xs, ys) in self.series.items():
            if len(xs) != len(ys):
                raise ValueError(f"the series {name!r:.40} has {len(xs)} values of x, but {len(ys)} of y")


class Entry(Stored, Generic[RowT, DetailT]):
    """One line of the journal. A later line for the same point replaces an earlier one."""

    version: Literal[1] = 1
    """The version of the journal's format."""
    point: int
    """The point's number, from 0."""
    location: int
    """The location's number, from 1."""
    swept: dict[str, Any]
    """The value of each swept key."""
    status: Status
    """`ok`, or `failed` with the cause in each row's `note`."""
    rows: Sequence[RowT] = Field(min_length=1)
    """What the procedure returned."""
    detail: DetailT = Field(default_factory=dict, validate_default=True)
    """Whatever else the procedure kept."""
    captures: list[str] = []
    """The names of its recordings in `captures/`."""
    retries: list[str] = []
    """The cause of each retry."""
    can_retry: bool = True
    """False for a failure that the same settings and code would meet again."""
    slack_s: dict[str, float] = {}
    """For each kind of step, the least time that its computation had to spare."""
    wall_s: float = 0
    """How long the point took to measure."""


PlainEntry = Entry[dict[str, Any], dict[str, Any]]


class RunRecord(Stored):
    """`run.json`."""

    version: Literal[1] = 1
    emulated: bool
    seed: int
    points: int
    started: str
    ended: Literal["running", "done", "failed points", "interrupted", "error"] = "running"
    """A run that was killed outright still says `running`."""
    cause: str = ""
    command: list[str]
    software: dict[str, str]
    experiment: dict[str, Any]
    testbed: dict[str, Any] | None
    """None for the emulated testbed that the controller starts itself."""
    columns: dict[str, Column] = {}
    """Those that the procedure declares, in the table's order."""
    figures: list[Figure] = []
    plugins: dict[str, str] = {}
    """The SHA-256 of each plug-in file, and the package and version of each installed plug-in."""
    plugins_before: list[dict[str, str]] = []
    """What `plugins` was, each time that the run was resumed with other code."""
    plugin_paths: list[str] = []
    """Where `resume` finds the plug-in files."""
