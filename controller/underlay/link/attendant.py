"""The controller's part while the link runs. None of it is in the nodes' timed path."""

import itertools
import math
import time
from collections import deque

from underlay.link.console import MOVE_HELP, Console
from underlay.link.ports import Port
from underlay.link.scoreboard import PRIMARIES, Scoreboard
from underlay.link.settings import LinkSettings
from underlay.procedures import PluginHandle, Point
from underlay_proto.link_messages import figures_in, packets_in, packets_message

_PUBLISH_EVERY_S, _CHECKPOINT_EVERY_S = 0.2, 1.0
_ENDING_S = 2 * _PUBLISH_EVERY_S  # of air time, which never runs faster than the clock
_PACE_READINGS = 25
_MOST_READS, _MOST_BYTES = 2000, 2**19


class Attendant:
    """Called again and again, it carries packets, follows the figures, moves antennas and ends the link."""

    def __init__(
        self, point: Point, steps: dict[str, PluginHandle], board: Scoreboard, console: Console | None
    ) -> None:
        self._point, self._steps, self._board, self._console = point, steps, board, console
        self._settings: LinkSettings = point.options
        self._ports = (
            dict(zip(("su1", "su2"), console.ports, strict=True)) if console and console.ports else {}
        )
        self._can_move = point.cast.testbed is None or point.cast.testbed.air is not None
        self._planned_move = self._settings.measure.move
        self._duration_s = console.duration_s if console else self._settings.measure.duration_s
        self._refused = 0
        self._began_s: float | None = None
        self._published_s = self._kept_s = 0.0
        self._paces: deque[tuple[float, float]] = deque(maxlen=_PACE_READINGS)
        """The clock's time and the air's, at the latest publications."""

    def __call__(self) -> None:
        now_s = time.monotonic()
        if self._began_s is None:
            self._began_s = now_s
            if self._console:
                self._console.say(f"The link is up. Ctrl-C stops it. {MOVE_HELP * self._can_move}".strip())
        is_due = now_s >= self._published_s + _PUBLISH_EVERY_S
        for role, step in self._steps.items():
            # The primary goes last, so that the stations never find it gone.
            if self._point.stopping and (role not in PRIMARIES or self._board.stations_ended):
                self._take(role, step.finish())
            elif port := self._ports.get(role):
                self._carry(role, port)
            elif is_due or self._planned_move or self._is_ending:
                self._take(role, step.exchange()[1])
        self._board.dropped = self._refused + sum(port.overflowed for port in self._ports.values())
        self._move_antennas()
        if is_due:
            self._published_s = now_s
            self._publish(now_s)
        if self._board.air_s and now_s >= self._kept_s + _CHECKPOINT_EVERY_S:
            # Less often as the link goes on, so that the journal of a long run stays small.
            self._kept_s = now_s + min((now_s - self._began_s) / 100, 60)
            self._point.checkpoint(self._board.row())

    @property
    def _is_ending(self) -> bool:
        """Any call may then be the last, and figures that it leaves on the nodes would be lost."""
        return self._point.stopping or self._board.air_s >= (self._duration_s or math.inf) - _ENDING_S

    def _carry(self, role: str, port: Port) -> None:
        packets, size = [], 0
        for packet in itertools.islice(iter(port.read, None), _MOST_READS):
            packets.append(packet)
            if (size := size + len(packet)) > _MOST_BYTES:
                break
        accepted, replies = self._steps[role].exchange([packets_message(packets)] if packets else [])
        self._refused += 0 if accepted else len(packets)
        self._take(role, replies)

    def _take(self, role: str, messages: list[bytes]) -> None:
        for figures in figures_in(messages):
            self._board.note(role, figures)
        for packet in packets_in(messages):
            try:
                self._ports[role].write(packet)
            except OSError:
                self._refused += 1

    def _move_antennas(self) -> None:
        if (move := self._planned_move) and self._board.air_s >= move.at_s:
            self._planned_move = None
            self._point.move_antenna(move.node, move.antenna, move.distance_m)
        if not (self._console and self._can_move):
            return
        for role, antenna, distance_m in self._console.typed_moves():
            if antenna < self._settings.antennas.get(role, 0):
                self._point.move_antenna(role, antenna, distance_m)
                self._console.say(f"Moved antenna {antenna} of {role} by {100 * distance_m:g} cm.")
            else:
                nodes = ", ".join(f"{name} has {count}" for name, count in self._settings.antennas.items())
                self._console.say(f"There is no such antenna. They count from 0, and {nodes}.")

    def _publish(self, now_s: float) -> None:
        air_s, (earlier_s, earlier_air_s) = self._board.air_s, self._paces[0] if self._paces else (0, 0)
        if air_s <= (self._paces[-1][1] if self._paces else 0):
            return
        slowdown = (now_s - earlier_s) / (air_s - earlier_air_s) if self._paces else None
        self._paces.append((now_s, air_s))
        self._point.publish(
            self._board.live(self._settings.secondary.sample_rate_hz)
            | {
                "point": self._point.index,
                "duration_s": self._duration_s,
                "slowdown": slowdown if self._point.emulated else None,
            }
        )
