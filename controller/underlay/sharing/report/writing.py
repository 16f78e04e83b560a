"""The page of one run of `sharing`, or of several side by side."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from underlay.report.canvas import Plot
from underlay.report.factors import factors_of, split
from underlay.report.page import page_in
from underlay.report.provenance import Provenance, differences
from underlay.report.runs import Run, Sample, samples_of
from underlay.report.tables import SettingsTable
from underlay.sharing.report import metrics as m
from underlay.sharing.report.answers import answers
from underlay.sharing.report.cautions import cautions
from underlay.sharing.report.primary import primary_answer
from underlay.sharing.report.room import room_plots
from underlay.sharing.report.rounds import move_plots, over_time_plots, stream_plots, timeline_plots
from underlay.sharing.report.signals import constellation_plots, convergence_plots, spectrum_plots
from underlay.sharing.report.spreads import lines_of, settings_of
from underlay.sharing.report.sweeps import sweep_plots

_MOST_TABLES = 2
_COLUMNS = (m.NET_GOODPUT, m.GOODPUT, m.THROUGHPUT, m.PDR, m.EVM, m.BETA_TX, m.BETA_RX)
_OF_PRIMARY = (m.PRIMARY_INR, m.PRIMARY_EVM_LOSS, m.PRIMARY_PDR)


class _TableWithVerdicts(SettingsTable):
    def texts(self, samples: Sequence[Sample]) -> list[str]:
        return [primary_answer(samples).headline]


def write_page(runs: Sequence[Run], out: Path, pdf: bool = False) -> Path:
    samples = samples_of(runs)
    settings = settings_of(samples)
    few = len(runs) == 1 and len(settings) <= (_MOST_TABLES if len(samples) > len(settings) else 1)
    rows = {} if few else settings
    if m.has_several_links(samples):
        rows = split(samples, factors_of(samples))
    with page_in(out, pdf) as page:
        return page.write(
            "sharing.html",
            "underlay.sharing.report",
            runs=[Provenance(run, len(runs)) for run in runs],
            answers=answers(runs),
            tables={label: lines_of(group) for label, group in settings.items()} if few else {},
            texts={},
            by_setting=_TableWithVerdicts(
                rows, [each for each in _COLUMNS + _OF_PRIMARY if each.known(samples)], ["Harmed?"]
            ),
            cautions=cautions(runs),
            differences=differences(runs),
            plots=page.draw(_plots(samples, len(runs) == 1)),
            more_title="One point, closely",
            more_plots=page.draw(_one_point(samples) if len(runs) == 1 else ()),
        )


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
