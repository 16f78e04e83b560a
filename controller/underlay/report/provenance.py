"""How a run went, and how to repeat it."""

import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml

from underlay.report.runs import Run, grouped
from underlay.report.wording import counted, shortened
from underlay.results.model import Entry

_MOST_CAUSES, _MOST_PLACES, _LONGEST_CAUSE = 30, 6, 600
_MOST_SETTINGS_LETTERS = 200_000
_ENDINGS = {
    "running": "This run is still going, or was killed",
    "interrupted": "This run was interrupted",
    "error": "This run stopped on an error",
}


@dataclass(frozen=True)
class Trouble:
    """The points that one cause befell."""

    kind: str
    cause: str
    count: int
    places: str


def _causes(entry: Entry) -> list[tuple[str, str]]:
    kind = "Failed" if entry.status == "failed" else "Note"
    notes = [(kind, note) for row in entry.rows if (note := dict(row).get("note") or "") or kind == "Failed"]
    return list(dict.fromkeys(notes + [("Retried", cause) for cause in entry.retries]))


def remedy_for(folder: Path, failed: Sequence[Entry], is_unfinished: bool) -> tuple[str, str]:
    """Advice, and the command that goes with it. That is `resume` only where trying again can help."""
    command = shlex.join(["underlay", "resume", str(folder)])
    if is_unfinished:
        return "To continue:", command
    if any(entry.can_retry for entry in failed):
        return "To try them again:", command
    return "They would fail again as they are: mend the cause first.", ""


def _ranges(numbers: Sequence[int]) -> str:
    stretches = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ends = ([number for _, number in stretch] for _, stretch in stretches)
    return ",".join(f"{each[0]}-{each[-1]}" if each[1:] else str(each[0]) for each in ends)


def _yaml(settings: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(settings, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None)


@dataclass(frozen=True)
class Provenance:
    run: Run
    share: int = 1
    """How many runs share the page, and so its room for settings."""

    @property
    def warning(self) -> str:
        """Empty for a run that measured every point."""
        record, entries = self.run.record, self.run.entries
        parts = []
        if record.ended in _ENDINGS or len(entries) < record.points:
            cause = f" ({shortened(record.cause, _LONGEST_CAUSE)})" if record.ended == "error" else ""
            ending = _ENDINGS.get(record.ended, "This run is incomplete")
            parts.append(f"{ending}{cause}: it has {len(entries):,} of {counted(record.points, 'point')}.")
        if failed := sum(entry.status == "failed" for entry in entries):
            parts.append(
                f"{counted(failed, 'point')} failed, and the figures are of the rest."
                if failed < len(entries)
                else "Every point failed."
            )
        return " ".join(parts)

    @property
    def troubles(self) -> list[Trouble]:
        """Failures first. The rarest causes of a long list are counted together."""
        befell = ((cause, entry) for entry in self.run.entries for cause in _causes(entry))
        groups = grouped(befell, lambda pair: pair[0])
        ranked = sorted(groups.items(), key=lambda item: (item[0][0] != "Failed", -len(item[1])))
        most = max(_MOST_CAUSES // self.share, 3)
        troubles = []
        for (kind, cause), pairs in ranked[:most]:
            places = [self._place(entry) for _, entry in pairs[:_MOST_PLACES]] + ["…"] * (
                len(pairs) > _MOST_PLACES
            )
            troubles.append(Trouble(kind, shortened(cause, _LONGEST_CAUSE), len(pairs), "; ".join(places)))
        if rest := sum(len(pairs) for _, pairs in ranked[most:]):
            troubles.append(Trouble("Other", "points.jsonl gives each cause.", rest, ""))
        return troubles

    def _place(self, entry: Entry) -> str:
        return f"{entry.point} ({self.run.vocabulary.place(entry.location, entry.swept)})"

    @property
    def command(self) -> str:
        return shortened(shlex.join(self.run.record.command), 4000)

    @property
    def remedy(self) -> tuple[str, str]:
        entries = self.run.entries
        failed = [entry for entry in entries if entry.status == "failed"]
        is_unfinished = len(entries) < self.run.record.points or self.run.record.ended in _ENDINGS
        return remedy_for(self.run.folder, failed, is_unfinished)

    @property
    def files(self) -> dict[str, tuple[str, str]]:
        """The text of the files that repeat the run, and a link that holds it. None if they are too long."""
        record = self.run.record
        experiment = record.experiment | {"locations": _ranges(record.experiment.get("locations", []))}
        settings = {"experiment.yaml": experiment} | (
            {"testbed.yaml": record.testbed} if record.testbed else {}
        )
        texts = {name: _yaml(each) for name, each in settings.items()}
        links = {name: f"data:text/yaml;charset=utf-8,{quote(text)}" for name, text in texts.items()}
        fits = sum(map(len, links.values())) <= _MOST_SETTINGS_LETTERS // self.share
        return {name: (texts[name], links[name]) for name in texts} if fits else {}


def _flat(settings: object, key: str = "") -> Iterator[tuple[str, object]]:
    if not isinstance(settings, dict):
        yield key, settings
        return
    for name, value in settings.items():
        yield from _flat(value, f"{key}.{name}" if key else name)


def differences(runs: Sequence[Run]) -> dict[str, list[str]]:
    """Each setting that the runs disagree on, with its value in each."""
    flats = [dict(_flat(run.record.experiment | {"plug-in": run.record.plugins})) for run in runs]
    for flat, run in zip(flats, runs, strict=True):
        flat |= {key: "swept" for axis in run.axes for key in axis}
    keys = dict.fromkeys(key for flat in flats for key in flat if key not in ("name", "description"))
    values = {key: [str(flat.get(key, "–")) for flat in flats] for key in keys}
    return {key: [shortened(each, 60) for each in own] for key, own in values.items() if len(set(own)) > 1}
