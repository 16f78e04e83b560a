"""What `run.json` records of the code that a run used, and what its procedure declares."""

from collections.abc import Mapping
from typing import Any

from underlay.config.job import Job
from underlay.config.plugins import PROCEDURES, texts_in
from underlay.errors import InputError
from underlay.results.model import Column
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES
from underlay_phy.receivers import RECEIVERS


def code_of(job: Job) -> dict[str, Any]:
    """The record's `columns`, `plugins` and `plugin_paths`. Raises InputError."""
    names = {text for _, text in texts_in(job.resolved_experiment())}
    registries = (PROCEDURES, PRECODERS, RECEIVERS, PRIMARIES)
    installed = {
        name: version for name in sorted(names) for each in registries if (version := each.version_of(name))
    }
    columns = getattr(PROCEDURES.class_of(job.experiment.procedure), "columns", {})
    if not isinstance(columns, Mapping) or not all(
        isinstance(name, str) and isinstance(column, Column) for name, column in columns.items()
    ):
        example = '{"snr_db": Column(unit="dB", meaning="…")}'
        raise InputError(f"`columns` of {job.experiment.procedure} must be a dictionary such as {example}")
    return {
        "columns": dict(columns),
        "plugins": installed | {file.path.name: f"sha256:{file.sha256}" for file in job.plugin_files},
        "plugin_paths": [str(file.path) for file in job.plugin_files],
    }
