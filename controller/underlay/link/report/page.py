"""The page of one run of `link`, or of several side by side."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from underlay.link.report.wording import METRICS, findings, harm_of
from underlay.report.canvas import COLOURS, Plot
from underlay.report.columns import columns_of
from underlay.report.factors import factors_of, split
from underlay.report.general import read_run
from underlay.report.origin import ORIGIN, Answer, Tone, origin_answer, with_gaps
from underlay.report.page import page_in
from underlay.report.provenance import Provenance, differences
from underlay.report.runs import Run, Sample, labelled, samples_of
from underlay.report.sweeps import layouts_for, metric_plot
from underlay.report.tables import Line, SettingsTable
from underlay.report.wording import number

_PEAKS = "Packets that waited behind a lost frame arrive together, which makes a peak."
_PLOTTED = ("net_goodput_mbps", "primary_inr_db", "forward_power_dbm")


def write_page(folders: Sequence[Path], out: Path, pdf: bool) -> Path:
    runs = labelled([read_run(folder) for folder in folders])
    samples = samples_of(runs)
    settings = split(samples, factors_of(samples))
    is_one = len(settings) == 1
    others = [each for each in columns_of(runs)[0] if each.column not in METRICS]
    known = [each for each in METRICS.values() if each.known(samples)]
    with page_in(out, pdf) as page:
        return page.write(
            "run.html",
            runs=[Provenance(run, len(runs)) for run in runs],
            answers=(_answers(runs) if samples else {}) | {ORIGIN: origin_answer(runs)},
            tables={"": [Line(metric, samples) for metric in known + others]} if is_one else {},
            texts={},
            by_setting=SettingsTable({} if is_one else settings, known, ["primary_harm"]),
            cautions=[],
            differences=differences(runs),
            plots=page.draw(_plots(samples)),
            more_plots=[],
        )


def _answers(runs: Sequence[Run]) -> dict[str, Answer]:
    samples = samples_of(runs)
    verdicts = {each.value("primary_harm") for each in samples}
    tone: Tone = "bad" if "yes" in verdicts else "good" if verdicts == {"no"} else "doubt"

    def mean(column: str) -> str:
        metric = METRICS[column]
        return f"{number(metric.mean(samples), metric.decimals)} {metric.unit}".strip()

    primary = {"Mean INR": mean("primary_inr_db"), "PDR": mean("primary_pdr")}
    directions = {"su1 to su2": mean("forward_goodput_mbps"), "su2 to su1": mean("backward_goodput_mbps")}
    goodput = "Delivered once and in order, both ways, over all the air time from a cold start."
    return {
        "Was the primary harmed?": with_gaps(
            Answer(harm_of(samples), tone, findings(samples), primary), runs
        ),
        "What did the link deliver?": Answer(mean("net_goodput_mbps"), "plain", [goodput], directions),
    }


def _plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    for layout in layouts_for(samples) if samples[1:] else ():
        metrics = (METRICS[column] for column in _PLOTTED)
        yield from (metric_plot(metric, samples, layout) for metric in metrics if metric.known(samples))
    timed = (each for each in samples if each.entry.detail.get("timeline", {}).get("air_s"))
    if worst := max(timed, key=lambda each: each.value("primary_worst_inr_db") or -math.inf, default=None):
        which = f"At {worst.place}{', which had the highest INR' if samples[1:] else ''}."
        yield _over_time(
            worst, "net_goodput_mbps", "Goodput over time", "Goodput (Mb/s)", f"{which} {_PEAKS}"
        )
        inr = _over_time(worst, "primary_worst_inr_db", "INR over time", "The worst turn's INR (dB)", which)
        inr.reference("Limit", worst.setting("secondary.leak_limit_db"))
        yield inr


def _over_time(sample: Sample, key: str, title: str, y_label: str, caption: str) -> Plot:
    timeline, plot = sample.entry.detail["timeline"], Plot(title, "Air time (s)", y_label, caption)
    values = [math.nan if each is None else each for each in timeline[key]]
    plot.axes.plot(timeline["air_s"], values, color=COLOURS[0])
    return plot
