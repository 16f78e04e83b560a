"""`underlay sound`."""

import itertools
import sys
from pathlib import Path
from typing import Annotated

import typer

from underlay.cli import options
from underlay.errors import InputError


def sound(
    experiment: options.ExperimentName,
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="A new file for the channels.")] = Path(
        "room.npz"
    ),
    testbed: options.TestbedFile = None,
    seed: options.Seed = None,
    locations: options.Locations = None,
    overrides: options.Overrides = None,
    wait: options.Wait = False,
) -> None:
    """Record a room: measure every link at each location, into a file for `emulator.channels`.

    The experiment gives the nodes, antennas, carrier, width, powers and locations. A results folder is left
    beside the file, so that `underlay resume` can finish the room.

    Example: `underlay sound paper-1x2 --testbed lab.yaml --out office.npz`
    """
    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.results.model import Entry
    from underlay.running.run import RunOptions, start_run
    from underlay.sounding.procedure import write_channels

    job = options.job_of(
        experiment, testbed, seed, locations, [*(overrides or []), "procedure=sound"]
    ).first_variant()
    if out.exists():
        raise InputError(f"{out}: the file exists, and is never overwritten; choose another --out")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}; make it, or choose another --out")
    entries: list[Entry] = []

    class Display(ProgressDisplay):
        def measured(self, entry: Entry) -> None:
            super().measured(entry)
            entries.append(entry)
            # After each location, so that an interrupted afternoon keeps what it has.
            self.say(f"{write_channels(out, entries)} links are in {out}")

    beside = (
        out.with_name(f"{out.stem}-sounding{f'-{number}' * (number > 1)}") for number in itertools.count(1)
    )
    with Display() as display:
        how = RunOptions(wait=wait, in_process=True)
        folder = start_run(
            job, next(path for path in beside if not path.exists()), ["underlay", *sys.argv[1:]], how, display
        )
    conclude(folder)
