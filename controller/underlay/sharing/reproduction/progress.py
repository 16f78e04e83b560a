"""The progress of all studies together, with an estimate of the time left."""

import time
from collections.abc import Sequence
from typing import Self

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from underlay.report.terminal import plain_console
from underlay.report.wording import counted
from underlay.results.folder import ResultsFolder
from underlay.results.model import Entry
from underlay.running.run import Observer
from underlay.sharing.reproduction.running import Task

_LINE_EVERY_S = 20
_POINTS_TO_ESTIMATE = 5


class StudyProgress(Observer):
    """A bar on a terminal. Anywhere else, a line for each study and one every 20 s."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._console = plain_console(stderr=True)
        self._tasks = {task.folder: task for task in tasks}
        self._effort = sum(task.points_left * task.study.effort for task in tasks)
        self._points = sum(task.points_left for task in tasks)
        self._spent, self._done = 0.0, 0
        self._began_s = self._said_s = time.monotonic()
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._console, transient=True)
        self._bar_id = self._bar.add_task("", total=self._points)

    def __enter__(self) -> Self:
        if self._tasks:
            self.say(f"{counted(self._points, 'point')} to measure, on emulated radios.")
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def started(self, folder: ResultsFolder, done: int) -> None:
        self._task = self._tasks[folder.path]
        self._report(f"{self._task.study.name}, {counted(self._task.points_left, 'point')}")

    def measured(self, entry: Entry) -> None:
        if self._done:
            self._spent += self._task.study.effort
        else:
            # Ray has started by now, and the estimate should not count that for every point.
            self._began_s, self._effort = time.monotonic(), self._effort - self._task.study.effort
        self._done += 1
        self._bar.update(self._bar_id, completed=self._done, description=self._time_left())
        if entry.status == "failed":
            self.say(f"{self._task.study.name}, point {entry.point} FAILED: {entry.rows[0]['note']}")
        if not self._console.is_terminal and time.monotonic() - self._said_s > _LINE_EVERY_S:
            self._report(self._task.study.name)

    def say(self, text: str) -> None:
        self._said_s = time.monotonic()
        self._console.print(text, soft_wrap=True)

    def _report(self, what: str) -> None:
        self.say("; ".join(filter(None, [f"[{self._done}/{self._points}] {what}", self._time_left()])))

    def _time_left(self) -> str:
        if self._done < min(_POINTS_TO_ESTIMATE, self._points) or not self._spent:
            return ""
        left_s = (time.monotonic() - self._began_s) * (self._effort / self._spent - 1)
        amount = f"{left_s / 60:.0f} min" if left_s > 100 else f"{10 * max(round(left_s / 10), 1)} s"
        return f"about {amount} left"
