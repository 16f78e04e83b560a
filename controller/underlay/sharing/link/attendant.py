"""The controller's part while the link runs. None of it is in the nodes' timed path."""

import json
import re
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from underlay.procedures import PluginHandle, Point, Port
from underlay.reporting import number
from underlay.sharing.link.scoreboard import Scoreboard
from underlay.sharing.link.settings import LinkSettings
from underlay.sharing.link.totals import PRIMARIES, STATIONS

_PUBLISH_EVERY_S, _CHECKPOINT_EVERY_S, _PRINT_EVERY_S = 0.2, 1.0, 1.0
_ENDING_S = 2 * _PUBLISH_EVERY_S  # of air time, which never runs faster than the clock
_PACE_READINGS = 25
_PACKET_TAG = b"P"  # Any other message of a node is a JSON object of figures.
_MOVE_HELP = "Type `move` and Enter to move an antenna of su1 by 10 cm, or `move NODE ANTENNA CM`."
_MOVE = re.compile(r"m(?:ove)?(?:\s+(\w+)(?:\s+([0-9])(?:\s+(-?[0-9]{1,3}(?:\.[0-9]+)?)\s*(?:cm)?)?)?)?")


class Attendant:
    """It carries packets, follows the figures, moves antennas and ends the link."""

    def __init__(self, point: Point, board: Scoreboard, duration_s: float) -> None:
        self._point, self._board, self._duration_s = point, board, duration_s
        self._settings: LinkSettings = point.options
        self._ports = dict(zip(STATIONS, point.console.ports if point.console else (), strict=False))
        self._can_move = point.cast.testbed is None or point.cast.testbed.air is not None
        self._planned_move = self._settings.measure.move
        self._began_s: float | None = None
        self._published_s = self._printed_s = 0.0
        self._kept_harm = False
        self._unprinted_inrs_db: list[float] = []
        self._paces: deque[tuple[float, float]] = deque(maxlen=_PACE_READINGS)
        """The clock's time and the air's, at the latest publications."""

    def attending(self, steps: dict[str, PluginHandle]) -> Callable[[], None]:
        """What to call again and again while the round of these steps runs."""
        self._steps, self._keep_at_s = steps, 0.0
        self._ends_s = self._board.air_s + steps["su1"].duration_s
        return self._attend

    def _attend(self) -> None:
        now_s, board, stopping = time.monotonic(), self._board, self._point.stopping
        is_due = now_s >= self._published_s + _PUBLISH_EVERY_S
        # Near the end any call may be the last, and figures that it leaves on the nodes would be lost.
        is_eager = stopping or self._planned_move or board.air_s >= self._ends_s - _ENDING_S
        for role, step in self._steps.items():
            # The primary goes last, so that the stations never find it gone.
            if stopping and (role not in PRIMARIES or board.stations_ended):
                self._take(role, step.finish())
            elif role in self._ports and self._keep_at_s:
                self._carry(role, self._ports[role])
            elif is_due or is_eager:
                self._take(role, step.exchange()[1])
        self._published_s = now_s if is_due else self._published_s
        if not board.has_started:
            return
        if self._began_s is None:
            self._began_s = now_s
            self._say(f"The link is up. Ctrl-C stops it. {_MOVE_HELP * self._can_move}".strip())
        self._move_antennas()
        if is_due:
            self._publish(now_s)
        is_harm_new = is_due and not self._kept_harm and board.row()["primary_harm"] == "yes"
        if now_s >= self._keep_at_s or is_harm_new:
            # Less often as the link goes on, so that the journal of a long run stays small.
            self._keep_at_s = now_s + _CHECKPOINT_EVERY_S + min((now_s - self._began_s) / 100, 60)
            self._point.checkpoint(row := board.row(), board.progress())
            self._kept_harm = row["primary_harm"] == "yes"

    def _carry(self, role: str, port: Port) -> None:
        """Only after a round's first checkpoint, since a round that has given none may be repeated."""
        packets = port.read()
        self._board.count(role, "offered", len(packets))
        accepted, replies = self._steps[role].exchange(packets)
        self._board.count(role, "refused", len(packets) - accepted)
        self._take(role, replies)

    def _take(self, role: str, messages: list[bytes]) -> None:
        for message in messages:
            if message.startswith(_PACKET_TAG):
                self._board.count(role, "arrived", 1)
                self._ports[role].write([message.removeprefix(_PACKET_TAG)])
            else:
                self._board.note(role, json.loads(message))

    def _move_antennas(self) -> None:
        if (move := self._planned_move) and self._board.air_s >= move.at_s:
            self._planned_move = None
            self._point.move_antenna(move.node, move.antenna, move.distance_m)
        console, antennas = self._point.console, self._settings.antennas
        for line in filter(None, console.typed_lines() if console and self._can_move else ()):
            if not (match := _MOVE.fullmatch(line.lower())):
                self._say(_MOVE_HELP)
                continue
            role, distance_cm = match[1] or "su1", float(match[3] or 10)
            if (antenna := int(match[2] or role in STATIONS)) < antennas.get(role, 0):
                self._point.move_antenna(role, antenna, distance_cm / 100)
                self._say(f"Moved antenna {antenna} of {role} by {distance_cm:g} cm.")
            else:
                nodes = ", ".join(f"{name} has {count}" for name, count in antennas.items())
                self._say(f"There is no such antenna. They count from 0, and {nodes}.")

    def _publish(self, now_s: float) -> None:
        air_s, (earlier_s, earlier_air_s) = self._board.air_s, self._paces[0] if self._paces else (0, 0)
        if air_s <= (self._paces[-1][1] if self._paces else 0):
            return
        slowdown = (now_s - earlier_s) / (air_s - earlier_air_s) if self._paces else None
        self._paces.append((now_s, air_s))
        figures = self._board.live() | {"slowdown": slowdown if self._point.emulated else None}
        self._point.publish(figures | {"point": self._point.index, "duration_s": self._duration_s})
        if figures["primary_inr_db"] is not None:
            self._unprinted_inrs_db.append(figures["primary_inr_db"])
        if now_s >= self._printed_s + _PRINT_EVERY_S:
            self._say(_line(figures, max(self._unprinted_inrs_db, default=None)))
            self._printed_s, self._unprinted_inrs_db = now_s, []

    def _say(self, text: str) -> None:
        if self._point.console:
            print(text, file=sys.stderr, flush=True)


def _line(figures: dict[str, Any], worst_inr_db: float | None) -> str:
    rates, powers = (
        "/".join(number(figures[f"{way}_{key}"], decimals) for way in ("forward", "backward"))
        for key, decimals in (("phy_rate_mbps", None), ("power_dbm", 0))
    )
    parts = [
        f"{figures['air_s']:7.2f} s  {figures['net_goodput_mbps']:5.2f} Mb/s",
        f"PHY {rates} Mb/s at {powers} dBm  INR {number(worst_inr_db, 0)} dB",
        f"{figures['packets_delivered']} delivered, {figures['packets_dropped']} dropped",
        figures["slowdown"] and f"emulated, {figures['slowdown']:.1f} times slower than the clock",
        figures["status"],
    ]
    return "  ".join(filter(None, parts))
