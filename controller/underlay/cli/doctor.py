"""`underlay doctor`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from underlay.errors import RunError
from underlay.text import printable

if TYPE_CHECKING:
    from underlay.doctor import Check


def doctor(
    testbed: Annotated[Path, typer.Argument(metavar="TESTBED", help="The testbed file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each check.")] = False,
) -> None:
    """Check a testbed's agents, versions, devices, locks, PPS, buffers and clocks. It transmits nothing.

    Example: `underlay doctor lab.yaml`
    """
    from underlay.config.files import load_testbed
    from underlay.doctor import examine

    checks = sorted(examine(load_testbed(testbed)), key=lambda check: check.node)
    if as_json:
        for check in checks:
            print(json.dumps({"version": 1} | check._asdict()))
    else:
        _show(checks)
    if faults := sum(not check.ok for check in checks):
        raise RunError(f"{faults} of {len(checks)} checks failed")
    if not as_json:
        print(f"All {len(checks)} checks passed.")


def _show(checks: list["Check"]) -> None:
    width = max(len(check.subject) for check in checks)
    node = None
    for check in checks:
        if check.node != node:
            node = check.node
            typer.secho(node or "testbed", bold=True)
        verdict = typer.style("ok  ", fg="green") if check.ok else typer.style("FAIL", fg="red", bold=True)
        typer.echo(f"  {verdict}  {printable(check.subject):{width}}  {printable(check.detail)}")
        if check.remedy:
            typer.echo(f"        {'':{width}}  Remedy: {printable(check.remedy)}")
