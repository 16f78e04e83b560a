"""What the columns of any procedure's rows are: numbers, text, or what tells a point's rows apart."""

from collections.abc import Sequence
from typing import Any

from underlay.report.metrics import Metric
from underlay.report.runs import COLUMN, Run, Sample, grouped, values_of
from underlay.report.wording import shortened, unit_of

BOOKKEEPING = ("point", "location", "status", "emulated", "note")

# Beyond this, a variance overflows.
_LARGEST = 1e100


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) and abs(value) < _LARGEST for value in values)


def _names(samples: Sequence[Sample]) -> list[str]:
    filled = (name for each in samples for name, value in dict(each.row).items() if value is not None)
    return [name for name in dict.fromkeys(filled) if name not in BOOKKEEPING]


def row_keys_of(run: Run) -> tuple[str, ...]:
    """The leading columns that tell the rows of a point apart, such as `antenna` or `receiver`.

    They run through the same values at every point. Without them, a point's rows are repetitions.
    """
    points = list(grouped(run.samples, lambda sample: sample.entry.point).values())
    most_rows, told_apart = max(map(len, points), default=1), 1
    keys: list[str] = []
    text_keys: list[str] = []
    # The last column is a result, however regular.
    for name in _names(run.samples)[:-1] if most_rows > 1 else ():
        levels = [{sample.level([*keys, COLUMN + name]) for sample in rows} for rows in points]
        distinct, values = len(set().union(*levels)), values_of(run.samples, name)
        # One point cannot show that its fractions repeat.
        is_result = any(isinstance(each, bool if points[1:] else bool | float) for each in values)
        if told_apart < distinct == max(map(len, levels)) and not is_result:
            keys.append(COLUMN + name)
            text_keys += [] if _is_numeric(values) else keys[-1:]
            told_apart = distinct
    return tuple(keys if told_apart == most_rows else text_keys)


def columns_of(samples: Sequence[Sample]) -> tuple[list[Metric], list[str]]:
    """The numeric columns, and the names of the others. A column of booleans is the share that is true."""
    runs = dict.fromkeys(each.run for each in samples)
    declared = {name: each for run in runs for name, each in run.record.columns.items()}
    metrics, texts = [], []
    for name in _names(samples):
        if any(COLUMN + name in run.row_keys for run in runs):
            continue
        if not _is_numeric(values := values_of(samples, name)):
            texts.append(name)
            continue
        unit, meaning = (declared[name].unit, declared[name].meaning) if name in declared else ("", "")
        unit = unit or ("share true" if all(isinstance(each, bool) for each in values) else unit_of(name))
        metrics.append(
            Metric(name, shortened(name), shortened(unit, 16), decimals=None, meaning=shortened(meaning, 400))
        )
    return metrics, texts
