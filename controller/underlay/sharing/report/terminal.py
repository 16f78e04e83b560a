"""A run of `sharing` on the terminal."""

from collections.abc import Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table

from underlay.report.runs import Run, Sample
from underlay.report.terminal import plain_table
from underlay.sharing.report.answers import primary_answer
from underlay.sharing.report.spreads import cautions, lines_of, settings_of

_MOST_TABLES = 4
_IN_A_LINE = (("β_tx", "beta_tx_db", "{:.1f} dB"), ("EVM", "evm_db", "{:.1f} dB"), ("PDR", "pdr", "{:.2f}"))


def line_of(rows: list[dict[str, Any]]) -> str:
    def figures(row: dict[str, Any]) -> str:
        parts = [
            f"{name} {form.format(row[key])}" for name, key, form in _IN_A_LINE if row.get(key) is not None
        ]
        return ", ".join(filter(None, [*parts, row.get("note")]))

    return " | ".join(map(figures, rows))


def _table(run: Run, title: str, samples: Sequence[Sample]) -> Table:
    lines = lines_of(samples)
    with_paper = any(line.reference for line in lines)
    headings = ["This run, emulated" if run.record.emulated else "This run, on radios"]
    headings += ["The paper, on radios"] * with_paper
    table = plain_table(f"worst / mean / best of {len(samples)}", headings, title)
    for line in lines:
        ours = line.ours[1:2] if line.is_single else line.ours
        table.add_row(line.metric.title, " / ".join(ours), *[" / ".join(line.theirs)] * with_paper)
    return table


def summary_of(run: Run) -> list[RenderableType]:
    settings = settings_of(run.samples)
    tables = [_table(run, *each) for each in settings.items()] if len(settings) <= _MOST_TABLES else []
    harm = primary_answer(run.samples)
    verdict = [f"Was the primary harmed? {harm.headline}. {harm.lines[0]}"] if run.samples else []
    return [*tables, *verdict, *cautions([run])]
