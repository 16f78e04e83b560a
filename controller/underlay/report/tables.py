"""The cells of the tables that the page and the terminal both show."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from underlay.report.metrics import Metric
from underlay.report.runs import Sample, values_of
from underlay.report.wording import counted, number, shortened

MOST_ROWS = 100
_MOST_TEXTS = 4


@dataclass(frozen=True)
class Line:
    """One metric over some rows."""

    metric: Metric
    samples: Sequence[Sample]
    reference: Sequence[float | None] = ()
    """Published figures that stand beside ours: worst, mean and best."""

    def _texts(self, values: Sequence[float | None] | None) -> list[str]:
        return [number(value, self.metric.decimals) for value in values or ()]

    @property
    def ours(self) -> list[str]:
        """Worst, mean and best."""
        return self._texts(self.metric.spread(self.samples))

    @property
    def mean(self) -> str:
        return number(self.metric.mean(self.samples), self.metric.decimals)

    @property
    def is_single(self) -> bool:
        return len(self.metric.known(self.samples)) == 1

    @property
    def theirs(self) -> list[str]:
        return self._texts(self.reference)

    @property
    def interval(self) -> str:
        estimate = self.metric.estimate(self.samples)
        if not estimate or (self.is_single and not self.metric.trials):
            return ""
        return " to ".join(self._texts(estimate[1:]))

    @property
    def basis(self) -> str:
        """How many trials a share rests on, and how many rows the mean leaves out."""
        metric = self.metric
        count = metric.count(self.samples)
        trials = counted(count, metric.trials[1]) if metric.trials and count else ""
        return "; ".join(filter(None, [trials, metric.left_out(self.samples)]))


def text_of(column: str, samples: Sequence[Sample]) -> str:
    """The commonest values of a text column, with how many rows have each if they differ."""
    counts = Counter(shortened(str(value), 60) for value in values_of(samples, column))
    if len(counts) < 2:
        return next(iter(counts), "–")
    shown = [f"{text} ({count:,})" for text, count in counts.most_common(_MOST_TEXTS)]
    return ", ".join(shown + ["…"] * (len(counts) > _MOST_TEXTS))


@dataclass(frozen=True)
class SettingRow:
    label: str
    lines: list[Line]
    texts: list[str]


@dataclass(frozen=True)
class SettingsTable:
    """A row for each setting, with the mean of each metric and then the text columns."""

    settings: Mapping[str, Sequence[Sample]]
    metrics: Sequence[Metric]
    text_titles: Sequence[str]
    texts_of: Callable[[Sequence[Sample]], Mapping[str, str]]

    def texts(self, samples: Sequence[Sample]) -> list[str]:
        texts = self.texts_of(samples)  # A column of text may hold only numbers in this setting.
        return [texts.get(title) or text_of(title, samples) for title in self.text_titles]

    def rows(self, most: int = MOST_ROWS) -> list[SettingRow]:
        return [
            SettingRow(label, [Line(metric, group) for metric in self.metrics], self.texts(group))
            for label, group in islice(self.settings.items(), most)
        ]

    def rest(self, most: int = MOST_ROWS) -> str:
        """What to say of the settings that `rows` has no room for."""
        more = len(self.settings) - most
        return f"results.csv has {counted(more, 'more setting')}." if more > 0 else ""
