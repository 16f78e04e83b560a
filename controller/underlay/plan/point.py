"""What a procedure is given for each point of a sweep."""

from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np

from underlay.config.cast import Cast
from underlay.config.sweep import SweepPoint
from underlay.plan.console import Console

SHORTEST_GUARD_NS = 100_000


class Services(Protocol):
    """What a point asks of whoever runs it."""

    stopping: bool
    console: Console | None
    progress: dict[str, Any]

    def publish(self, figures: Mapping[str, Any]) -> None: ...

    def checkpoint(self, rows: object, progress: Mapping[str, Any] | None) -> None: ...

    def move_antenna(self, role: str, antenna: int, distance_m: float) -> None: ...


class Point:
    """One location, with one combination of the swept values."""

    options: Any
    """An instance of the procedure's `Options`."""
    index: int
    """The point's number, from 0."""
    location: int
    """The location's number, from 1."""
    seed: int
    """The experiment's seed."""
    rng: np.random.Generator
    """Seeded by `seed` and the location alone, so that swept values are compared on the same random data."""
    frequency_hz: float
    """The experiment's carrier."""
    cast: Cast
    """The nodes that play the roles."""
    guard_s: float
    """A margin that covers the difference between two nodes' clocks, and a radio's switch from TX to RX."""
    emulated: bool
    """Whether any radio is emulated."""
    detail: Any
    """Whatever the procedure stores here, if JSON can hold it, is kept in the journal beside the rows."""
    console: Console | None
    """Under `underlay link`, its ports and its terminal. Otherwise None."""
    progress: dict[str, Any]
    """What the point last gave to `checkpoint` before it had to start again. At its first start, empty."""

    def __init__(
        self, point: SweepPoint, cast: Cast, guard_s: float, emulated: bool, services: Services
    ) -> None:
        settings = point.settings
        self.options, self.index, self.location = settings.procedure_options, point.index, point.location
        self.seed, self.frequency_hz = settings.seed, settings.frequency_hz
        self.rng = np.random.default_rng([settings.seed, point.location])
        self.cast, self.guard_s, self.emulated, self.detail = cast, guard_s, emulated, {}
        self._services, self.console, self.progress = services, services.console, services.progress
        # By role. An agent of an earlier release learns these only with each order to send.
        self._peer_variances: dict[str, float] = {}

    @property
    def stopping(self) -> bool:
        """Whether the user has asked the run to stop. A round's `while_running` then has a few seconds."""
        return self._services.stopping

    def move_antenna(self, role: str, antenna: int, distance_m: float) -> None:
        """The emulator moves it at once. On real radios the operator is asked to, and this waits."""
        if antenna not in range(self.cast.antennas.get(role, 0)):
            raise ValueError(f"there is no antenna {antenna} on a role {role}")
        self._services.move_antenna(role, antenna, distance_m)

    def publish(self, figures: Mapping[str, Any]) -> None:
        """Show these on the live page. They are not stored."""
        self._services.publish(figures)

    def checkpoint(self, rows: object, progress: Mapping[str, Any] | None = None) -> None:
        """Give the row, or rows, so far. They are kept, marked `failed`, if the point never finishes.

        `progress` is whatever the point needs in order to go on from here, if JSON can hold it. A round that
        has given some is never repeated: after a fault the procedure starts again, with `point.progress`.
        """
        self._services.checkpoint(rows, progress)


CURRENT_POINT: ContextVar[Point | None] = ContextVar("current_point", default=None)
"""Set while a procedure's own code runs."""
