"""Numbers, quantities and settings' keys, as a page or a terminal shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from underlay.text import printable

_UNITS = {"hz": "Hz", "s": "s", "ns": "ns", "db": "dB", "dbm": "dBm", "m": "m", "mbps": "Mb/s"}
_UNITS |= {"dbfs": "dBFS", "ms": "ms", "us": "µs", "deg": "°", "rad": "rad", "ppm": "ppm"}
_MULTIPLES = {
    "Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (0, "Hz")),
    "s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs")),
    "m": ((1, "m"), (0.01, "cm")),
}
_NAMES = {"emulator.doppler_hz": "Doppler shift"}
_LONGEST_TEXT = 40


def number(value: float | None, decimals: int | None = 1, signed: bool = False) -> str:
    """As text, with a real minus sign, and none on a zero. Without `decimals`, to four digits."""
    if value is None:
        return "–"
    if decimals is None and not 1e3 <= abs(value) < 1e12:
        return f"{value + 0.0:.4g}".replace("-", "−")
    rounded = round(value, decimals or 0) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals or 0}f}".replace("-", "−")


def counted(count: int, thing: str) -> str:
    """Such as "1 point" or "1,200 points"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def shortened(text: str, longest: int = _LONGEST_TEXT) -> str:
    """The text on one line, at most that long. The middle goes, since names often differ at their ends."""
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def unit_of(key: str) -> str:
    """The unit that a key's or a column's name ends in, if any."""
    stem, _, suffix = key.rpartition("_")
    return _UNITS.get(suffix, "") if stem else ""


def scale_of(unit: str, size: float) -> tuple[float, str]:
    """The multiple of the unit that suits this size."""
    fitting = ((step or 1, name) for step, name in _MULTIPLES.get(unit, ()) if abs(size) >= step)
    return next(fitting, (1, unit))


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """A procedure's own words for its settings. Other keys are named after their last part."""

    names: Mapping[str, str] = field(default_factory=dict)
    """What to call each key."""
    labels: Mapping[tuple[str, object], str] = field(default_factory=dict)
    """What to call a value, by key and value."""
    methods: tuple[str, ...] = ()
    """Keys that share their values, so that a value needs the key's name beside it."""

    def name(self, key: str) -> str:
        """What the key is called."""
        last = key.rpartition(".")[2]
        words = (last.rpartition("_")[0] if unit_of(key) else last).replace("_", " ")
        return self.names.get(key) or _NAMES.get(key) or shortened(words)

    def text(self, key: str, value: Any) -> str:
        """A value that says what it is without its key: "3 ms", or "guard on"."""
        if is_number(value):
            step, unit = scale_of(unit_of(key), value)
            digits = f"{value / step:.10g}".replace("-", "−")
            return f"{digits} {unit}" if unit else f"{self.name(key)} {digits}"
        if value is None or value in ("[]", []):
            return f"{self.name(key)}: none"
        if isinstance(value, str | bool) and (key, value) in self.labels:
            return self.labels[key, value]
        if isinstance(value, bool):
            return f"{self.name(key)} {'on' if value else 'off'}"
        if key in self.methods:
            return f"{shortened(str(value))} {self.name(key)}"
        return shortened(PurePath(value).name if key == "emulator.channels" else str(value))

    def place(self, location: int, swept: Mapping[str, Any]) -> str:
        """Where a point lies in its sweep, such as "location 3, lte, Doppler shift 2 Hz"."""
        texts = (
            f"{self.name(key)} {self.text(key, value)}"
            if unit_of(key) and is_number(value)
            else self.text(key, value)
            for key, value in swept.items()
        )
        return ", ".join(dict.fromkeys([f"location {location}", *texts]))
