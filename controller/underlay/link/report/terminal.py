"""What the terminal shows of a link's results."""

from collections import Counter
from pathlib import Path
from statistics import fmean
from typing import Any

from rich.console import RenderableType

from underlay.report.general import GeneralReport, read_run
from underlay.report.runs import values_of
from underlay.report.terminal import plain_table
from underlay.report.wording import counted, number, shortened

GENERAL = GeneralReport()
_MOST_FINDINGS = 5
_SHOWN = {
    "net_goodput_mbps": ("Goodput, both directions (Mb/s)", 2),
    "forward_goodput_mbps": ("  su1 to su2", 2),
    "backward_goodput_mbps": ("  su2 to su1", 2),
    "forward_power_dbm": ("Power of su1 (dBm)", 1),
    "backward_power_dbm": ("Power of su2 (dBm)", 1),
    "packets_delivered": ("Packets delivered", 0),
    "packets_dropped": ("Packets dropped", 0),
    "primary_inr_db": ("INR at the primary (dB)", 1),
    "primary_disturbed_cycles": ("Cycles that disturbed it", 0),
    "primary_pdr": ("The primary's PDR", 3),
}


def line_of(row: dict[str, Any]) -> str:
    net, forward, backward = (
        number(row.get(f"{way}_goodput_mbps"), 2) for way in ("net", "forward", "backward")
    )
    inr = number(row.get("primary_inr_db"))
    return f"{net} Mb/s ({forward} + {backward}), INR {inr} dB, harm: {row.get('primary_harm')}"


def summary_of(folder: Path) -> list[RenderableType]:
    run = read_run(folder)
    if not (samples := run.samples):
        return []
    verdicts = Counter(each.value("primary_harm") for each in samples)
    harm = ", ".join(f"{verdict} at {counted(count, 'point')}" for verdict, count in verdicts.most_common())
    findings = [
        f"{each.place}: {shortened(text, 400)}"
        for each in samples
        for text in (
            each.value("primary_harm") != "no" and each.value("primary_harm_reason"),
            each.value("remarks"),
        )
        if text
    ]
    closing = [f"Was the primary harmed? {harm.capitalize()}.", *findings[:_MOST_FINDINGS]]
    if run.variants > 1:
        return [*GENERAL.summary(folder), *closing]
    origin, is_one = "Emulated" if run.record.emulated else "On radios", len(samples) == 1
    table = plain_table(f"{origin}, in air time", [""] if is_one else ["Least", "Mean", "Most"])
    for column, (title, decimals) in _SHOWN.items():
        if values := values_of(samples, column):
            spread = values if is_one else (min(values), fmean(values), max(values))
            table.add_row(title, *(number(value, decimals) for value in spread))
    return [table, *closing]
