"""Which report a results folder gets: its procedure's own, or the general one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from underlay.config.plugins import DEFAULT_PROCEDURE, installed_procedure
from underlay.errors import InputError
from underlay.results.model import RunRecord
from underlay.results.reading import read_record

if TYPE_CHECKING:
    from underlay.report.general import Report

MOST_RUNS = 50


def procedure_of(record: RunRecord) -> str:
    return str(record.experiment.get("procedure", DEFAULT_PROCEDURE))


def report_for(*procedure_names: str) -> "Report":
    """The one that these share. A user's file gets the general report, so reporting never runs that file."""
    first, *others = (getattr(installed_procedure(name), "report", None) for name in procedure_names)
    if first and all(other is first for other in others):
        return first

    from underlay.report.general import Report

    return Report()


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
    report = report_for(*procedures)
    return report.write(folders, out or (folders[0] if len(folders) == 1 else Path("comparison")), pdf)
