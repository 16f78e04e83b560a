"""`underlay check`."""

import json
from typing import Annotated

import typer

from underlay.cli import options


def check(
    experiment: options.ExperimentName,
    testbed: options.TestbedFile = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every resolved setting in place of the rounds.")
    ] = False,
    seed: options.Seed = None,
    locations: options.Locations = None,
    overrides: options.Overrides = None,
) -> None:
    """Validate an experiment and print its rounds. It reaches no host, and transmits nothing.

    Example: `underlay check paper-2x3 --testbed lab.yaml`
    """
    from underlay.plan.describe import describe
    from underlay.report.terminal import plain_console
    from underlay.report.wording import counted
    from underlay.text import printable

    job = options.job_of(experiment, testbed, seed, locations, overrides)
    if as_json:
        testbed_settings = {"testbed": job.testbed.model_dump(mode="json")} if job.testbed else {}
        print(json.dumps(job.resolved_experiment() | testbed_settings, indent=2))
        return
    first = job.points[0]
    where = f"the testbed {job.testbed.name}" if job.testbed else "an emulated testbed"
    swept = "".join(f", {key} = {value}" for key, value in first.swept.items())
    heading = f"{job.experiment.name}: {counted(len(job.points), 'point')} on {where}."
    lines = [heading, f"The first is location {first.location}{swept}.", *describe(job)]
    plain_console().print("\n".join(map(printable, "\n".join(lines).split("\n"))), soft_wrap=True)
