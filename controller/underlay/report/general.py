"""The report of any procedure: a table and a plot of each numeric column, and its own figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from underlay.report.canvas import COLOURS, MARKERS, MOST_MARKERS, Plot
from underlay.report.columns import BOOKKEEPING, columns_of, row_keys_of
from underlay.report.factors import factors_of, split
from underlay.report.metrics import Metric
from underlay.report.origin import ORIGIN, origin_answer
from underlay.report.page import page_in
from underlay.report.provenance import Provenance, differences
from underlay.report.runs import Run, Sample, labelled, samples_of
from underlay.report.sweeps import layouts_for, metric_plot
from underlay.report.tables import Line, SettingsTable, text_of
from underlay.report.terminal import plain_table
from underlay.report.wording import counted, is_number, number, shortened
from underlay.results.reading import read_journal, read_record

_MOST_COLUMNS, _MOST_FIGURES = 40, 40
_MOST_TERMINAL_COLUMNS, _MOST_TERMINAL_ROWS, _MOST_ROWS_IN_A_LINE = 5, 20, 3


def read_run(folder: Path) -> Run:
    run = Run(folder, read_record(folder), list(read_journal(folder)[0].values()))
    run.row_keys = row_keys_of(run)
    return run


def _column_plots(metrics: Sequence[Metric], samples: Sequence[Sample]) -> Iterator[Plot]:
    return (metric_plot(metric, samples, layout) for layout in layouts_for(samples) for metric in metrics)


def own_plots(runs: Sequence[Run]) -> Iterator[Plot]:
    """The figures that the procedure left in run.json."""
    figures = [(run, figure) for run in runs for figure in run.record.figures]
    for run, figure in figures[:_MOST_FIGURES]:
        title = f"{run.label}: {figure.title}" if runs[1:] else figure.title
        plot = Plot(shortened(title, 100), figure.x_label, figure.y_label, shortened(figure.caption, 600))
        for (label, (xs, ys)), colour, marker in zip(figure.series.items(), COLOURS, MARKERS, strict=False):
            # Values that are not in order along x are a cloud, such as a constellation.
            is_curve, is_sparse = list(xs) == sorted(xs), len(xs) <= MOST_MARKERS
            style = (marker if is_sparse else "" if is_curve else ".") + "-" * is_curve
            plot.key(label, *plot.axes.plot(xs, ys, style, color=colour, markersize=4 if is_sparse else 2))
        if len(figure.series) > len(COLOURS):
            plot.caption += f" It shows {len(COLOURS)} of {len(figure.series)} series."
        yield plot


def _line_of(row: dict[str, Any]) -> str:
    shown = [(name, value) for name, value in row.items() if name not in BOOKKEEPING and value is not None]
    parts = [
        f"{shortened(name)} {number(value, None) if is_number(value) else shortened(str(value))}"
        for name, value in shown[:_MOST_TERMINAL_COLUMNS]
    ]
    return ", ".join(filter(None, [*parts, "…" * (len(shown) > len(parts)), row.get("note")]))


class GeneralReport:
    def write(self, folders: Sequence[Path], out: Path, pdf: bool) -> Path:
        runs = labelled([read_run(folder) for folder in folders])
        samples, (metrics, texts) = samples_of(runs), columns_of(runs)
        unshown = len(metrics[_MOST_COLUMNS:] + texts[_MOST_COLUMNS:])
        metrics, texts = metrics[:_MOST_COLUMNS], texts[:_MOST_COLUMNS]
        settings = split(samples, factors_of(samples))
        is_one = len(settings) == 1
        with page_in(out, pdf) as page:
            return page.write(
                "run.html",
                runs=[Provenance(run, len(runs)) for run in runs],
                answers={ORIGIN: origin_answer(runs)},
                tables={"": [Line(metric, samples) for metric in metrics]} if is_one else {},
                texts={column: text_of(column, samples) for column in texts},
                by_setting=SettingsTable({} if is_one else settings, metrics, texts),
                cautions=[f"results.csv has {counted(unshown, 'more column')}."] * bool(unshown),
                differences=differences(runs),
                plots=page.draw(_column_plots(metrics, samples)),
                more_title="The procedure's own figures",
                more_plots=page.draw(own_plots(runs)),
            )

    def summary(self, folder: Path) -> list[RenderableType]:
        run = read_run(folder)
        if not (samples := run.samples):
            return []
        (metrics, texts), factors = columns_of([run]), factors_of(samples)
        title = f"{'Emulated' if run.record.emulated else 'On radios'}, {counted(len(samples), 'row')}"
        if not factors:
            table = plain_table(title, ["Least", "Mean", "Most", ""])
            for line in (Line(metric, samples) for metric in metrics[:_MOST_COLUMNS]):
                table.add_row(line.metric.title, *line.ours, line.basis)
            return [
                table,
                *(f"{shortened(each)}: {text_of(each, samples)}" for each in texts[:_MOST_COLUMNS]),
            ]
        metrics = metrics[:_MOST_TERMINAL_COLUMNS]
        means = SettingsTable(
            split(samples, factors), metrics, texts[: _MOST_TERMINAL_COLUMNS - len(metrics)]
        )
        headings = [metric.title for metric in metrics] + [shortened(each) for each in means.text_titles]
        table = plain_table(", ".join(factor.name for factor in factors), headings)
        for row in means.rows(_MOST_TERMINAL_ROWS):
            cells = (f"{line.mean} ({line.basis})" if line.basis else line.mean for line in row.lines)
            table.add_row(row.label, *cells, *row.texts)
        return [f"{title}. Means by setting:", table, *filter(None, [means.rest(_MOST_TERMINAL_ROWS)])]

    def line(self, rows: list[dict[str, Any]]) -> str:
        return (
            " | ".join(map(_line_of, rows))
            if len(rows) <= _MOST_ROWS_IN_A_LINE
            else counted(len(rows), "row")
        )
