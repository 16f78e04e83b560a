"""`underlay run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from underlay.cli import options


def run(
    experiment: options.ExperimentName,
    testbed: options.TestbedFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the results. By default, one in results/."),
    ] = None,
    seed: options.Seed = None,
    locations: options.Locations = None,
    overrides: options.Overrides = None,
    ray_address: options.RayAddress = None,
    wait: options.Wait = False,
    take_over: options.TakeOver = False,
    in_process: options.InProcess = False,
) -> None:
    """Run an experiment, and leave a results folder.

    Example: `underlay run paper-1x2 --locations 1-3 --set secondary.receiver=zf`
    """
    job = options.job_of(experiment, testbed, seed, locations, overrides)

    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.running.run import RunOptions, start_run

    with ProgressDisplay() as display:
        folder = start_run(
            job,
            out,
            ["underlay", *sys.argv[1:]],
            RunOptions(ray_address, wait, take_over, in_process=in_process),
            display,
        )
    conclude(folder)
