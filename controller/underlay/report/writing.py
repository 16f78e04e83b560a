"""The page of one run, or of several side by side."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from underlay.errors import InputError
from underlay.report import metrics as m
from underlay.report.answers import answers, primary_answer
from underlay.report.canvas import Plot
from underlay.report.factors import factors_of, shortened, split
from underlay.report.page import page_in
from underlay.report.provenance import Provenance
from underlay.report.room import room_plots
from underlay.report.rounds import move_plots, over_time_plots, stream_plots, timeline_plots
from underlay.report.runs import Run, Sample, read_runs
from underlay.report.signals import constellation_plots, convergence_plots, spectrum_plots
from underlay.report.spreads import Line, cautions, lines_of, settings_of
from underlay.report.sweeps import sweep_plots

MOST_RUNS = 50

_MOST_TABLES, _MOST_ROWS = 2, 100
_COLUMNS = (m.BETA_TX, m.BETA_RX, m.EVM, m.THROUGHPUT, m.GOODPUT, m.PDR, m.PRIMARY_PDR)


def write_report(folders: Sequence[Path], out: Path | None = None, pdf: bool = False) -> Path:
    """Write report.html and figures/ into `out`, and return the page's path.

    By default that is the run's own folder, or ./comparison for several. With `pdf`, each figure is written
    as PDF beside its SVG, which takes several times as long.
    """
    if not 1 <= len(folders) <= MOST_RUNS:
        raise InputError(f"a report takes 1 to {MOST_RUNS} results folders, not {len(folders)}")
    runs = read_runs(folders)
    if out and out.is_file():
        raise InputError(f"{out}: this is a file; --out takes the folder for report.html and its figures")
    return write_page(runs, out or (runs[0].folder if len(runs) == 1 else Path("comparison")), pdf)


def write_page(runs: Sequence[Run], out: Path, pdf: bool = False) -> Path:
    samples = [sample for run in runs for sample in run.samples]
    settings = settings_of(samples)
    few = len(runs) == 1 and len(settings) <= (_MOST_TABLES if len(samples) > len(settings) else 1)
    rows = {} if few else settings
    if m.has_several_links(samples):
        rows = split(samples, factors_of(samples))
    columns = [metric for metric in _COLUMNS if metric.known(samples)]
    with page_in(out, pdf) as page:
        return page.write(
            "run.html",
            runs=[Provenance(run, len(runs)) for run in runs],
            answers=answers(runs),
            tables={label: lines_of(group) for label, group in settings.items()} if few else {},
            columns=columns,
            rows=[_row(label, group, columns) for label, group in list(rows.items())[:_MOST_ROWS]],
            rows_left_out=max(len(rows) - _MOST_ROWS, 0),
            cautions=cautions(runs),
            differences=_differences(runs),
            plots=page.draw(_plots(samples, len(runs) == 1)),
            closely=page.draw(_one_point(samples) if len(runs) == 1 else ()),
        )


def _row(label: str, group: list[Sample], columns: list[m.Metric]) -> tuple[str, str, list[Line]]:
    return label, primary_answer(group).headline, [Line(metric, group, None) for metric in columns]


def _plots(samples: Sequence[Sample], of_one_run: bool) -> Iterator[Plot]:
    yield from room_plots(samples) if of_one_run else ()
    yield from sweep_plots(samples)
    if of_one_run and samples:
        yield from over_time_plots(samples[:1])
        yield from move_plots(samples)
        yield from stream_plots(samples)
    yield from convergence_plots(samples)


def _one_point(samples: Sequence[Sample]) -> Iterator[Plot]:
    """The first at which the secondary sent, if it ever did."""
    detailed = (sample for sample in samples if sample.entry.detail.timeline)
    if first := min(detailed, key=lambda sample: not sample.row.frames, default=None):
        for plots in (spectrum_plots, constellation_plots, timeline_plots):
            yield from plots(first)


def _flat(settings: object, key: str = "") -> Iterator[tuple[str, object]]:
    if not isinstance(settings, dict):
        yield key, settings
        return
    for name, value in settings.items():
        yield from _flat(value, f"{key}.{name}" if key else name)


def _differences(runs: Sequence[Run]) -> dict[str, list[str]]:
    """Each setting that the runs disagree on, with its value in each."""
    flats = [dict(_flat(run.record.experiment)) for run in runs]
    for flat, run in zip(flats, runs, strict=True):
        flat |= {key: "swept" for axis in run.axes for key in axis}
    keys = dict.fromkeys(key for flat in flats for key in flat if key not in ("name", "description"))
    values = {key: [str(flat.get(key, "–")) for flat in flats] for key in keys}
    return {key: [shortened(each, 60) for each in own] for key, own in values.items() if len(set(own)) > 1}
