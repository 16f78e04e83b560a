"""The tables and answers that the terminal shows at the end of a run."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from underlay.report.origin import Answer
from underlay.report.tables import Line, SettingsTable
from underlay.report.terminal import plain_table
from underlay.report.wording import shortened

_MOST_ROWS = 24
_STYLES = {"good": "bold green", "doubt": "bold yellow", "bad": "bold red", "plain": "bold"}


def spread_table(title: str, corner: str, lines: Sequence[Line], extremes: tuple[str, str]) -> Table:
    is_single, with_paper = all(each.is_single for each in lines), any(each.reference for each in lines)
    heading = "" if is_single else f"{extremes[0]} / mean / {extremes[1].lower()}"
    table = plain_table(corner, [heading, *["The paper, on radios"] * with_paper], title)
    for line in lines:
        ours = line.mean if line.is_single else " / ".join(line.ours)
        cell = f"{ours}\n{line.metric.left_out(line.samples)}".strip()
        table.add_row(line.metric.title, cell, *[" / ".join(line.theirs)] * with_paper)
    return table


def means_table(means: SettingsTable) -> list[RenderableType]:
    table = plain_table("", [*(each.title for each in means.metrics), *map(shortened, means.text_titles)])
    for row in means.rows(_MOST_ROWS):
        cells = (f"{line.mean}\n{line.metric.left_out(line.samples)}".strip() for line in row.lines)
        table.add_row(row.label, *cells, *row.texts)
    return [table, *filter(None, [means.rest(_MOST_ROWS)])]


def answer_lines(question: str, answer: Answer) -> Iterator[RenderableType]:
    yield Text.assemble(
        f"{question} ", (f"{answer.headline}.", _STYLES[answer.tone]), " ", " ".join(answer.lines)
    )
    width = max(map(len, answer.figures), default=0)
    yield from (f"  {name:{width}}  {text}" for name, text in answer.figures.items())
