"""Feeding the live page from a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from underlay.live.server import serving
from underlay.live.state import LiveState
from underlay.results.folder import ResultsFolder
from underlay.results.model import Entry
from underlay.running.run import Observer

# The page asks more often than this.
_LAST_READ_S = 1.0


class _Watcher(Observer):
    """Tells the page, and passes everything on."""

    def __init__(self, state: LiveState, inner: Observer) -> None:
        self._state, self._inner = state, inner

    def started(self, folder: ResultsFolder, done: int) -> None:
        self._folder = folder
        self._state.start(folder.record, done)
        self._inner.started(folder, done)

    def measured(self, entry: Entry) -> None:
        self._state.add_point(entry, self._folder.record)
        self._inner.measured(entry)

    def published(self, figures: dict[str, Any]) -> None:
        self._state.add_published(figures)
        self._inner.published(figures)

    def say(self, text: str) -> None:
        self._inner.say(text)


@contextmanager
def watched(observer: Observer, port: int | None) -> Iterator[Observer]:
    """An observer that also feeds a live page on this port, whose address it says.

    Port 0 is any that is free. With None there is no page. Raises InputError if the port is taken.
    """
    if port is None:
        yield observer
        return
    state, ending = LiveState(), "Stopped"
    with serving(port, state.as_json) as server:
        observer.say(f"Live page: {server.url}")
        try:
            yield _Watcher(state, observer)
            ending = "Finished"
        finally:
            state.end(ending)
            if server.was_read.is_set():
                server.was_read.clear()
                server.was_read.wait(_LAST_READ_S)
