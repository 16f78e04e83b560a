"""`underlay report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="The folder of a run or a reproduction, or several runs."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. By default the run's folder, or ./comparison."),
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write each figure as PDF too.")] = False,
) -> None:
    """Write report.html and figures/ for a run, finished or not, or compare several runs.

    Example: `underlay report results/monday results/tuesday --out results/both`
    """
    from underlay.report import write_report
    from underlay.report.terminal import plain_console
    from underlay.results.reading import RECORD

    is_run = len(folders) > 1 or (folders[0] / RECORD).exists()
    page = (not is_run and _reproduction_page(folders[0], out, pdf)) or write_report(folders, out, pdf)
    plain_console().print(str(page), soft_wrap=True)


def _reproduction_page(folder: Path, out: Path | None, pdf: bool) -> Path | None:
    from underlay.sharing.reproduction.folder import holds_reproduction
    from underlay.sharing.reproduction.page import Findings, write_pages

    return write_pages(Findings.read(folder), out, pdf) if holds_reproduction(folder) else None
