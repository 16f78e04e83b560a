"""What one point has produced so far, and its entry in the journal."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from underlay.config.hooks import call_hook
from underlay.config.sweep import SweepPoint
from underlay.errors import InputError
from underlay.plan.round import Round
from underlay.results.captures import KeptCapture
from underlay.results.model import Entry, PlainEntry, Status
from underlay.results.rows import OWN_COLUMNS, rows_from
from underlay.running.news import News, Outcome


class Tally:
    def __init__(self, point: SweepPoint, emulated: bool, earlier: Entry | None = None) -> None:
        """`earlier` is a checkpoint to go on from."""
        self.point, self.emulated = point, emulated
        self.retries: list[str] = []
        self.plugins: dict[str, str] = {}
        self.rows: list[dict[str, Any]] = [
            {column: cell for column, cell in row.items() if column not in OWN_COLUMNS}
            for row in (earlier.rows if earlier else ())
        ]
        """What the procedure returned, or else its last checkpoint."""
        self.progress: dict[str, Any] = earlier.detail if earlier else {}
        self._began_s = time.monotonic()
        self.start_again()

    def start_again(self) -> None:
        """Forget what an attempt measured, but not that it was made."""
        self.detail: Any = {}
        self.captures: list[KeptCapture] = []
        self.rounds = 0
        self._slack_s: dict[str, float] = {}
        self._figures: dict[str, tuple[float, int]] = {}
        """The sum and the count of each figure that plug-ins added."""

    def count_round(self, measured: Round) -> None:
        self.rounds += 1
        for each in measured.steps:
            if each.message.HasField("slack_s"):
                name = f"{measured.name.partition(',')[0]}: {each.step.label.rstrip(' 0123456789')}"
                self._slack_s[name] = min(
                    round(each.message.slack_s, 6), self._slack_s.get(name, float("inf"))
                )

    def add_figures(self, figures: Mapping[str, float]) -> None:
        """Add a plug-in's figures. Each name becomes a column that holds the mean of its values."""
        for name, value in figures.items():
            total, count = self._figures.get(name, (0.0, 0))
            self._figures[name] = total + value, count + 1

    def entry(self, failure: str = "", can_retry: bool = True) -> Entry:
        point = self.point
        status: Status = "failed" if failure else "ok"
        own = dict(zip(OWN_COLUMNS, (point.index, point.location, status, self.emulated), strict=True))
        rows = [own | self._with_figures(row) for row in self.rows or self._blank_rows()]
        return PlainEntry(
            point=point.index,
            location=point.location,
            swept=point.swept,
            status=status,
            rows=[row | {"note": failure or row.get("note") or ""} for row in rows],
            detail=self.progress if failure else self.detail,
            captures=[capture.name for capture in self.captures],
            retries=self.retries,
            can_retry=can_retry,
            slack_s=self._slack_s,
            wall_s=round(time.monotonic() - self._began_s, 3),
        )

    def outcome(self, news: News, failure: str = "", can_retry: bool = True) -> Outcome:
        return Outcome(self.entry(failure, can_retry), self.captures, self.plugins, news)

    def _with_figures(self, row: dict[str, Any]) -> dict[str, Any]:
        taken = {*row, *OWN_COLUMNS, *self.point.swept, "note"}
        return row | {
            f"plugin_{name}" if name in taken else name: total / count
            for name, (total, count) in self._figures.items()
        }

    def _blank_rows(self) -> list[dict[str, Any]]:
        settings = self.point.settings
        with suppress(InputError, ValueError):
            return rows_from(
                call_hook(settings.procedure, "blank_rows", settings.procedure_options), self.point.swept
            )
        return [{}]
