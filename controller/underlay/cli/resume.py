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
    live: options.Live = False,
    live_port: options.LivePort = None,
) -> None:
    """Finish a run: measure its missing and failed points.

    Example: `underlay resume results/night`
    """
    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.live import watched
    from underlay.running.run import RunOptions, resume_run

    with (
        ProgressDisplay(with_bar=not in_process) as display,
        watched(display, options.page_port(live, live_port)) as observer,
    ):
        finished = resume_run(
            folder, RunOptions(ray_address, wait, take_over, in_process=in_process), observer
        )
    conclude(finished)
