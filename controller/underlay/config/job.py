"""An experiment and its testbed, loaded, expanded into points and checked against each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from underlay.config.document import Document, parse, with_value
from underlay.config.experiment import Experiment, is_path_setting, model_for
from underlay.config.feasibility import check_feasible
from underlay.config.files import load_testbed, read_document
from underlay.config.location_tables import names_a_table, read_experiment_locations
from underlay.config.paths import anchored, located
from underlay.config.plugins import DEFAULT_PROCEDURE, PROCEDURES, known_name, read_plugin_files, texts_in
from underlay.config.python_values import plain_data
from underlay.config.sweep import SweepPoint, keys_of, points_of, variants_of, with_swept_places
from underlay.config.testbed import Testbed, cast_at
from underlay.config.validation import suggestion, validate
from underlay.errors import InputError
from underlay.shipped import shipped_experiments
from underlay_phy import plugin_files
from underlay_phy.plugin_files import PluginFile


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    testbed: Testbed | None
    """None: the controller starts an emulated one."""
    points: list[SweepPoint]
    plugin_files: list[PluginFile]
    """Those that the experiment names, as they were when it was loaded."""
    testbed_source: str

    def node_antennas(self) -> dict[str, int]:
        """The most antennas that any point needs of each node."""
        needed: dict[str, int] = {}
        for point in self.points:
            antennas = point.roles
            for role, name in cast_at(point.location, antennas, self.testbed).items():
                needed[name] = max(antennas[role], needed.get(name, 0))
        return needed

    def first_variant(self) -> "Job":
        """The same job with only the first value of each axis of its sweep."""
        sweep = {axis: values[:1] for axis, values in self.experiment.sweep.items()}
        points = points_of(self.experiment.locations, [self.points[0]])
        return replace(self, experiment=self.experiment.model_copy(update={"sweep": sweep}), points=points)

    def resolved_experiment(self) -> dict[str, Any]:
        """Every setting, with swept values typed and paths absolute. It reads back as the same job."""
        sweep = self.experiment.sweep
        resolved: dict[str, list[Any]] = {}
        stride = math.prod(map(len, sweep.values()))
        for axis, values in sweep.items():
            stride //= len(values)
            steps = [
                [self.points[at * stride].swept[key] for key in keys_of(axis)] for at in range(len(values))
            ]
            resolved[axis] = [step if len(step) > 1 else step[0] for step in steps]
        return self.experiment.model_dump(mode="json", by_alias=True) | {"sweep": resolved}


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of `--set KEY=VALUE`. The value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set seed=2")
    is_text = key.strip().lower() in ("name", "description")
    return key, value if is_text else parse(value, f"--set {key}").data


def _find(experiment: str | Path) -> Path:
    shipped, path = shipped_experiments(), Path(experiment)
    name = str(experiment).lower()
    if name in shipped and not path.is_file():
        return shipped[name]
    if not path.exists() and not path.suffix:
        raise InputError(f"{experiment}: no such file or shipped experiment; {suggestion(name, shipped)}")
    return path


def _from_here(value: Any) -> Any:
    """A path typed on the command line is relative to the working folder, not to the file."""
    if isinstance(value, list):
        return [_from_here(each) for each in value]
    return str(located(value, Path())) if value and isinstance(value, str) else value


def _unsweep(document: Document, key: str) -> None:
    """Setting a swept key, or sweeping it anew, takes it out of the file's sweep."""
    sweep = document.data.get("sweep")
    for axis in list(sweep) if isinstance(sweep, dict) else []:
        keys = keys_of(axis)
        if key not in keys:
            continue
        values, at = sweep.pop(axis), keys.index(key)
        if len(keys) > 1 and isinstance(values, list):
            rest = [each[:at] + each[at + 1 :] if isinstance(each, list) else each for each in values]
            lone = [each[0] if isinstance(each, list) and len(each) == 1 else each for each in rest]
            sweep[", ".join(keys[:at] + keys[at + 1 :])] = lone


def _override(document: Document, key: str, value: Any) -> None:
    key = key.strip().lower()
    setting = key.removeprefix("sweep.")
    is_table = setting.endswith("locations") and names_a_table(value)
    for each in keys_of(setting):
        _unsweep(document, each)
    path = tuple(key.split(".")) if setting == key else ("sweep", setting)
    document.data = with_value(document.data, path, _from_here(value) if is_table else value)
    document.places = {known: place for known, place in document.places.items() if known[: len(path)] != path}
    place = f"{document.source}, as changed by --set"
    document.places = {path[:length]: place for length in range(1, len(path) + 1)} | document.places


def _procedure_of(document: Document) -> str:
    """Its name, once its class has loaded and has usable options. That runs its file."""
    given = document.data.get("procedure", DEFAULT_PROCEDURE)
    try:
        model_for(name := known_name(PROCEDURES, str(given)))
    except ValueError as error:
        raise InputError(
            f"{document.place(('procedure',))}: procedure: {error} (found {given!r:.60})"
        ) from None
    return name


def procedure_named_in(experiment: str | Path, overrides: Mapping[str, Any]) -> str:
    """In small letters. Nothing is checked or run."""
    given = read_document(_find(experiment)).data | {
        key.strip().lower(): each for key, each in overrides.items()
    }
    return str(given.get("procedure", DEFAULT_PROCEDURE)).strip().lower()


def job_from(
    document: Document,
    folder: Path,
    testbed: Testbed | None,
    testbed_source: str,
    plugin_paths: Mapping[str, Path],
    overrides: Mapping[str, Any] | None = None,
) -> Job:
    """`plugin_paths` gives, by base name, the plug-in files that do not lie relative to `folder`.

    `overrides` are in the document already. Any paths among them are relative to the working folder.
    """
    files = read_plugin_files(document, folder, plugin_paths)
    plugin_files.provide(files)
    procedure = _procedure_of(document)
    for key, value in (overrides or {}).items():
        if is_path_setting(procedure, key.strip().lower().removeprefix("sweep.")):
            _override(document, key, _from_here(value))
    experiment = anchored(validate(model_for(procedure), document), folder)
    variants = variants_of(experiment, document, folder)
    placed = with_swept_places(experiment, document)
    check_feasible(variants, experiment.locations, placed, testbed, testbed_source)
    return Job(experiment, testbed, points_of(experiment.locations, variants), files, testbed_source)


def load_job(
    experiment: str | Path, testbed: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Job:
    """`experiment` is a file, or the name of a shipped one. Raises InputError."""
    path = _find(experiment)
    document = read_document(path)
    document.data.setdefault("name", path.stem)
    # Before the overrides too, so that `--locations 2` picks from the file's table.
    read_experiment_locations(document, path.parent)
    overrides = {key: plain_data(key, value) for key, value in (overrides or {}).items()}
    for key, value in overrides.items():
        _override(document, key, value)
    read_experiment_locations(document, path.parent)
    # A file named on the command line may lie in the working folder too.
    typed = [file for _, text in texts_in(overrides) if (file := plugin_files.file_of(text))]
    here = {file.name: file for file in typed if file.is_file() and not (path.parent / file).is_file()}
    loaded = load_testbed(Path(testbed)) if testbed else None
    return job_from(document, path.parent, loaded, str(testbed or "the testbed"), here, overrides)
