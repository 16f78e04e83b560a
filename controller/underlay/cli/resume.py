"""`underlay resume`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from underlay.cli import options


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results folder of the run.")],
    ray_address: options.RayAddress = None,
    wait: options.Wait = False,
    take_over: options.TakeOver = False,
    in_process: options.InProcess = False,
    live: options.Live = False,
    live_port: options.LivePort = None,
) -> None:
    """Finish a run: measure its missing and failed points.

    Example: `underlay resume results/night`
    """
    from underlay.cli.summary import follow
    from underlay.running.run import RunOptions, resume_run

    how = RunOptions(ray_address, wait, take_over, in_process=in_process)
    follow(partial(resume_run, folder, how), not in_process, options.page_port(live, live_port))
