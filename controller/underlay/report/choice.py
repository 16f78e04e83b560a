"""Which report a results folder gets: its procedure's own, or the general one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from rich.console import RenderableType

from underlay.config.plugins import DEFAULT_PROCEDURE, installed_procedure
from underlay.errors import InputError
from underlay.results.model import RunRecord
from underlay.results.reading import read_record

MOST_RUNS = 50


class Report(Protocol):
    """How the results of one procedure are shown."""

    def write(self, folders: Sequence[Path], out: Path, pdf: bool) -> Path:
        """Write report.html and figures/ of these runs into `out`, and return the page's path."""

    def summary(self, folder: Path) -> list[RenderableType]:
        """What the terminal shows at the end of a run. Strings are never read as markup."""

    def line(self, rows: list[dict[str, Any]]) -> str:
        """What the terminal shows of one finished point."""


def procedure_of(record: RunRecord) -> str:
    return str(record.experiment.get("procedure", DEFAULT_PROCEDURE))


def report_for(procedure_name: str) -> Report:
    """A procedure that is a user's file gets the general report, so reporting never runs that file."""
    own: Report | None = getattr(installed_procedure(procedure_name), "report", None)
    if own:
        return own

    from underlay.report.general import GeneralReport

    return GeneralReport()


def write_report(folders: Sequence[Path], out: Path | None = None, pdf: bool = False) -> Path:
    """Write report.html and figures/ into `out`, and return the page's path.

    By default that is the run's own folder, or ./comparison for several. With `pdf`, each figure is written
    as PDF beside its SVG, which takes several times as long.
    """
    if not 1 <= len(folders) <= MOST_RUNS:
        raise InputError(f"a report takes 1 to {MOST_RUNS} results folders, not {len(folders)}")
    folders = list({folder.resolve(): folder for folder in folders}.values())
    procedures = {procedure_of(read_record(folder)) for folder in folders}
    if out and out.is_file():
        raise InputError(f"{out}: this is a file; --out takes the folder for report.html and its figures")
    report = report_for(procedures.pop() if len(procedures) == 1 else "")
    return report.write(folders, out or (folders[0] if len(folders) == 1 else Path("comparison")), pdf)
