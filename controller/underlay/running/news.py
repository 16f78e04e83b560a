"""What a bench tells the command's own process while it measures."""

import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from underlay.results.captures import KeptCapture
from underlay.results.model import Entry

_MOST_LINES, _MOST_PUBLISHED = 20_000, 100


@dataclass
class News:
    question: str | None = None
    """For the operator. The bench waits for the answer."""
    log: list[str] = field(default_factory=list)
    published: list[dict[str, Any]] = field(default_factory=list)
    checkpoint: Entry | None = None
    """The point in hand, as far as it has come."""


@dataclass
class Outcome:
    """A finished point."""

    entry: Entry
    captures: list[KeptCapture] = field(default_factory=list)
    plugins: dict[str, str] = field(default_factory=dict)
    """The version of each installed step plug-in that it used."""
    news: News = field(default_factory=News)


class Outbox:
    """Holds news until it is taken, and drops the oldest when there is too much. Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._question: str | None = None
        self._checkpoint: Entry | None = None
        self._log: deque[str] = deque(maxlen=_MOST_LINES)
        self._published: deque[dict[str, Any]] = deque(maxlen=_MOST_PUBLISHED)
        self._dropped = 0

    def ask(self, question: str) -> None:
        with self._lock:
            self._question = question

    def log(self, line: str) -> None:
        with self._lock:
            self._dropped += len(self._log) == _MOST_LINES
            self._log.append(line)

    def publish(self, figures: dict[str, Any]) -> None:
        with self._lock:
            self._published.append(figures)

    def checkpoint(self, entry: Entry | None) -> None:
        with self._lock:
            self._checkpoint = entry

    def take(self) -> News:
        with self._lock:
            dropped = [f"({self._dropped:,} lines came too fast, and were dropped)"] * bool(self._dropped)
            news = News(self._question, [*dropped, *self._log], list(self._published), self._checkpoint)
            self._question, self._checkpoint, self._dropped = None, None, 0
            self._log.clear()
            self._published.clear()
            return news
