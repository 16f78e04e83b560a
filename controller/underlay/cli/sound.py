"""`underlay sound`."""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from underlay.cli import options
from underlay.errors import InputError

if TYPE_CHECKING:
    from underlay.config.job import Job


def _sounding_job(experiment: str, testbed: Path | None, changes: dict[str, Any]) -> "Job":
    """The procedure `sound`, among the roles of this experiment, at its highest rate and power."""
    from underlay.config.cast import Cast
    from underlay.config.document import Document
    from underlay.config.job import job_from, load_job, procedure_named_in
    from underlay.config.plugins import DEFAULT_PROCEDURE
    from underlay.plan.describe import dry_run

    # `sound` reads the keys of the default procedure too, and so needs no rehearsal of its rounds.
    if procedure_named_in(experiment, changes) in (DEFAULT_PROCEDURE, "sound"):
        return load_job(experiment, testbed, changes | {"procedure": "sound"})
    own = {key: changes.pop(key) for key in list(changes) if key.strip().lower().startswith("sounding.")}
    job = load_job(experiment, testbed, changes)
    first = job.points[0]
    cast = Cast.at(first.location, first.roles, job.testbed)
    steps = [step for planned in dry_run(job) if not isinstance(planned, str) for step in planned.steps]
    rates_hz = {each.sample_rate_hz for each in steps}
    usable_hz = (each for each in rates_hz if not cast.rate_fault(dict.fromkeys(first.roles, each)))
    sounding = {
        "roles": first.roles,
        "sample_rate_hz": max(usable_hz, default=None),
        "power_dbm": max((each.power_dbm for each in steps if each.power_dbm is not None), default=0),
    } | {key.partition(".")[2].strip(): value for key, value in own.items()}
    kept = first.settings.model_dump(mode="json", include={"name", "seed", "frequency_hz", "emulator"})
    data = kept | {"procedure": "sound", "locations": list(job.experiment.locations), "sounding": sounding}
    return job_from(Document(experiment, data), Path(), job.testbed, job.testbed_source, {})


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

    Any experiment gives the roles, antennas, carrier, width, powers and locations; `--set sounding.power_dbm`
    and `sounding.sample_rate_hz` replace two of them. A results folder is left beside the file, so that
    `underlay resume` can finish the room.

    Example: `underlay sound paper-1x2 --testbed lab.yaml --out office.npz`
    """
    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.results.model import Entry
    from underlay.running.run import RunOptions, start_run
    from underlay.sounding.channel_file import write_channels

    job = _sounding_job(experiment, testbed, options.changes_of(seed, locations, overrides)).first_variant()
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
    how, unused = RunOptions(wait=wait, in_process=True), next(path for path in beside if not path.exists())
    with Display() as display:
        folder = start_run(job, unused, ["underlay", *sys.argv[1:]], how, display)
    conclude(folder)
