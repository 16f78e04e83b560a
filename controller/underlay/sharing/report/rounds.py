"""Plots of what happened in a point's rounds."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from underlay.reporting import Plot, Sample, capitalised, grouped, mark_of, one_per_point, percent_of
from underlay.sharing.analysis.levels import mean_power_db
from underlay.sharing.columns import PrimaryRecord, TimelineStep
from underlay.sharing.report.stages import Stage, delivery_of, stages
from underlay.sharing.report.verdicts import has_primary, limit_db

_STAGES: dict[Stage, tuple[str, int]] = {
    "alone": ("alone", 2),
    "shared": ("shared", 0),
    "moved": ("antenna moved", 1),
}
"""The label and the colour of each."""
_ROLE_HEIGHT_IN, _MOST_ROLES = 0.17, 24
_MOST_NAMED_STEPS = 2
_MOST_LOCATIONS, _MOST_STREAMS = 30, 4


def _name_steps(plot: Plot, place: int, steps: list[TimelineStep], last_offset_s: float) -> None:
    """Each name goes beside its bar, towards the middle."""
    for step in steps:
        early = step.offset_s <= last_offset_s / 2
        plot.axes.annotate(
            step.action,
            (1e3 * (step.offset_s + step.duration_s * early), place),
            (4 if early else -4, 0),
            textcoords="offset points",
            ha="left" if early else "right",
            va="center",
            size=7.5,
            color=Plot.GREY,
        )


def timeline_plots(sample: Sample) -> Iterator[Plot]:
    roles = list(grouped(sample.entry.detail.timeline, lambda step: step.role).items())[:_MOST_ROLES]
    if not roles:
        return
    caption = "The secondary overhears, computes its null, then sends while the primary does."
    is_planned = sample.row.access == "planned"
    if not has_primary(sample):
        caption = "With no primary, there is nothing to overhear or to null."
    elif not is_planned:
        caption = "The bursts as they happened. The primary's come at random times."
    height_in = max(1.7, _ROLE_HEIGHT_IN * len(roles))
    plot = Plot("Timeline of a shared round", "Time (ms)", "", caption, height_in)
    sending: dict[str, Any] = {"facecolor": Plot.COLOURS[1], "edgecolor": Plot.COLOURS[1]}
    listening: dict[str, Any] = {"facecolor": "#d5e8f4", "edgecolor": Plot.COLOURS[0]}
    for place, (_, steps) in enumerate(roles):
        for transmits, own in grouped(steps, lambda step: step.transmits).items():
            spans_ms = [(1e3 * step.offset_s, 1e3 * step.duration_s) for step in own]
            plot.axes.broken_barh(
                spans_ms, (place - 0.28, 0.56), lw=0.7, **(sending if transmits else listening)
            )
        # Random bursts leave no room for names.
        if is_planned and len(steps) <= _MOST_NAMED_STEPS:
            _name_steps(plot, place, steps, max(each.offset_s for each in sample.entry.detail.timeline))
    plot.key("transmits", *plot.axes.fill([], [], **sending))
    plot.key("listens", *plot.axes.fill([], [], **listening))
    plot.axes.set_yticks(range(len(roles)), [role for role, _ in roles])
    plot.axes.set_ylim(len(roles) - 0.4, -0.6)
    plot.axes.grid(False)
    yield plot


def _rounds(sample: Sample, stage: Stage) -> list[list[PrimaryRecord]]:
    return list(
        grouped((each for each in stages(sample)[stage] if each.sent), lambda each: each.time_s).values()
    )


def over_time_plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    """The primary's PDR and EVM round by round, over points that have the same rounds, and several."""
    if not samples[0].entry.detail.primary_rounds or samples[0].setting("measure.rounds") < 2:
        return
    where = f"Over {len(samples)} locations." if samples[1:] else f"{capitalised(samples[0].place)}."
    pdr = Plot("The primary's packets over time", "Time (s)", "Primary's PDR (%)", "")
    evm = Plot("The primary's EVM over time", "Time (s)", "Primary's EVM (dB)", where)
    counts = []
    for stage, (label, colour) in _STAGES.items():
        shares, levels = {}, {}
        for of_points in zip(*(_rounds(sample, stage) for sample in samples), strict=False):
            time_s = of_points[0][0].time_s
            sent = [sum(record.sent for record in records) for records in of_points]
            delivered = [sum(record.delivered for record in records) for records in of_points]
            shares[time_s] = percent_of(delivered, sent)
            counts.append(sum(sent))
            evms_db = (mean_power_db(db for each in records for db in each.evm_db) for records in of_points)
            if known := [evm_db for evm_db in evms_db if evm_db is not None]:
                levels[time_s] = mark_of(known)
        for plot, values in ((pdr, shares), (evm, levels)) if shares else ():
            plot.series(label, colour, list(values), list(values.values()))
    pdr.caption = f"At least {min(counts, default=0):,} packets a mark, with 95 % intervals. {where}"
    pdr.axes.set_ylim(-4, 104)
    evm.span_at_least(6)
    yield from (pdr, evm) if samples[0].row.primary_evm_db is not None else (pdr,)


def link_plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    """The goodput and the INR over time, of the live link whose worst turn was the worst."""
    timed = [each for each in samples if each.entry.detail.over_time.get("air_s")]
    if not (
        worst := max(timed, key=lambda each: each.value("primary_worst_inr_db") or -math.inf, default=None)
    ):
        return
    where = f"At {worst.place}{', which had the highest INR' if timed[1:] else ''}."
    peaks = "Packets that waited behind a lost frame arrive together, which makes a peak."
    goodput = Plot("Goodput over time", "Air time (s)", "Goodput (Mb/s)", f"{where} {peaks}")
    inr = Plot("INR over time", "Air time (s)", "The worst turn's INR (dB)", where)
    inr.reference("Limit", limit_db(worst))
    for plot, key in ((goodput, "net_goodput_mbps"), (inr, "primary_worst_inr_db")):
        levels = [math.nan if each is None else each for each in worst.entry.detail.over_time[key]]
        plot.axes.plot(worst.entry.detail.over_time["air_s"], levels, color=Plot.COLOURS[0])
        yield plot


def move_plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    """The primary's PDR at each location, before and after an antenna was moved."""
    places = grouped(samples, lambda sample: sample.row.location)
    if not 1 < len(places) <= _MOST_LOCATIONS or not delivery_of(samples, "moved"):
        return
    plot = Plot("Before and after the move", "Location", "Primary's PDR (%)", "")
    counts = []
    shifts: dict[Stage, float] = {"shared": -0.12, "moved": 0.12}
    for stage, shift in shifts.items():
        pooled = {x + shift: each for x, own in places.items() if (each := delivery_of(own, stage))}
        shares = [percent_of([each.delivered], [each.sent]) for each in pooled.values()]
        plot.series(*_STAGES[stage], list(pooled), shares, joined=False)
        counts += [each.sent for each in pooled.values()]
    plot.caption = f"At least {min(counts):,} packets a mark, with 95 % intervals."
    plot.axes.set(xticks=list(places)[:: 1 + len(places) // 13], ylim=(-4, 104))
    yield plot


def stream_levels(sample: Sample, shared: bool) -> list[float | None]:
    """The EVM in dB of each stream at pu2."""
    records = sample.entry.detail.primary_rounds
    own = [record.evm_db for record in records if record.receiver == "pu2" and record.shared == shared]
    return [mean_power_db(levels) for levels in zip(*own, strict=False)]


def stream_plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    """Of a run that visits each location once."""
    points = one_per_point(samples)
    locations = [sample.row.location for sample in points]
    if not 1 < len(set(locations)) == len(locations) <= _MOST_LOCATIONS:
        return
    for stream in range(min(*(len(stream_levels(sample, True)) for sample in points), _MOST_STREAMS)):
        title = f"The primary's stream {stream + 1}"
        plot = Plot(title, "Location", "Primary's EVM (dB)", "At pu2, with the secondary off and on.")
        for shared, label in enumerate(("alone", "shared")):
            levels = [stream_levels(sample, bool(shared))[stream] for sample in points]
            known = [float("nan") if level is None else level for level in levels]
            style: dict[str, Any] = (
                {"color": Plot.COLOURS[0]} if shared else {"color": Plot.GREY, "markerfacecolor": "none"}
            )
            plot.key(label, *plot.axes.plot(locations, known, Plot.MARKERS[1 - shared], **style))
        plot.axes.set_xticks(locations[:: 1 + len(locations) // 13])
        plot.span_at_least(6)
        yield plot
