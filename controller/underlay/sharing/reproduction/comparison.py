"""One of the paper's figures, beside ours."""

import math
from dataclasses import dataclass

from underlay.report.wording import number
from underlay.sharing.reproduction.causes import CAUSES, UNCHECKED

GAP_DB = 3


@dataclass(frozen=True)
class Comparison:
    name: str
    unit: str
    theirs: float
    ours: float | None
    topic: str = ""
    """Under which its causes are listed."""
    words: str = ""
    """What the paper says, where it gives no number. `theirs` is then our reading of them."""
    tolerance: float | None = None
    """The difference that makes a gap, for a figure whose ratio says little."""
    at_least: bool = False
    """Anything above `theirs` agrees with the words."""
    is_condition: bool = False
    """It describes the set-up. The emulated office was chosen to give such levels, so they prove nothing."""
    wideband: float | None = None
    """The same figure with the wideband method, where that was measured too. `ours` is with the paper's."""
    left_out: str = ""
    """How many rows have no such figure, and so are not in `ours`."""

    @property
    def difference(self) -> float | None:
        return None if self.ours is None else self.ours - self.theirs

    @property
    def is_gap(self) -> bool:
        """Over 3 dB: for a figure that is not in dB, a factor of two."""
        if self.ours is None:
            return False
        if self.at_least:
            return self.ours < self.theirs
        if self.tolerance is not None or self.unit == "dB":
            return round(abs(self.ours - self.theirs), 1) > (self.tolerance or GAP_DB)
        return self.ours <= 0 or abs(10 * math.log10(self.ours / self.theirs)) > GAP_DB

    @property
    def cause(self) -> str:
        if not self.is_gap:
            return ""
        return CAUSES.get((self.topic, "above" if (self.difference or 0) > 0 else "below"), UNCHECKED)

    @property
    def title(self) -> str:
        notes = [self.unit, "set-up" * self.is_condition, self.left_out]
        return f"{self.name} ({'; '.join(filter(None, notes))})"

    @property
    def wideband_cell(self) -> str:
        return "" if self.wideband is None else number(self.wideband)

    @property
    def cells(self) -> tuple[str, str, str]:
        """Theirs, ours and the difference."""
        decimals = 0 if self.unit == "pilots" else 1
        difference = (
            "" if self.words and self.unit != "dB" else number(self.difference, decimals, signed=True)
        )
        return self.words or number(self.theirs, decimals), number(self.ours, decimals), difference
