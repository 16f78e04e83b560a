"""A numeric column that tables and plots show, and how it is averaged."""

from collections.abc import Sequence
from dataclasses import dataclass

from underlay.intervals import Estimate, mean_of, percent_of
from underlay.report.runs import Sample, one_per_point, values_of


@dataclass(frozen=True)
class Metric:
    """A numeric column, as tables and plots show it."""

    column: str
    """Its name in the rows."""
    name: str
    """What the report calls it."""
    unit: str
    """Such as "dB", or nothing."""
    heading: str = ""
    """The title of its plot, if not its name."""
    decimals: int | None = 1
    """How many to show. None: four digits."""
    lower_is_better: bool = False
    """Whether its worst value is its highest."""
    trials: tuple[str, str] | None = None
    """For a share, which is shown in per cent: the column that counts its trials, and what one is called."""
    of_point: bool = False
    """Every row of a point repeats it."""
    baseline: "Metric | None" = None
    """The same figure in the control, which its plot shows beside it."""
    meaning: str = ""
    """A sentence for the caption of its plot."""

    @property
    def title(self) -> str:
        """Its name and its unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def _rows(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        return one_per_point(samples) if self.of_point else samples

    def known(self, samples: Sequence[Sample]) -> list[Sample]:
        """The rows that have a value."""
        return [sample for sample in self._rows(samples) if sample.value(self.column) is not None]

    def left_out(self, samples: Sequence[Sample]) -> str:
        """Such as "leaves out 2 of 12 rows", or nothing where every row has a value."""
        rows = len(self._rows(samples))
        missing = rows - len(self.known(samples))
        return f"leaves out {missing:,} of {rows:,} {'points' if self.of_point else 'rows'}" * (
            0 < missing < rows
        )

    def values(self, samples: Sequence[Sample]) -> list[float]:
        """Those of the rows that have one, with a share in per cent."""
        scale = 100 if self.trials else 1
        return [scale * value for value in values_of(self.known(samples), self.column)]

    def count(self, samples: Sequence[Sample]) -> int:
        """How many trials a share rests on."""
        return int(sum(values_of(self.known(samples), self.trials[0]))) if self.trials else 0

    def estimate(self, samples: Sequence[Sample]) -> Estimate | None:
        """The mean with its 95 % interval, or None where no row has a value."""
        if self.trials:
            tried = [each for each in self.known(samples) if each.value(self.trials[0])]
            counts = [each.value(self.trials[0]) for each in tried]
            hits = [each.value(self.column) * count for each, count in zip(tried, counts, strict=True)]
            return percent_of(hits, counts) if tried else None
        if not (values := self.values(samples)):
            return None
        mean = mean_of(values)
        return mean if self.unit.startswith("dB") or min(values) < 0 else mean._replace(low=max(mean.low, 0))

    def mean(self, samples: Sequence[Sample]) -> float | None:
        """None where no row has a value."""
        estimate = self.estimate(samples)
        return estimate.value if estimate else None

    def spread(self, samples: Sequence[Sample]) -> tuple[float, float, float] | None:
        """The worst value, the mean and the best. Unless lower is better, the worst is the least."""
        values, mean = sorted(self.values(samples), reverse=self.lower_is_better), self.mean(samples)
        return None if mean is None else (values[0], mean, values[-1])
