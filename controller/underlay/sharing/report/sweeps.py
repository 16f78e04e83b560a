"""Which metrics of `sharing` are plotted against what was varied, and what stands beside them."""

from collections.abc import Sequence

from underlay.reporting import Layout, Metric, Plot, Sample, layouts_for, metric_plot
from underlay.sharing.report import metrics as m
from underlay.sharing.report.spreads import published_for
from underlay.sharing.report.verdicts import limit_db

_FEWEST_ROWS = 4
_SHORT_NAMES = {m.GOODPUT: "Goodput", m.TOTAL_GOODPUT: "Total goodput", m.THROUGHPUT: "Throughput"}


def sharing_plot(metric: Metric, samples: Sequence[Sample], layout: Layout, with_paper: bool = False) -> Plot:
    paper = published_for(samples).get(metric.column) if with_paper else None
    levels = {"published mean": paper.mean} if paper else {}
    if metric in (m.PRIMARY_INR, m.PREDICTED_INR) and len(limits_db := set(map(limit_db, samples))) == 1:
        levels["limit"] = limits_db.pop()
    plot = metric_plot(metric, samples, layout, levels)
    title = f"{_SHORT_NAMES[metric]} ({metric.unit})" if metric in _SHORT_NAMES else metric.title
    plot.axes.set_ylabel(title.replace("β_tx", "βₜₓ").replace("β_rx", "βᵣₓ"))
    if paper and paper.best is not None:
        (low, high), ends = plot.axes.get_ylim(), (paper.worst, paper.best)
        plot.axes.axhspan(*ends, color=Plot.GREY, alpha=0.09, linewidth=0)
        plot.axes.set_ylim(min(low, min(ends) - 0.3), max(high, max(ends) + 0.3))
        plot.caption += " The band is the published range."
    if metric is m.POWER and any(sample.row.power_is_relative for sample in samples):
        plot.axes.set_ylabel("Relative power (dB)")
    if metric is m.BETA_TX and any(sample.row.beta_tx_is_bound for sample in samples):
        plot.caption += " Some are lower bounds."
    return plot


def sweep_plots(samples: Sequence[Sample]) -> list[Plot]:
    plots = []
    is_comparison = len({sample.run for sample in samples}) > 1
    for layout in layouts_for(samples):
        has_axis = (
            len({each.entry.location for each in samples}) > 1 if layout.by_location else layout.is_scale
        )
        if not has_axis and not is_comparison and len(samples) < _FEWEST_ROWS:
            continue  # The table says it as well.
        with_paper = layout.by_location and bool(published_for(samples))
        several, has_net = m.has_several_links(samples), bool(m.NET_GOODPUT.known(samples))
        shown = [m.NET_GOODPUT, m.PRIMARY_INR, m.PRIMARY_EVM_LOSS, m.PRIMARY_PDR, m.PRIMARY_THROUGHPUT]
        shown += [m.TOTAL_NET_GOODPUT if has_net else m.TOTAL_GOODPUT, m.FAIRNESS] * several
        shown += [m.BETA_TX_RAW if with_paper else m.BETA_TX, m.BETA_RX, m.EVM, m.THROUGHPUT, m.PDR]
        shown += [m.GOODPUT, m.SIR, m.POWER, m.FORWARD_POWER, m.PRIMARY_MARGIN, m.PREDICTED_INR]
        plots += [sharing_plot(each, samples, layout, with_paper) for each in shown if each.known(samples)]
    return plots
