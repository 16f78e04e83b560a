"""The report of any procedure, in sections that a procedure can replace."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from underlay.errors import InputError
from underlay.report.canvas import MOST_MARKERS, Plot
from underlay.report.columns import BOOKKEEPING, columns_of, row_keys_of
from underlay.report.factors import by_setting, factors_of
from underlay.report.metrics import Metric
from underlay.report.origin import ORIGIN, Answer, origin_answer, with_gaps
from underlay.report.page import page_in
from underlay.report.provenance import Provenance, differences
from underlay.report.runs import COLUMN, Run, Sample, labelled, samples_of
from underlay.report.summary import answer_lines, means_table, spread_table
from underlay.report.sweeps import layouts_for, metric_plot
from underlay.report.tables import Line, SettingsTable, text_of
from underlay.report.wording import Vocabulary, counted, is_number, number, shortened
from underlay.results.model import Entry, RunRecord
from underlay.results.reading import RECORD, read_journal, read_record

_MOST_COLUMNS, _MOST_FIGURES, _MOST_RUNS_NAMED = 40, 40, 6
_MOST_TERMINAL_COLUMNS, _MOST_ROWS_IN_A_LINE = 5, 3
Samples = Sequence[Sample]


class Report:
    """The page and the terminal's summary of one run, or of several side by side.

    Each section is a method that takes the rows of the points that did not fail, which may be none. By
    default every column gets a table and a plot. Texts are never read as markup.
    """

    vocabulary: Vocabulary = Vocabulary()
    """The procedure's words for its settings."""
    row_columns: tuple[str, ...] | None = None
    """The columns that tell the rows of one point apart. By default they are found from the rows."""
    most_tables: int = 1
    """Up to this many settings, each gets a whole table. More share one, with a row for each."""
    extremes: tuple[str, str] = ("Least", "Most")
    """What the tables call a metric's worst value and its best."""
    close_up_title: str = "The procedure's own figures"
    """The heading of `close_ups`."""
    footer: Sequence[str] = (
        "Intervals are 95 % confidence intervals. Locations and seeds count as repetitions, and failed "
        "points are in no figure.",
    )
    """The page's last paragraphs."""

    def entry_reader(self, record: RunRecord) -> Callable[[Entry], Entry] | None:
        """What to make of each line of this run's journal. It may raise ValueError for a damaged run.json."""
        return None

    def answers(self, samples: Samples) -> dict[str, Answer]:
        """The cards of the first screen, by their questions."""
        return {}

    def cautions(self, samples: Samples) -> list[str]:
        """What a reader should know before trusting the figures."""
        unshown = sum(len(each[_MOST_COLUMNS:]) for each in columns_of(samples))
        return [f"results.csv has {counted(unshown, 'more column')}."] * bool(unshown)

    def settings(self, samples: Samples) -> dict[str, list[Sample]]:
        """The rows that are averaged together, by their label. The page also sets a point's rows apart."""
        return by_setting(samples)

    def metrics(self, samples: Samples) -> list[Metric]:
        """The lines of one setting's table."""
        return columns_of(samples)[0][:_MOST_COLUMNS]

    def key_metrics(self, samples: Samples) -> list[Metric]:
        """The columns of the table that compares settings. The terminal has room for the first few."""
        return self.metrics(samples)

    def texts(self, samples: Samples) -> dict[str, str]:
        """What the tables say of one setting in words, by title."""
        return {column: text_of(column, samples) for column in columns_of(samples)[1][:_MOST_COLUMNS]}

    def published(self, samples: Samples) -> Mapping[str, Sequence[float | None]]:
        """A paper's worst, mean and best for this setting, by column, to stand beside the run's."""
        return {}

    def plots(self, samples: Samples) -> Iterable[Plot]:
        """The plots above the tables."""
        metrics = self.metrics(samples)
        return (metric_plot(each, samples, layout) for layout in layouts_for(samples) for each in metrics)

    def close_ups(self, samples: Samples) -> Iterable[Plot]:
        """The plots below the tables."""
        return _own_plots(list(dict.fromkeys(each.run for each in samples)))

    def line(self, rows: list[dict[str, Any]]) -> str:
        """What the terminal shows of one finished point."""
        is_short = len(rows) <= _MOST_ROWS_IN_A_LINE
        return " | ".join(map(_line_of, rows)) if is_short else counted(len(rows), "row")

    def live(self, entry: Entry, record: RunRecord) -> dict[str, Any]:
        """What the live page shows of one finished point, in the shape that `point.publish` takes."""
        rows = {f"row {index}" * bool(entry.rows[1:]): dict(row) for index, row in enumerate(entry.rows, 1)}
        columns = dict.fromkeys(each for row in rows.values() for each in row if each not in BOOKKEEPING)
        return {each: {label: row[each] for label, row in rows.items() if each in row} for each in columns}

    def write(self, folders: Sequence[Path], out: Path, pdf: bool) -> Path:
        """Write report.html and figures/ of these runs into `out`, and return the page's path."""
        runs = labelled([read_run(folder, self) for folder in folders])
        samples = samples_of(runs)
        tables, settings = _tables(self, runs), self.settings(samples)
        if any(factor.is_within_points for factor in factors_of(samples)):
            settings = by_setting(samples)
        elif tables:
            settings = {}
        means = SettingsTable(settings, self.key_metrics(samples), [*self.texts(samples)], self.texts)
        with page_in(out, pdf) as page:
            return page.write(
                "run.html",
                report=self,
                runs=[Provenance(run, len(runs)) for run in runs],
                answers=answers_of(runs, self),
                tables={label: (lines, self.texts(own)) for label, (lines, own) in tables.items()},
                by_setting=means,
                cautions=self.cautions(samples),
                differences=differences(runs),
                plots=page.draw(self.plots(samples)),
                close_ups=page.draw(self.close_ups(samples)),
            )

    def summary(self, folder: Path) -> list[RenderableType]:
        """What the terminal shows at the end of a run."""
        run = read_run(folder, self)
        if not (samples := run.samples):
            return []
        origin, parts = "emulated" if run.record.emulated else "on radios", list[RenderableType]()
        answers = {question: each for question, each in answers_of([run], self).items() if question != ORIGIN}
        for label, (lines, own) in _tables(self, [run]).items():
            parts.append(spread_table(label, f"{counted(len(own), 'row')}, {origin}", lines, self.extremes))
            parts += [f"{shortened(title)}: {text}" for title, text in self.texts(own).items() if not answers]
        if not parts:
            titles = [*self.texts(samples)]
            metrics = self.key_metrics(samples)[: _MOST_TERMINAL_COLUMNS - bool(titles)]
            titles = titles[: _MOST_TERMINAL_COLUMNS - len(metrics)]
            varied = ", ".join(factor.name for factor in factors_of(samples)) or "settings"
            parts.append(f"Means of {counted(len(samples), 'row')}, {origin}, which differ in {varied}:")
            parts += means_table(SettingsTable(self.settings(samples), metrics, titles, self.texts))
        for question, answer in answers.items():
            parts += answer_lines(question, answer)
        return [*parts, *self.cautions(samples)]


def read_run(folder: Path, report: Report | None = None) -> Run:
    record, report = read_record(folder), report or Report()
    try:
        reader = report.entry_reader(record)
    except ValueError as error:
        raise InputError(f"{folder / RECORD}: {error}") from None
    run = Run(folder, record, list(read_journal(folder, trim=reader)[0].values()), report.vocabulary)
    columns = report.row_columns
    run.row_keys = row_keys_of(run) if columns is None else tuple(COLUMN + each for each in columns)
    return run


def answers_of(runs: Sequence[Run], report: Report) -> dict[str, Answer]:
    """In a comparison, each card gives every run's own headline."""
    answers = report.answers(samples_of(runs))
    named = {run.label: report.answers(run.samples) for run in runs[:_MOST_RUNS_NAMED] if runs[1:]}
    for question in answers if named else ():
        texts = {label: own[question].headline for label, own in named.items() if question in own}
        lines = [f"{shortened(label)}: {text[:1].lower()}{text[1:]}." for label, text in texts.items()]
        if more := len(runs) - len(named):
            lines.append(f"The table has {counted(more, 'more run')}.")
        answers[question] = replace(answers[question], lines=lines, figures={})
    return {question: with_gaps(each, runs) for question, each in answers.items()} | {
        ORIGIN: origin_answer(runs)
    }


def _tables(report: Report, runs: Sequence[Run]) -> dict[str, tuple[list[Line], Samples]]:
    """A whole table for each setting of a lone run, if they are few."""

    def lines(own: Samples) -> list[Line]:
        published = report.published(own)
        return [Line(each, own, published.get(each.column, ())) for each in report.metrics(own)]

    settings = report.settings(samples_of(runs))
    are_few = not runs[1:] and len(settings) <= report.most_tables
    return {label: (lines(own), own) for label, own in settings.items() if are_few}


def _own_plots(runs: Sequence[Run]) -> Iterator[Plot]:
    """The figures that the procedure left in run.json."""
    figures = [(run, figure) for run in runs for figure in run.record.figures]
    for run, figure in figures[:_MOST_FIGURES]:
        title = f"{run.label}: {figure.title}" if runs[1:] else figure.title
        plot = Plot(shortened(title, 100), figure.x_label, figure.y_label, shortened(figure.caption, 600))
        for (label, (xs, ys)), colour, marker in zip(
            figure.series.items(), Plot.COLOURS, Plot.MARKERS, strict=False
        ):
            # Values that are not in order along x are a cloud, such as a constellation.
            is_curve, is_sparse = list(xs) == sorted(xs), len(xs) <= MOST_MARKERS
            style = (marker if is_sparse else "" if is_curve else ".") + "-" * is_curve
            plot.key(label, *plot.axes.plot(xs, ys, style, color=colour, markersize=4 if is_sparse else 2))
        if len(figure.series) > len(Plot.COLOURS):
            plot.caption += f" It shows {len(Plot.COLOURS)} of {len(figure.series)} series."
        yield plot


def _line_of(row: dict[str, Any]) -> str:
    shown = [(name, value) for name, value in row.items() if name not in BOOKKEEPING and value is not None]
    parts = [
        f"{shortened(name)} {number(value, None) if is_number(value) else shortened(str(value))}"
        for name, value in shown[:_MOST_TERMINAL_COLUMNS]
    ]
    return ", ".join(filter(None, [*parts, "…" * (len(shown) > len(parts)), row.get("note")]))
