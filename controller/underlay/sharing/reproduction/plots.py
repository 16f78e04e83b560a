"""The plots of each study."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean

from underlay.report.canvas import Plot
from underlay.report.factors import factors_of, split
from underlay.report.metrics import Metric
from underlay.report.runs import grouped
from underlay.report.sweeps import Layout, layout_along, layouts_for
from underlay.sharing.published import PILOTS_TO_CONVERGE
from underlay.sharing.report import metrics as m
from underlay.sharing.report.room import room_plots
from underlay.sharing.report.rounds import move_plots, over_time_plots, stream_plots, timeline_plots
from underlay.sharing.report.signals import constellation_plots, convergence_plots, spectrum_plots
from underlay.sharing.report.sweeps import sharing_plot
from underlay.sharing.reproduction.figures import MODULATIONS, NETWORKS, Samples, having

Plotter = Callable[[Samples], Iterator[Plot]]
_LOSS = "emulator.interference_loss_db"


def _of(*metrics: Metric) -> Plotter:
    def plots(samples: Samples) -> Iterator[Plot]:
        layout = layouts_for(samples)[0]
        return (sharing_plot(each, samples, layout) for each in metrics if each.known(samples))

    return plots


def _as_published(samples: Samples) -> Iterator[Plot]:
    """A series for each method. As in the paper, its two primaries count as one."""
    layout = Layout(None, tuple(factors_of(samples, [_LOSS, "primary.waveform"])))
    for metric in (m.BETA_TX_RAW, m.BETA_RX, m.EVM, m.THROUGHPUT):
        if metric.known(samples):
            yield sharing_plot(metric, samples, layout, with_paper=True)


def _case_study(samples: Samples) -> Iterator[Plot]:
    yield from spectrum_plots(samples[0])
    for sample in samples:
        yield from constellation_plots(
            sample, MODULATIONS.get(sample.setting("secondary.rate_mbps"), "Symbols")
        )


def _default_office(samples: Samples) -> Iterator[Plot]:
    yield from room_plots(samples)
    yield from _of(m.SIR, m.EVM)(samples)
    yield from timeline_plots(samples[0])


def _wifi(samples: Samples) -> Iterator[Plot]:
    yield from over_time_plots(samples[:1])
    yield from spectrum_plots(samples[0])
    for sample in samples:
        yield from constellation_plots(sample, "Zero forcing" if sample.row.receiver == "zf" else "BIC")


def _moves(samples: Samples) -> Iterator[Plot]:
    yield from over_time_plots(samples)
    yield from move_plots(samples)


def _convergence(samples: Samples) -> Iterator[Plot]:
    for network in NETWORKS:
        for plot in convergence_plots(
            having(samples, "secondary.antennas", network[1]), f"(Mp, Ms) = {network}"
        ):
            plot.key("paper's count", plot.axes.axvline(PILOTS_TO_CONVERGE, color=Plot.GREY, lw=0.9, ls="--"))
            yield plot


def _over_sir(metric: Metric, title: str, samples: Samples) -> Plot:
    plot = Plot(title, "Mean SIR (dB)", metric.title, "Means over the locations, with 95 % intervals.")
    for index, (label, group) in enumerate(split(samples, factors_of(samples, [_LOSS])).items()):
        cells = grouped(m.SIR.known(group), lambda sample: sample.setting(_LOSS)).values()
        means = {fmean(m.SIR.values(cell)): mean for cell in cells if (mean := metric.estimate(cell))}
        plot.series(label, index, sorted(means), [means[sir_db] for sir_db in sorted(means)])
    plot.axes.set_xlim(plot.axes.get_xlim()[0] - 2, plot.axes.get_xlim()[1] + 2)
    plot.span_at_least(6, 100)
    if metric.trials:
        plot.caption = f"{metric.count(samples):,} frames in all, with 95 % intervals."
    return plot


def _interference(samples: Samples) -> Iterator[Plot]:
    yield _over_sir(m.EVM, "EVM under interference", samples)
    yield _over_sir(m.PDR, "Frames delivered", samples)
    # The loss is on the way to the secondary's receiver, so the null is the same at each value.
    once = m.BETA_TX.known(having(samples, _LOSS, samples[0].setting(_LOSS)))
    if factors := factors_of(once):
        yield sharing_plot(m.BETA_TX, once, layout_along(factors[-1], factors, once))


@dataclass(frozen=True)
class Chapter:
    title: str
    plots: Plotter


CHAPTERS = {
    "paper-case-study": Chapter("Case study", _case_study),
    "paper-1x2-sir": Chapter("Two antennas against one", _as_published),
    "paper-2x3-sir": Chapter("Three antennas against two", _as_published),
    "paper-1x2": Chapter("The default office", _default_office),
    "paper-2x3": Chapter("A primary with two streams", stream_plots),
    "paper-precoders": Chapter("Other precoders", _of(m.BETA_TX_RAW, m.POWER, m.EVM)),
    "paper-wifi": Chapter("Under Wi-Fi", _wifi),
    "paper-wifi-moves": Chapter("The move, at every location", _moves),
    "paper-convergence": Chapter("Convergence", _convergence),
    "beyond-interference": Chapter("The wideband method", _interference),
    # Not the primary's own figures, since its link fades in that room too.
    "beyond-null-age": Chapter("An ageing null", _of(m.BETA_TX, m.LEAK)),
    "beyond-calibration-age": Chapter("An ageing calibration", _of(m.BETA_TX, m.LEAK, m.PRIMARY_EVM)),
    "beyond-spacing": Chapter("Close antennas", _of(m.BETA_TX, m.SNR, m.EVM)),
    "beyond-antennas": Chapter("More antennas", _of(m.LEAK, m.SNR, m.EVM)),
}
