"""Plots of a metric against whatever was varied."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from underlay.intervals import Estimate, mean_of
from underlay.report.canvas import Plot
from underlay.report.factors import Factor, factors_of, split
from underlay.report.metrics import Metric
from underlay.report.runs import Sample, grouped
from underlay.report.wording import capitalised, counted, scale_of, shortened, unit_of

_MOST_PLACES, _MOST_TICKS, _MOST_SCALES, _QUANTILES = 30, 12, 2, 101
_LOG_RATIO = 25
_LEAST_SPANS = {"dB": 6, "dBm": 6, "%": 5}


@dataclass(frozen=True)
class Layout:
    """What goes along the x axis of a plot, and what tells its series apart. `layouts_for` gives it."""

    _x: Factor | None
    _series: tuple[Factor, ...]
    _pooled: tuple[Factor, ...] = ()

    @property
    def by_location(self) -> bool:
        """Whether the locations lie along x."""
        return self._x is None

    @property
    def is_scale(self) -> bool:
        """Whether a quantity lies along x."""
        return bool(self._x and self._x.is_scale)


def layout_along(x: Factor | None, factors: Sequence[Factor], samples: Sequence[Sample]) -> Layout:
    """Factors for which the colours do not suffice are pooled."""
    series: list[Factor] = []
    others = [factor for factor in factors if factor != x]
    for factor in others:
        if len(split(samples, [*series, factor])) <= len(Plot.COLOURS):
            series.append(factor)
    return Layout(x, tuple(series), tuple(factor for factor in others if factor not in series))


def layouts_for(samples: Sequence[Sample]) -> list[Layout]:
    """The one or two ways in which to plot these rows, by what was varied between them."""
    factors = factors_of(samples)
    of_each_run = grouped(samples, lambda sample: sample.run).values()
    common = [factor for factor in factors if all(factor.applies_to(own[0]) for own in of_each_run)]
    by_size = sorted(common, key=lambda factor: -len(factor.levels))
    if scales := [factor for factor in by_size if factor.is_scale]:
        return [layout_along(scale, factors, samples) for scale in scales[:_MOST_SCALES]]
    by_location = layout_along(None, factors, samples)
    if len({sample.entry.location for sample in samples}) > 1 and not by_location._pooled:
        return [by_location]
    return [layout_along(by_size[0], factors, samples) if by_size else by_location]


def _place_locations(plot: Plot, samples: Sequence[Sample]) -> dict[Sample, float]:
    numbers = sorted({sample.entry.location for sample in samples})
    plot.axes.set_xlabel("Location")
    _name_places(plot, [str(number) for number in numbers])
    return {sample: numbers.index(sample.entry.location) for sample in samples}


def _name_places(plot: Plot, names: list[str]) -> None:
    every = math.ceil(len(names) / (_MOST_TICKS if max(map(len, names)) < 4 else 5))
    letters = 48 * every // len(names)
    labels = [name if len(name) <= letters else name.replace(" + ", " +\n", 1) for name in names]
    labels = ["\n".join(shortened(line, max(letters, 4)) for line in each.split("\n")) for each in labels]
    if any("\n" in label for label in labels):
        plot.axes.set_xlabel("")
    plot.axes.set_xticks(range(0, len(names), every), labels[::every])
    plot.axes.set_xlim(-0.6, len(names) - 0.4)


def _place_levels(plot: Plot, samples: Sequence[Sample], x: Factor) -> dict[Sample, float]:
    name = shortened(capitalised(x.name))
    plot.axes.set_xlabel(name)
    if not x.is_scale:
        groups = split(samples, [x])
        _name_places(plot, [label.removeprefix(f"{x.name} ").removesuffix(f" {x.name}") for label in groups])
        return {sample: place for place, group in enumerate(groups.values()) for sample in group}
    levels = sorted(level[0] for level in x.levels)
    step, unit = scale_of(unit_of(x.keys[0]), levels[len(levels) // 2])
    plot.axes.set_xlabel(name + (f" ({unit})" if unit else ""))
    if not unit.startswith("dB") and 0 < _LOG_RATIO * levels[0] <= levels[-1]:
        plot.axes.set_xscale("log")
        plot.axes.minorticks_off()
    plot.axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))
    if len(levels) <= 6:
        plot.axes.set_xticks([level / step for level in levels])
    return {sample: sample.setting(x.keys[0]) / step for sample in samples}


def _cells(
    metric: Metric, samples: Sequence[Sample], places: dict[Sample, float]
) -> dict[float, list[Sample]]:
    """The samples that have the metric, by their place along the x axis, in order."""
    return dict(sorted(grouped(metric.known(samples), places.__getitem__).items()))


def mark_of(values: Sequence[float]) -> Estimate:
    """A mean and its bar. The interval of two values is 13 times their distance, so they show themselves."""
    mean = mean_of(values)
    return Estimate(mean.value, min(values), max(values)) if len(values) == 2 else mean


def _mark(metric: Metric, samples: Sequence[Sample]) -> Estimate | None:
    is_pair = len(samples) == 2 and not metric.trials
    return mark_of(metric.values(samples)) if is_pair else metric.estimate(samples)


def _draw_means(plot: Plot, metric: Metric, samples: Sequence[Sample], layout: Layout) -> str:
    """Returns what the caption must say."""
    joined = layout.is_scale
    places = _place_levels(plot, samples, layout._x) if layout._x else _place_locations(plot, samples)
    groups, sizes, trials = split(samples, layout._series), set(), set()
    for index, (label, group) in enumerate(groups.items()):
        shift = 0 if joined else (index - (len(groups) - 1) / 2) * min(0.22, 0.7 / len(groups))
        cells = _cells(metric, group, places)
        known = {x + shift: y for x, cell in cells.items() if (y := _mark(metric, cell))}
        plot.series(
            label or metric.name * bool(metric.baseline), index, list(known), list(known.values()), joined
        )
        sizes |= {len(cell) for cell in cells.values()}
        trials |= {metric.count(cell) for cell in cells.values()} if metric.trials else set()
    if metric.baseline:
        _draw_baseline(plot, metric.baseline, samples, places)
    if metric.trials:
        return f"{_range(trials)} {metric.trials[1]}s a mark, with 95 % intervals."
    if max(sizes) == 1:
        return "Each mark is one measurement."
    if max(sizes) == 2:
        return f"Means of {_range(sizes)}; a bar joins the two values."
    return f"Means of {_range(sizes)}, with 95 % intervals{'; a bar of two joins them' * (2 in sizes)}."


def _draw_baseline(
    plot: Plot, metric: Metric, samples: Sequence[Sample], places: dict[Sample, float]
) -> None:
    """At each place, since what is swept may change the control too."""
    cells = _cells(metric, samples, places)
    if means := {x: mean.value for x, cell in cells.items() if (mean := metric.estimate(cell))}:
        plot._reference_curve(metric.name, means)


def _range(counts: set[int]) -> str:
    return " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))


def _draw_distribution(plot: Plot, metric: Metric, samples: Sequence[Sample], layout: Layout) -> str:
    shares = np.linspace(0, 1, _QUANTILES)
    plot.axes.set_xlabel("Percentile of the points (%)")
    for index, (label, group) in enumerate(split(samples, layout._series).items()):
        if values := metric.values(group):
            dashes = ("-", "--", "-.", ":")[index % 4]
            curve = 100 * shares, np.quantile(values, shares)
            plot.key(label, *plot.axes.plot(*curve, color=Plot.COLOURS[index], ls=dashes))
    basis = f", and {metric.count(samples):,} sent" if metric.trials else ""
    return f"Over {counted(len(metric.known(samples)), 'point')}{basis}."


def metric_plot(
    metric: Metric, samples: Sequence[Sample], layout: Layout, levels: Mapping[str, float] | None = None
) -> Plot:
    """The means of a metric that some of the samples have. `levels` are drawn across it, by their labels."""
    if metric.of_point:
        layout = replace(layout, _series=tuple(each for each in layout._series if not each.is_within_points))
    plot = Plot(metric.heading or metric.name, "", metric.title, "")
    places = len(layout._x.levels) if layout._x else len({sample.entry.location for sample in samples})
    crowded = places > _MOST_PLACES and not layout.is_scale
    basis = (_draw_distribution if crowded else _draw_means)(plot, metric, samples, layout)
    plot.caption = f"{metric.meaning} {basis}".strip()
    if crowded and metric.baseline and (control := metric.baseline.estimate(samples)):
        plot.reference(metric.baseline.name, control.value)
    for label, level in (levels or {}).items():
        plot.reference(label, level)
    _fit_axis(plot, metric, metric.values(samples))
    if left_out := metric.left_out(samples):
        plot.caption += f" It {left_out}, which have no value."
    if unnamed := [factor.name for factor in layout._series if unit_of(factor.keys[0])]:
        plot.caption += f" The legend gives the {', then the '.join(unnamed)}."
    if layout._pooled:
        plot.caption += f" Pooled over {', '.join(factor.name for factor in layout._pooled)}."
    return plot


def _fit_axis(plot: Plot, metric: Metric, values: Sequence[float]) -> None:
    least_span = _LEAST_SPANS.get(metric.unit, 0)
    if not metric.trials:
        plot._cut_intervals(max(max(values) - min(values), least_span))
    if least_span:
        plot.span_at_least(least_span, 100 if metric.trials else math.inf)
    elif min(values) >= 0 and (metric.decimals is not None or min(values) < max(values) / 2):
        top = 1.08 * (plot.axes.get_ylim()[1] if any(values) else 1)
        plot.axes.set_ylim(-0.03 * top, top)
