"""What was varied, and how to name it on a page."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from underlay.report.runs import LINK, RUN, Sample, grouped
from underlay.text import printable

_UNITS = {"hz": "Hz", "s": "s", "ns": "ns", "db": "dB", "dbm": "dBm", "m": "m", "mbps": "Mb/s"}
_MULTIPLES = {
    "Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (0, "Hz")),
    "s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs")),
    "m": ((1, "m"), (0.01, "cm")),
}
_NAMES = {
    "secondary.turnaround_s": "age of the null",
    "secondary.calibration_age_s": "age of the calibration",
    "secondary.rate_mbps": "802.11 rate",
    "secondary.max_power_dbm": "secondary's full power",
    "secondary.reaction_s": "reaction time",
    "primary.traffic.burst_s": "primary's burst",
    "emulator.doppler_hz": "Doppler shift",
    "emulator.interference_loss_db": "extra loss on the interference",
}
_AMBIGUOUS = ("antennas", "links", "power")
_METHODS = ("secondary.precoder", "secondary.receiver")
_LABELS: dict[tuple[str, object], str] = {
    ("secondary.knows_schedule", True): "informed (not blind)",
    ("secondary.knows_schedule", False): "sensing",
    ("secondary.precoder", "explicit"): "explicit (not blind)",
    ("secondary.precoder", "implicit"): "implicit (not blind)",
}
_LONGEST_TEXT = 40


def unit_of(key: str) -> str:
    return _UNITS.get(key.rpartition("_")[2], "")


def name_of(key: str) -> str:
    section, _, name = key.rpartition(".")
    words = (name.rpartition("_")[0] if unit_of(key) else name).replace("_", " ")
    return _NAMES.get(key, f"{section} {words}" if words in _AMBIGUOUS else words)


def scale_of(unit: str, size: float) -> tuple[float, str]:
    """The multiple of the unit that suits this size."""
    fitting = ((step or 1, name) for step, name in _MULTIPLES.get(unit, ()) if abs(size) >= step)
    return next(fitting, (1, unit))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def shortened(text: str, longest: int = _LONGEST_TEXT) -> str:
    """On one line. The middle goes, since names often differ at their ends."""
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(key: str, value: Any) -> str:
    """A value that says what it is without its key."""
    if _is_number(value):
        step, unit = scale_of(unit_of(key), value)
        number = f"{value / step:.10g}".replace("-", "−")
        return f"{number} {unit}" if unit else f"{name_of(key)} {number}"
    if value is None or value == json.dumps([]):
        return f"{name_of(key)}: none"
    if (key, value) in _LABELS:
        return _LABELS[key, value]
    if isinstance(value, bool):
        return f"{name_of(key)} {'on' if value else 'off'}"
    if key in _METHODS:
        return f"{shortened(str(value))} {name_of(key)}"
    return shortened(PurePath(value).name if key == "emulator.channels" else str(value))


@dataclass(frozen=True)
class Factor:
    """Keys that change together, and the values that they took."""

    keys: tuple[str, ...]
    levels: tuple[tuple[Any, ...], ...]

    @property
    def name(self) -> str:
        return " and ".join(map(name_of, self.keys))

    @property
    def is_scale(self) -> bool:
        """Whether it makes a numeric axis."""
        numeric = all(len(set(level)) == 1 and _is_number(level[0]) for level in self.levels)
        return numeric and len(self.levels) > 2 and self.keys != (LINK,)

    def applies_to(self, sample: Sample) -> bool:
        """In a comparison, a key may be swept in some runs only."""
        return any(key in (RUN, LINK) or key in sample.entry.swept for key in self.keys)

    def text(self, sample: Sample) -> str:
        level = sample.level(self.keys)
        if set(self.keys) == set(_METHODS) and level[0] == level[1]:
            return shortened(str(level[0]))
        return " + ".join(dict.fromkeys(map(_text, self.keys, level)))


def _texts(factors: Sequence[Factor], sample: Sample) -> list[str]:
    """Quantities are named where they share a unit."""
    units = [unit_of(factor.keys[0]) for factor in factors]
    return [
        f"{factor.name} {factor.text(sample)}" if unit and units.count(unit) > 1 else factor.text(sample)
        for factor, unit in zip(factors, units, strict=True)
    ]


def factors_of(samples: Sequence[Sample], pooled: Iterable[str] = ()) -> list[Factor]:
    """Those that took several values. Seeds and locations are repetitions, and never factors."""
    runs = dict.fromkeys(sample.run for sample in samples)
    seen, factors = {"seed", *pooled}, []
    for axis in [(RUN,), *(axis for run in runs for axis in run.axes), (LINK,)]:
        keys = tuple(key for key in axis if key not in seen)
        seen.update(keys)
        levels = tuple(dict.fromkeys(sample.level(keys) for sample in samples))
        if len(levels) > 1:
            factors.append(Factor(keys, levels))
    return factors


def split(samples: Sequence[Sample], factors: Sequence[Factor]) -> dict[str, list[Sample]]:
    """The samples of each combination of the factors, by its label."""
    keys = [key for factor in factors for key in factor.keys]
    groups: dict[str, list[Sample]] = {}
    runs = list(dict.fromkeys(sample.run for sample in samples))
    # In the order of the sweep, whichever points failed.
    ordered = sorted(samples, key=lambda each: (runs.index(each.run), each.entry.point % each.run.variants))
    for number, group in enumerate(grouped(ordered, lambda sample: sample.level(keys)).values(), 1):
        label = ", ".join(_texts([factor for factor in factors if factor.applies_to(group[0])], group[0]))
        groups[f"{label} ({number})" if label in groups else label] = group
    return groups


def place_of(sample: Sample) -> str:
    """Such as "location 3, lte"."""
    swept = _texts([Factor(axis, ()) for axis in sample.run.axes], sample)
    return ", ".join([f"location {sample.row.location}", *swept])
