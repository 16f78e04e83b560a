"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from underlay.config.job import Job

ExperimentName = Annotated[
    str, typer.Argument(metavar="EXPERIMENT", help="An experiment file, or the name of a shipped one.")
]
TestbedFile = Annotated[
    Path | None,
    typer.Option("--testbed", metavar="FILE", help="Without one, an emulated testbed is started."),
]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new folder for the results. By default, one in results/."),
]
Seed = Annotated[str | None, typer.Option("--seed", metavar="N", help="In place of the experiment's seed.")]
Locations = Annotated[
    str | None, typer.Option("--locations", metavar="1-3", help="In place of the experiment's.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting. `sweep.KEY=[a,b]` sweeps it. Repeatable."
    ),
]
RayAddress = Annotated[
    str | None, typer.Option("--ray-address", metavar="HOST:PORT", help="Join this Ray cluster.")
]
InProcess = Annotated[
    bool,
    typer.Option(
        "--in-process", help="No Ray and no time limit on your code, for `print` and `breakpoint()`."
    ),
]
Live = Annotated[bool, typer.Option("--live", help="Show the run on a page, served on this machine alone.")]
LivePort = Annotated[
    int | None,
    typer.Option("--live-port", metavar="PORT", min=1, max=65535, help="The same, on this port."),
]
Wait = Annotated[bool, typer.Option("--wait", help="Wait for a testbed that another controller holds.")]
TakeOver = Annotated[bool, typer.Option("--take-over", help="End another controller's run on the testbed.")]


def page_port(live: bool, live_port: int | None) -> int | None:
    """The live page's port: 0 for any that is free, and None for no page."""
    return live_port or (0 if live else None)


def changes_of(seed: str | None, locations: str | None, overrides: list[str] | None) -> dict[str, Any]:
    """The settings that the command line gives, by key."""
    from underlay.config.job import parse_override

    flags = {key: value for key, value in (("seed", seed), ("locations", locations)) if value is not None}
    return dict(map(parse_override, overrides or [])) | flags


def job_of(
    experiment: str,
    testbed: Path | None,
    seed: str | None,
    locations: str | None,
    overrides: list[str] | None,
) -> "Job":
    from underlay.config.job import load_job

    return load_job(experiment, testbed, changes_of(seed, locations, overrides))
