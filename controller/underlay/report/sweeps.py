"""Plots of a metric against whatever was varied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from underlay.report import metrics as m
from underlay.report.canvas import COLOURS, GREY, Plot
from underlay.report.factors import Factor, capitalised, factors_of, scale_of, shortened, split, unit_of
from underlay.report.metrics import Metric, counted
from underlay.report.runs import LINK, Sample, grouped
from underlay.report.spreads import published_for

_MOST_PLACES, _MOST_TICKS, _MOST_SCALES, _QUANTILES = 30, 12, 2, 101
_LOG_RATIO = 25
_LONGEST_INTERVAL = 15
_FEWEST_ROWS = 4
_LEAST_SPANS = {"dB": 6, "dBm": 6, "%": 5}
_TITLES = {
    m.BETA_TX: "Depth of the null",
    m.BETA_TX_RAW: "Depth of the null",
    m.LEAK: "What the primary hears",
    m.BETA_RX: "Interference cancelled",
    m.SIR: "Signal over interference",
    m.SNR: "Signal over noise",
    m.PRIMARY_EVM: "The primary's EVM",
    m.POWER: "The secondary's power",
    m.EVM: "The secondary's EVM",
    m.THROUGHPUT: "Extrapolated throughput",
    m.GOODPUT: "Delivered goodput",
    m.PDR: "The secondary's frames",
    m.PRIMARY_PDR: "The primary's packets",
    m.PRIMARY_THROUGHPUT: "The primary's throughput",
    m.TOTAL_GOODPUT: "Goodput of all links",
    m.FAIRNESS: "Fairness between links",
}
_ALONE = {
    m.PRIMARY_PDR: m.PRIMARY_PDR_ALONE,
    m.PRIMARY_EVM: m.PRIMARY_EVM_ALONE,
    m.PRIMARY_THROUGHPUT: m.PRIMARY_THROUGHPUT_ALONE,
}


@dataclass(frozen=True)
class Layout:
    """What goes along the x axis (None: the location), and what tells the series apart."""

    x: Factor | None
    series: tuple[Factor, ...]
    pooled: tuple[Factor, ...] = ()

    @classmethod
    def along(cls, x: Factor | None, factors: Sequence[Factor], samples: Sequence[Sample]) -> "Layout":
        """Factors for which the colours do not suffice are pooled."""
        series: list[Factor] = []
        others = [factor for factor in factors if factor != x]
        for factor in others:
            if len(split(samples, [*series, factor])) <= len(COLOURS):
                series.append(factor)
        return cls(x, tuple(series), tuple(factor for factor in others if factor not in series))

    def without_links(self) -> "Layout":
        return replace(self, series=tuple(factor for factor in self.series if factor.keys != (LINK,)))


def layouts_for(samples: Sequence[Sample]) -> list[Layout]:
    factors = factors_of(samples)
    of_each_run = grouped(samples, lambda sample: sample.run).values()
    common = [factor for factor in factors if all(factor.applies_to(own[0]) for own in of_each_run)]
    by_size = sorted(common, key=lambda factor: -len(factor.levels))
    if scales := [factor for factor in by_size if factor.is_scale]:
        return [Layout.along(scale, factors, samples) for scale in scales[:_MOST_SCALES]]
    by_location = Layout.along(None, factors, samples)
    if len({sample.row.location for sample in samples}) > 1 and not by_location.pooled:
        return [by_location]
    return [Layout.along(factor, factors, samples) for factor in by_size[:1]]


def _place_locations(plot: Plot, samples: Sequence[Sample]) -> dict[Sample, float]:
    numbers = sorted({sample.row.location for sample in samples})
    plot.axes.set_xlabel("Location")
    _name_places(plot, [str(number) for number in numbers])
    return {sample: numbers.index(sample.row.location) for sample in samples}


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
    plot.axes.set_xlabel(capitalised(x.name))
    if not x.is_scale:
        groups = split(samples, [x])
        _name_places(plot, [label.removeprefix(f"{x.name} ").removesuffix(f" {x.name}") for label in groups])
        return {sample: place for place, group in enumerate(groups.values()) for sample in group}
    levels = sorted(level[0] for level in x.levels)
    step, unit = scale_of(unit_of(x.keys[0]), levels[len(levels) // 2])
    plot.axes.set_xlabel(capitalised(x.name) + (f" ({unit})" if unit else ""))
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


def _draw_means(plot: Plot, metric: Metric, samples: Sequence[Sample], layout: Layout) -> str:
    """Returns what the caption must say."""
    joined = bool(layout.x and layout.x.is_scale)
    places = _place_levels(plot, samples, layout.x) if layout.x else _place_locations(plot, samples)
    groups, sizes, trials = split(samples, layout.series), set(), set()
    for index, (label, group) in enumerate(groups.items()):
        shift = 0 if joined else (index - (len(groups) - 1) / 2) * min(0.22, 0.7 / len(groups))
        cells = _cells(metric, group, places)
        known = {x + shift: y for x, cell in cells.items() if (y := metric.estimate(cell))}
        plot.series(label or "shared" * (metric in _ALONE), index, list(known), list(known.values()), joined)
        sizes |= {len(cell) for cell in cells.values()}
        trials |= {metric.count(cell) for cell in cells.values()} if metric.trials else set()
    if metric in _ALONE:
        _draw_alone(plot, _ALONE[metric], samples, places)
    if metric.trials:
        return f"{_range(trials)} {'packets' if metric.of_point else 'frames'} a mark, with 95 % intervals."
    return (
        f"Means of {_range(sizes)}, with 95 % intervals."
        if max(sizes) > 1
        else "Each mark is one measurement."
    )


def _draw_alone(plot: Plot, metric: Metric, samples: Sequence[Sample], places: dict[Sample, float]) -> None:
    """At each place, since what is swept may change the primary's own link."""
    cells = _cells(metric, samples, places)
    if means := {x: mean.value for x, cell in cells.items() if (mean := metric.estimate(cell))}:
        plot.reference_curve("mean alone", means)


def _range(counts: set[int]) -> str:
    return " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))


def _draw_distribution(plot: Plot, metric: Metric, samples: Sequence[Sample], layout: Layout) -> str:
    shares = np.linspace(0, 1, _QUANTILES)
    plot.axes.set_xlabel("Percentile of the points (%)")
    for index, (label, group) in enumerate(split(samples, layout.series).items()):
        if values := metric.values(group):
            dashes = ("-", "--", "-.", ":")[index % 4]
            plot.key(
                label,
                *plot.axes.plot(100 * shares, np.quantile(values, shares), color=COLOURS[index], ls=dashes),
            )
    basis = f", and {metric.count(samples):,} sent" if metric.trials else ""
    return f"Over {counted(len(metric.known(samples)), 'point')}{basis}."


def metric_plot(metric: Metric, samples: Sequence[Sample], layout: Layout, with_paper: bool = False) -> Plot:
    layout = layout.without_links() if metric.of_point else layout
    plot = Plot(_TITLES.get(metric, metric.name), "", metric.title, "")
    places = len(layout.x.levels) if layout.x else len({sample.row.location for sample in samples})
    crowded = places > _MOST_PLACES and not (layout.x and layout.x.is_scale)
    plot.caption = (_draw_distribution if crowded else _draw_means)(plot, metric, samples, layout)
    if not metric.trials:
        plot.cut_intervals(_LONGEST_INTERVAL)
    if unnamed := [factor.name for factor in layout.series if unit_of(factor.keys[0])]:
        plot.caption += f" The legend gives the {', then the '.join(unnamed)}."
    if layout.pooled:
        plot.caption += f" Pooled over {', '.join(factor.name for factor in layout.pooled)}."
    if crowded and metric in _ALONE and (alone := _ALONE[metric].estimate(samples)):
        plot.reference("mean alone", alone.value)
    if with_paper and (paper := published_for(samples).get(metric.column)):
        plot.reference("paper's mean", paper.mean)
        if paper.best is not None:
            plot.axes.axhspan(paper.worst, paper.best, color=GREY, alpha=0.09, linewidth=0)
            plot.caption += " The band is the paper's range."
    if metric is m.POWER and any(sample.row.power_is_relative for sample in samples):
        plot.axes.set_ylabel("Relative power (dB)")
    if metric is m.BETA_TX and any(sample.row.beta_tx_is_bound for sample in samples):
        plot.caption += " Some are lower bounds."
    if metric.unit in _LEAST_SPANS:
        plot.span_at_least(_LEAST_SPANS[metric.unit], 100 if metric.trials else math.inf)
    else:
        top = 1.08 * max(plot.axes.get_ylim()[1], 0.1)
        plot.axes.set_ylim(-0.03 * top, top)
    return plot


def sweep_plots(samples: Sequence[Sample]) -> list[Plot]:
    plots = []
    for layout in layouts_for(samples):
        if layout.x and not layout.x.is_scale and len(samples) < _FEWEST_ROWS:
            continue  # The table says it as well.
        with_paper = layout.x is None and bool(published_for(samples))
        shown = [m.BETA_TX_RAW if with_paper else m.BETA_TX, m.BETA_RX, m.EVM, m.THROUGHPUT, m.PDR]
        shown += [m.SIR, m.POWER] if with_paper else [m.GOODPUT, m.SIR, m.POWER]
        shown += [m.TOTAL_GOODPUT, m.FAIRNESS] if m.has_several_links(samples) else []
        shown += [m.PRIMARY_PDR, m.PRIMARY_THROUGHPUT]
        plots += [metric_plot(each, samples, layout, with_paper) for each in shown if each.known(samples)]
    return plots
