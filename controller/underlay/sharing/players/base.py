"""What a plan asks of whatever plays the primary."""

from typing import NamedTuple

from underlay.procedures import Point, Round
from underlay.sharing.network import Direction
from underlay.sharing.rounds import TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay_proto.clock import on_grid, to_ns


class LevelWindows(NamedTuple):
    """When, in a round of the primary alone, the secondary's receivers can measure it and their noise."""

    busy_ns: int
    quiet_ns: int
    duration_ns: int


class Player:
    """By itself, a primary in which no node takes part: there is none, or it is someone else's."""

    measures_leak = False
    """Whether the primary's nodes can measure the secondary's power."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._settings: SharingSettings = point.options
        self._guard_ns = to_ns(point.guard_s)
        self._burst_ns = on_grid(to_ns(self._settings.measure.burst_s))
        self.lead_ns = self._guard_ns
        """How long before it is needed the primary must start to send."""

    def reply(self, planned: Round, direction: Direction, at_ns: int, span_ns: int, *purpose: object) -> None:
        """Have the primary's receivers send throughout a span, so that they can be overheard."""

    def reply_overhang_ns(self) -> int:
        """How long after that span the primary's nodes are free again."""
        return self._guard_ns

    def traffic(self, planned: TrafficRound, at_ns: int, repeat: int) -> None:
        """Add one burst on each primary link, and score it where that is possible."""

    def alone(self, planned: TrafficRound, repeat: int) -> LevelWindows:
        """Add the same burst to a round in which the secondary is silent."""
        self.traffic(planned, self._guard_ns, repeat)
        quiet_ns = self._burst_ns + 3 * self._guard_ns
        return LevelWindows(2 * self._guard_ns, quiet_ns, on_grid(self._burst_ns // 2))

    def cover(self, planned: Round) -> Round:
        """The last word on every round before it runs."""
        return planned
