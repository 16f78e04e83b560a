"""A run's progress: a bar on a terminal, and a line for each point everywhere."""

from contextlib import AbstractContextManager

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from underlay.report.choice import procedure_of, report_for
from underlay.report.terminal import plain_console
from underlay.report.wording import Vocabulary, counted
from underlay.results.folder import ResultsFolder
from underlay.results.model import Entry
from underlay.running.run import Observer
from underlay.text import printable


class ProgressDisplay(Observer, AbstractContextManager["ProgressDisplay"]):
    """A bar would overwrite a debugger's prompt, so it can be left out."""

    def __init__(self, with_bar: bool = True) -> None:
        self._console = plain_console(stderr=True)
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), "left:", TimeRemainingColumn()
        is_hidden = not (with_bar and self._console.is_terminal)
        self._bar = Progress(*columns, console=self._console, transient=True, disable=is_hidden)

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def started(self, folder: ResultsFolder, done: int) -> None:
        self.folder, record = folder, folder.record
        self._done, self._total = done, record.points
        self._report = report_for(procedure_of(record))
        where = "emulated radios" if record.emulated else "the testbed"
        left = counted(record.points - done, "point")
        self.say(printable(f"{record.experiment['name']}: {left} on {where}, into {folder.path}"))
        self._task = self._bar.add_task("", total=record.points, completed=done)
        self._bar.start()

    def measured(self, entry: Entry) -> None:
        self._done += 1
        self._bar.advance(self._task)
        rows = [dict(row) for row in entry.rows]
        outcome = self._report.line(rows) if entry.status == "ok" else f"FAILED: {rows[0]['note']}"
        place = Vocabulary().place(entry.location, entry.swept)
        self.say(printable(f"[{self._done}/{self._total}] {place}: {outcome}"))

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)
