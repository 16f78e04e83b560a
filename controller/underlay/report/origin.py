"""The cards of a page's first screen, and the one that every page has: emulated or real?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from underlay.report.runs import Run, Sample, samples_of
from underlay.report.wording import counted

ORIGIN = "Emulated or real?"


@dataclass(frozen=True)
class Answer:
    """A card on a report's first screen, under its question."""

    headline: str
    """A few words, or a figure."""
    tone: Literal["good", "doubt", "bad", "plain"]
    """Its colour. An answer is never shown as good while some points have failed or not run."""
    lines: list[str] = field(default_factory=list)
    """The sentences beneath it."""
    figures: dict[str, str] = field(default_factory=dict)
    """Those that the headline rests on, by their names."""


def with_gaps(answer: Answer, runs: Sequence[Run]) -> Answer:
    """An answer is not green while some points have no say in it."""
    missing = sum(run.record.points - sum(entry.status == "ok" for entry in run.entries) for run in runs)
    if not missing or answer.tone != "good":
        return answer
    lines = [*answer.lines, f"{counted(missing, 'point')} failed or did not run."]
    return replace(answer, headline=f"{answer.headline}, where measured", tone="doubt", lines=lines)


def _impairments(sample: Sample) -> str:
    profile = str(sample.setting("emulator.profile"))
    if profile == "ideal":
        return "noise as their only impairment"
    # In a rehearsal, each virtual USRP has the profile of its own family.
    nodes = (sample.run.record.testbed or {}).get("nodes", {})
    if any(node.get("radio", {}).get("kind") == "usrp" for node in nodes.values()):
        return "the impairments of their USRP families"
    return f"the impairments of a USRP {profile.upper()}"


def origin_answer(runs: Sequence[Run]) -> Answer:
    emulated = [run for run in runs if run.record.emulated]
    if 0 < len(emulated) < len(runs):
        kinds = (f"{run.label}: {'emulated' if run in emulated else 'real radios'}." for run in runs)
        return Answer("Both", "plain", list(kinds))
    if runs and not emulated:
        names = dict.fromkeys(str((run.record.testbed or {}).get("name")) for run in runs)
        return Answer("Real radios", "plain", [f"Measured on the testbed {', '.join(names)}."])
    samples = samples_of(runs)
    profiles = sorted(set(map(_impairments, samples)))
    measured = {bool(each.setting("emulator.channels")) for each in samples}
    channels = " and ".join("measured" if each else "modelled" for each in sorted(measured))
    lines = ["These figures come from a model, not from the air."]
    if samples:
        lines.append(f"The channels are {channels}, and the radios have {', or '.join(profiles)}.")
    if any(each.setting(f"emulator.without_{key}") for each in samples for key in ("impairments", "flaws")):
        lines.append("Some impairments were switched off.")
    return Answer("Emulated", "plain", lines)
