"""The one reader of numbers with units, for files, flags and Python."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([a-zμ/]*)")
_LONGEST_NUMBER = 64
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴-⁹]")


def split_quantity(text: str) -> tuple[Decimal, str] | None:
    """The number and its unit in lower case, which may be empty. None if the text is anything else."""
    # Folding would turn 10⁶ into 106.
    if len(text := text.strip()) > _LONGEST_NUMBER or _SUPERSCRIPTS.search(text):
        return None
    folded = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-")
    match = _NUMBER_AND_UNIT.fullmatch(folded.replace("_", ""))
    # Decimal, so that 2.48 GHz and 2480 MHz are the very same float.
    return (Decimal(match[1]), match[2]) if match else None


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. `units` gives the size of each unit, named in lower case, in the base unit."""

    example: str
    units: Mapping[str, Decimal]

    def read(self, value: Any) -> Any:
        """Text becomes a float in the base unit, or raises ValueError. Other values pass unchanged."""
        if isinstance(value, bool):
            raise ValueError(f"must be a number, such as {self.example}")
        if not isinstance(value, str):
            return value
        parts = split_quantity(value)
        if parts is None or (parts[1] and parts[1] not in self.units):
            hint = "; write a decimal point, and no thousands separator" if "," in value else ""
            raise ValueError(f"must be a number, such as {self.example}{hint}")
        return float(parts[0] * self.units.get(parts[1], 1))


def _units(sizes: Mapping[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(size) for names, size in sizes.items() for name in names.split()}


FREQUENCY = Dimension(
    "2.48e9 or 2480 MHz",
    {
        prefix + unit: size
        for prefix, size in ({"": Decimal(1)} | _units({"k": "1e3", "m": "1e6", "g": "1e9"})).items()
        # A prefix alone, as in 20M, is how GNU Radio and most SDR programs write it.
        for unit in ("", "hz", "sps", "s/s", "sa/s", "samples/s")
    },
)
DURATION = Dimension(
    "0.02 or 20 ms",
    _units(
        {
            "h hr hour hours": "3600",
            "min mins minute minutes": "60",
            "s sec secs second seconds": "1",
            "ms msec": "1e-3",
            "us μs usec μsec": "1e-6",
            "ns nsec": "1e-9",
        }
    ),
)
LEVEL = Dimension("15 or 15 dB", _units({"db dbm": "1"}))
LENGTH = Dimension(
    "0.1 or 10 cm", _units({"km": "1e3", "m metre metres meter meters": "1", "cm": "1e-2", "mm": "1e-3"})
)
BIT_RATE = Dimension("54 or 54 Mb/s", _units({"m mbps mb/s mbit/s mbits/s mbit": "1"}))
SIZE = Dimension("1500 or 1500 bytes", _units({"b byte bytes octets": "1"}))
COUNT = Dimension("2", {})
