"""A run from the command line: its progress, and at its end its report and its figures."""

from collections.abc import Callable

from rich.text import Text

from underlay.cli.progress import ProgressDisplay
from underlay.errors import RunError
from underlay.live import watched
from underlay.report.choice import procedure_of, report_for
from underlay.report.provenance import remedy_for
from underlay.report.terminal import plain_console
from underlay.results.folder import ResultsFolder
from underlay.running.run import Observer
from underlay.text import printable


def follow(run: Callable[[Observer], ResultsFolder], with_bar: bool, page_port: int | None) -> None:
    """Show a run on the terminal, and on the live page if it has a port, and then conclude it."""
    with ProgressDisplay(with_bar) as display, watched(display, page_port) as observer:
        folder = run(observer)
    conclude(folder)


def conclude(folder: ResultsFolder) -> None:
    """Write the report, and then print the figures. Raises RunError if a point failed."""
    console, report = plain_console(), report_for(procedure_of(folder.record))
    page = report.write([folder.path], folder.path, False)
    for part in [*report.summary(folder.path), f"Results: {folder.path}", f"Report:  {page}"]:
        console.print(part, soft_wrap=isinstance(part, str | Text))
    if failed := [entry for _, entry in sorted(folder.entries.items()) if entry.status == "failed"]:
        cause = printable(dict(failed[0].rows[0])["note"])
        raise RunError(
            f"{len(failed)} of {len(folder.entries)} points failed; the first: {cause}\n"
            + " ".join(filter(None, remedy_for(folder.path, failed, False)))
        )
