"""`underlay reproduce`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from underlay.cli import options
from underlay.errors import RunError, UnderlayError

if TYPE_CHECKING:
    from underlay.sharing.reproduction.page import Findings


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or that of an unfinished reproduction.")
    ] = Path("results/reproduction"),
    small: Annotated[
        bool, typer.Option("--small", help="A few points of each study, as a quick test.")
    ] = False,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write each figure as PDF too.")] = False,
    ray_address: options.RayAddress = None,
) -> None:
    """Run the paper's whole evaluation on the emulator, and write one page of ours beside theirs.

    The same command continues one that was interrupted.

    Example: `underlay reproduce --out results/paper`
    """
    from underlay.sharing.reproduction.folder import claim_folder
    from underlay.sharing.reproduction.page import Findings, write_pages
    from underlay.sharing.reproduction.progress import StudyProgress
    from underlay.sharing.reproduction.running import run_tasks, tasks_left

    claim_folder(out, small)
    again = shlex.join(["underlay", "reproduce", "--out", str(out), *["--small"] * small])
    tasks = tasks_left(out, small)
    try:
        with StudyProgress(tasks) as progress:
            run_tasks(tasks, small, ray_address, progress)
            progress.say("Drawing the pages." if tasks else f"{out} holds every point already.")
    except UnderlayError as error:
        # The study's own advice would finish that study alone.
        cause = [line for line in str(error).splitlines() if "To continue:" not in line]
        error.args = ("\n".join([*cause, f"Finished points are kept. To continue: {again}"]),)
        raise
    findings = Findings.read(out)
    _print_findings(findings, write_pages(findings, pdf=pdf))
    if failed := [name for name, run in findings.runs.items() if run.record.ended != "done"]:
        raise RunError(f"points failed in {', '.join(failed)}\nTo try them again: {again}")


def _print_findings(findings: "Findings", page: Path) -> None:
    from underlay.report.terminal import plain_console, plain_table

    table = plain_table("", ["Theirs", "paper", "Diff.", "wideband"])
    table.caption = "Theirs is published; both methods are emulated. * marks a gap."
    for heading, section in findings.comparisons().items():
        table.add_row(heading, style="bold")
        for each in section:
            theirs, ours, difference = each.cells
            table.add_row(each.title, theirs, ours, "* " * each.is_gap + difference, each.wideband_cell)
    plain_console().print(table)
    plain_console().print(f"Report: {page}", soft_wrap=True)
