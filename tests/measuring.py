"""Measuring points through real agents and the emulated air, but in this process and without Ray."""

from underlay.config.job import load_job
from underlay.running.bench import measure_here
from underlay.sharing.columns import SharingEntry


def outcomes(experiment="paper-1x2", locations="1", **changes):
    """What the bench gives for each point. A keyword's double underscores stand for dots."""
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    return list(measure_here(load_job(experiment, overrides={"locations": locations} | overrides)))


def typed(outcome):
    """The journal's entry of a point of `sharing`."""
    return SharingEntry.model_validate(outcome.entry.model_dump())


def measure(*arguments, **changes):
    return [typed(outcome) for outcome in outcomes(*arguments, **changes)]


def rows(*arguments, **changes):
    found = [row for entry in measure(*arguments, **changes) for row in entry.rows]
    assert [row.note for row in found if row.status != "ok"] == []
    return found


def mean(found, column):
    return sum(getattr(row, column) for row in found) / len(found)
