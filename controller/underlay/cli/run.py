"""`underlay run`."""

import sys
from functools import partial

from underlay.cli import options


def run(
    experiment: options.ExperimentName,
    testbed: options.TestbedFile = None,
    out: options.OutFolder = None,
    seed: options.Seed = None,
    locations: options.Locations = None,
    overrides: options.Overrides = None,
    ray_address: options.RayAddress = None,
    wait: options.Wait = False,
    take_over: options.TakeOver = False,
    in_process: options.InProcess = False,
    live: options.Live = False,
    live_port: options.LivePort = None,
) -> None:
    """Run an experiment, and leave a results folder.

    Example: `underlay run paper-1x2 --locations 1-3 --set secondary.receiver=zf`
    """
    job = options.job_of(experiment, testbed, seed, locations, overrides)

    from underlay.cli.summary import follow
    from underlay.running.run import RunOptions, start_run

    how = RunOptions(ray_address, wait, take_over, in_process=in_process)
    start = partial(start_run, job, out, ["underlay", *sys.argv[1:]], how)
    follow(start, not in_process, options.page_port(live, live_port))
