"""What the live page shows of a run. The run's thread writes it, and the server's threads read it."""

import json
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from underlay.live.board import Board, plottable
from underlay.report.choice import procedure_of, report_for
from underlay.report.general import Report
from underlay.report.wording import Vocabulary, shortened
from underlay.results.model import Entry, RunRecord

_MOST_LINES = 8


class LiveState:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._run: dict[str, Any] = {"name": "Starting", "done": 0, "points": 0, "failed": 0, "ended": ""}
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._finished, self._current = Board(False, "Points finished"), Board(True)
        self._followed: int | None = None
        """Of the points that run at once, the page shows the first that published."""
        self._over: deque[int] = deque(maxlen=1000)
        self._began_s: float | None = None

    def start(self, record: RunRecord, done: int) -> None:
        with self._lock:
            self._record, self._report = record, report_for(procedure_of(record))
            self._run |= {"name": shortened(str(record.experiment.get("name")), 100), "done": done}
            self._run |= {"points": record.points, "emulated": record.emulated}

    def add_point(self, entry: Entry, record: RunRecord) -> None:
        rows, is_ok = [dict(row) for row in entry.rows], entry.status == "ok"
        outcome = self._report.line(rows) if is_ok else f"FAILED: {rows[0].get('note')}"
        place = Vocabulary().place(entry.location, entry.swept)
        live = getattr(self._report, "live", Report().live)  # A report need not derive from `Report`.
        with self._lock:
            self._run |= {"done": self._run["done"] + 1, "failed": self._run["failed"] + (not is_ok)}
            self._run |= {"emulated": record.emulated, "share": 0}
            self._lines.appendleft(shortened(f"{place}: {outcome}", 400))
            if is_ok:
                self._finished.add(self._run["done"], live(entry, record))
            self._over.append(entry.point)
            if self._followed in (None, entry.point):
                self._followed = self._began_s = None

    def add_published(self, figures: Mapping[str, Any]) -> None:
        point = figures.get("point")
        air_s, duration_s = (plottable(figures.get(key)) for key in ("air_s", "duration_s"))
        with self._lock:
            if point in self._over or self._followed not in (None, point):
                return
            if self._began_s is None:
                self._followed, self._began_s = point, time.monotonic()
                self._current = Board(True, "Time (s)" if air_s is None else "Air time (s)")
            self._current.add(round(time.monotonic() - self._began_s, 3) if air_s is None else air_s, figures)
            self._run["share"] = min(max(air_s / duration_s, 0), 1) if air_s and duration_s else 0

    def end(self, how: str) -> None:
        with self._lock:
            self._run["ended"] = how

    def as_json(self) -> bytes:
        with self._lock:
            boards = {"current": self._current.as_json(), "finished": self._finished.as_json()}
            return json.dumps(self._run | boards | {"lines": list(self._lines)}).encode()
