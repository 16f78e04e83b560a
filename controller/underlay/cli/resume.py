"""`underlay resume`."""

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
) -> None:
    """Finish a run: measure its missing and failed points.

    Example: `underlay resume results/night`
    """
    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.running.run import RunOptions, resume_run

    with ProgressDisplay() as display:
        finished = resume_run(
            folder, RunOptions(ray_address, wait, take_over, in_process=in_process), display
        )
    conclude(finished)
