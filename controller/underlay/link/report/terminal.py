"""What the terminal shows of a link's results."""

from pathlib import Path
from typing import Any

from rich.console import RenderableType

from underlay.link.report.wording import METRICS, findings, harm_of
from underlay.report.general import GeneralReport, read_run
from underlay.report.terminal import plain_table
from underlay.report.wording import number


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
    closing = [f"Was the primary harmed? {harm_of(samples)}.", *findings(samples)]
    if run.variants > 1:
        return [*GeneralReport().summary(folder), *closing]
    origin, is_one = "Emulated" if run.record.emulated else "On radios", len(samples) == 1
    table = plain_table(f"{origin}, in air time", [""] if is_one else ["Least", "Mean", "Most"])
    for metric in METRICS.values():
        if spread := metric.spread(samples):
            table.add_row(
                metric.title, *(number(value, metric.decimals) for value in spread[: 1 if is_one else 3])
            )
    return [table, *closing]
