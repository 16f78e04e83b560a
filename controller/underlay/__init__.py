"""Run wireless experiments on a testbed, real or emulated.

    import pandas, underlay

    folder = underlay.run("paper-1x2", overrides={"locations": "1-3"})
    table = pandas.DataFrame(underlay.load(folder))

Beside these names, only the modules `procedures`, `reporting` and `recordings` are public.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from underlay.errors import InputError, RunError, UnderlayError

if TYPE_CHECKING:
    from underlay.results.loading import Results

__all__ = ["InputError", "RunError", "UnderlayError", "load", "run"]


def run(
    experiment: str | Path,
    *,
    testbed: str | Path | None = None,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    in_process: bool = False,
) -> Path:
    """Run an experiment, as `underlay run` does, and return its results folder.

    `overrides` maps keys to values as `--set` does, such as {"sweep.secondary.antennas": [2, 3]}.
    `in_process` runs without Ray or time limits, so that `breakpoint()` works in your own code.
    Raises InputError before anything starts, and RunError if the run cannot go on. A point that fails
    raises nothing: its rows have the status `failed`.
    """
    from underlay.config.job import load_job
    from underlay.config.python_values import plain_data
    from underlay.report import write_report
    from underlay.running.run import Observer, RunOptions, command_line, start_run

    plain = {key: plain_data(key, value) for key, value in (overrides or {}).items()}
    job, command = load_job(experiment, testbed, plain), command_line(experiment, testbed, plain)
    folder = start_run(
        job, Path(out) if out else None, command, RunOptions(in_process=in_process), Observer()
    ).path
    write_report([folder])
    return folder


def load(folder: str | Path) -> "Results":
    """A results folder, finished or not: a sequence of rows that pandas takes, with its captures."""
    from underlay.results import loading

    return loading.load(folder)
