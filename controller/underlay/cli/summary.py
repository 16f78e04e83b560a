"""The end of a run: its report, and its figures on the terminal."""

from rich.text import Text

from underlay.errors import RunError
from underlay.report.choice import procedure_of, report_for
from underlay.report.provenance import remedy_for
from underlay.report.terminal import plain_console
from underlay.results.folder import ResultsFolder
from underlay.text import printable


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
