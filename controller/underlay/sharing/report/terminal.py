"""A run of `sharing` on the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from underlay.report.origin import Answer
from underlay.report.runs import Run, Sample
from underlay.report.tables import Line
from underlay.report.terminal import plain_table
from underlay.report.wording import number
from underlay.sharing.report import metrics as m
from underlay.sharing.report.answers import GAIN, HARM, answers
from underlay.sharing.report.cautions import cautions
from underlay.sharing.report.primary import WORDS, primary_answer
from underlay.sharing.report.spreads import lines_of, settings_of

_MOST_TABLES, _MOST_SETTINGS = 2, 24
_STYLES = {"good": "bold green", "doubt": "bold yellow", "bad": "bold red", "plain": "bold"}
_IN_A_LINE = (
    ("net {} Mb/s", "net_goodput_mbps", 2),
    ("β_tx {} dB", "beta_tx_db", 1),
    ("EVM {} dB", "evm_db", 1),
    ("PDR {}", "pdr", 2),
)


def _figures(row: dict[str, Any]) -> str:
    parts = [
        form.format(number(row[key], places)) for form, key, places in _IN_A_LINE if row.get(key) is not None
    ]
    if row.get("frames_found") is not None and row["frames_found"] < row["frames"]:
        parts.append(f"found {row['frames_found']} of {row['frames']}")
    return ", ".join(filter(None, [*parts, row.get("note")]))


def line_of(rows: list[dict[str, Any]]) -> str:
    inr_db, harm = rows[0].get("primary_inr_db"), rows[0].get("primary_harm")
    of_primary = [f"INR {number(inr_db)} dB"] * (inr_db is not None)
    of_primary += [f"harm: {WORDS[harm].lower()}"] if harm else []
    return "; ".join(filter(None, [" | ".join(map(_figures, rows)), ", ".join(of_primary)]))


def _table(run: Run, title: str, samples: Sequence[Sample]) -> Table:
    lines = lines_of(samples)
    with_paper = any(line.reference for line in lines)
    headings = ["This run, emulated" if run.record.emulated else "This run, on radios"]
    headings += ["The paper, on radios"] * with_paper
    table = plain_table(f"worst / mean / best of {len(samples)}" * bool(samples[1:]), headings, title)
    for line in lines:
        left_out = line.metric.left_out(samples)
        ours = line.ours[1:2] if line.is_single else line.ours
        table.add_row(
            line.metric.title,
            " / ".join(ours) + f"\n{left_out}" * bool(left_out),
            *[" / ".join(line.theirs)] * with_paper,
        )
    return table


def _by_setting(run: Run) -> Table:
    settings = list(settings_of(run.samples).items())
    metrics = [each for each in (m.NET_GOODPUT, m.BETA_TX, m.EVM, m.PRIMARY_INR) if each.known(run.samples)]
    origin = "emulated" if run.record.emulated else "on radios"
    table = plain_table(f"Means, {origin}", [*(metric.title for metric in metrics), "Harmed?"])
    for label, samples in settings[:_MOST_SETTINGS]:
        means = (f"{Line(each, samples).mean}\n{each.left_out(samples)}".strip() for each in metrics)
        table.add_row(label, *means, primary_answer(samples).headline)
    table.caption = "The report has the other settings." if settings[_MOST_SETTINGS:] else None
    return table


def _card(question: str, answer: Answer) -> Iterator[RenderableType]:
    yield Text.assemble(
        f"{question} ", (f"{answer.headline}.", _STYLES[answer.tone]), " ", " ".join(answer.lines)
    )
    width = max(map(len, answer.figures), default=0)
    yield from (f"  {name:{width}}  {text}" for name, text in answer.figures.items())


def summary_of(run: Run) -> list[RenderableType]:
    if not run.samples:
        return []
    settings, cards = settings_of(run.samples), answers([run])
    tables = (
        [_table(run, *each) for each in settings.items()]
        if len(settings) <= _MOST_TABLES
        else [_by_setting(run)]
    )
    return [*tables, *_card(HARM, cards[HARM]), *_card(GAIN, cards[GAIN]), *cautions([run])]
