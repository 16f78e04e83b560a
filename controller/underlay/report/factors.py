"""What was varied between rows, and the groups of rows that it makes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

from underlay.report.runs import COLUMN, RUN, Sample, grouped
from underlay.report.wording import Vocabulary, is_number, shortened, unit_of

_MOST_NUMBERED_SERIES = 8


@dataclass(frozen=True)
class Factor:
    """Keys that change together, and the values that they took."""

    keys: tuple[str, ...]
    levels: tuple[tuple[Any, ...], ...]
    vocabulary: Vocabulary

    @property
    def name(self) -> str:
        return " and ".join(map(self.vocabulary.name, self.keys))

    @property
    def is_within_points(self) -> bool:
        """Whether it tells the rows of one point apart."""
        return self.keys[0].startswith(COLUMN)

    @property
    def is_scale(self) -> bool:
        """Whether it makes a numeric axis. A few numbered rows, such as antennas, do not."""
        numeric = all(len(set(level)) == 1 and is_number(level[0]) for level in self.levels)
        numbered = self.is_within_points and not unit_of(self.keys[0])
        return numeric and len(self.levels) > (_MOST_NUMBERED_SERIES if numbered else 2)

    def applies_to(self, sample: Sample) -> bool:
        """In a comparison, a key may be swept in some runs only."""
        return any(key == RUN or key in sample.run.row_keys or key in sample.entry.swept for key in self.keys)

    def text(self, sample: Sample) -> str:
        level, methods = sample.level(self.keys), self.vocabulary.methods
        if methods and set(methods) <= set(self.keys) and len(names := set(sample.level(methods))) == 1:
            others = ((key, value) for key, value in zip(self.keys, level, strict=True) if key not in methods)
            return " + ".join([shortened(str(names.pop())), *starmap(self.vocabulary.text, others)])
        return " + ".join(dict.fromkeys(map(self.vocabulary.text, self.keys, level)))


def _texts(factors: Sequence[Factor], sample: Sample) -> list[str]:
    """Quantities are named where they share a unit."""
    units = [unit_of(factor.keys[0]) for factor in factors]
    return [
        f"{factor.name} {factor.text(sample)}" if unit and units.count(unit) > 1 else factor.text(sample)
        for factor, unit in zip(factors, units, strict=True)
    ]


def factors_of(samples: Sequence[Sample], pooled: Iterable[str] = ()) -> list[Factor]:
    """Those that took several values. Seeds and locations are repetitions, and never factors."""
    runs = list(dict.fromkeys(sample.run for sample in samples))
    swept, within = (
        [axis for run in runs for axis in run.axes],
        [key for run in runs for key in run.row_keys],
    )
    seen, factors = {"seed", *pooled}, []
    for axis in [(RUN,), *swept, *zip(within)]:
        keys = tuple(key for key in axis if key not in seen)
        seen.update(keys)
        levels = tuple(dict.fromkeys(sample.level(keys) for sample in samples))
        if len(levels) > 1:
            factors.append(Factor(keys, levels, runs[0].vocabulary))
    return factors


def by_setting(samples: Sequence[Sample], pooled: Iterable[str] = ()) -> dict[str, list[Sample]]:
    """The rows of each setting, by its label. The keys and columns in `pooled` count as repetitions."""
    return split(samples, factors_of(samples, [prefix + key for key in pooled for prefix in ("", COLUMN)]))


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
