"""The report of a user's own procedure."""

import html
import re

import pytest
from typer.testing import CliRunner

from tests.controller.sharing.report.folders import MARKUP
from tests.controller.sharing.report.test_page import labels, page_of, titles
from underlay.cli import app
from underlay.report.columns import columns_of
from underlay.report.general import Report, read_run
from underlay.results.folder import ResultsFolder
from underlay.results.model import Column, Figure, PlainEntry, RunRecord

PROCEDURE = """
import numpy as np
from pydantic import BaseModel
from underlay.procedures import Column, Figure, Round


class Levels:
    class Options(BaseModel):
        power_dbm: float = 0

    columns = {"level": Column("dBFS", "What the antenna heard of the tone.")}

    def roles(self, options):
        return {"tx": 1, "rx": 2}

    def measure(self, point):
        tone = Round(sample_rate_hz=1e6)
        tone.transmit("tx", np.exp(0.5j * np.arange(2000)), at_s=0, power_dbm=point.options.power_dbm)
        heard = tone.capture("rx", at_s=0, duration_s=1e-3)
        yield tone
        return [
            {"antenna": index, "level": 10 * np.log10(np.var(samples)), "mood": "calm"}
            for index, samples in enumerate(heard.samples)
        ]

    def figures(self, rows):
        levels = sorted(row["level"] for row in rows)
        yield Figure("All levels", "Rank", "Level (dBFS)", {"heard": (list(range(len(levels))), levels)})
"""


def folder_of(path, rows_by_point, **record):
    """A finished run of a user's procedure, with each point at a location of its own."""
    usual = {
        "emulated": True,
        "seed": 1,
        "points": len(rows_by_point),
        "started": "2026-01-01T12:00:00+00:00",
        "ended": "done",
        "command": ["underlay", "run", "mine.yaml"],
        "software": {},
        "experiment": {"procedure": "mine.py:Mine", "emulator": {"profile": "b210"}},
        "testbed": None,
    }
    with ResultsFolder.create(path, RunRecord(**usual | record)) as folder:
        for point, rows in enumerate(rows_by_point):
            own = {"point": point, "location": point + 1, "status": "ok"}
            folder.add(PlainEntry(**own, swept={}, rows=[own | {"emulated": True} | row for row in rows]))
        folder.save()
    return path


def test_a_users_procedure_gets_a_table_a_plot_of_each_number_and_its_own_figures(tmp_path):
    (tmp_path / "levels.py").write_text(PROCEDURE)
    (tmp_path / "levels.yaml").write_text(
        "procedure: levels.py:Levels\nlocations: 1\nsweep:\n  options.power_dbm: [-20, -10, 0]\n"
    )
    out = tmp_path / "out"
    result = CliRunner().invoke(
        app, ["run", str(tmp_path / "levels.yaml"), "--in-process", "--out", str(out)]
    )
    assert result.exit_code == 0, result.output
    assert "level (dBFS)" in result.output
    page = (out / "report.html").read_text(encoding="utf-8")
    assert titles(page) == ["level", "All levels"]
    assert "What the antenna heard of the tone." in page
    assert "<th>−10 dBm, antenna 1</th>" in page
    assert ">calm</td>" in page
    assert not re.search("primary|β", page.partition("To repeat it")[0])
    assert {"Power (dBm)", "level (dBFS)", "antenna 0"} <= set(labels(out / "figures/level.svg"))
    assert {"Rank", "Level (dBFS)", "heard"} <= set(labels(out / "figures/all-levels.svg"))
    # A report never runs the procedure's code.
    (tmp_path / "levels.py").write_text("raise SystemExit('it ran')")
    assert page_of(out) == page


def test_a_columns_kind_and_unit_come_from_its_values_and_its_name(tmp_path):
    rows = [
        [{"snr_db": 3.5, "locked": True, "kind": "a", "mixed": 1, "huge": 1e200, "empty": None}],
        [{"snr_db": None, "locked": False, "kind": "b", "mixed": "one", "huge": 1, "late_s": 2}],
    ]
    run = read_run(folder_of(tmp_path, rows))
    metrics, texts = columns_of(run.samples)
    assert [each.title for each in metrics] == ["snr_db (dB)", "locked (share true)", "late_s (s)"]
    assert texts == ["kind", "mixed", "huge"]
    assert [each.mean(run.samples) for each in metrics] == [3.5, 0.5, 2]
    page = page_of(tmp_path)
    assert "leaves out 1 of 2 rows" in page
    assert "the impairments of a USRP B210" in page


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (lambda at: [{"antenna": each, "level": at + each / 7} for each in range(2)], ["antenna"]),
        (lambda at: [{"level": at + each / 7, "phase": at - each / 3} for each in range(2)], []),
    ],
)
def test_a_points_rows_are_told_apart_only_by_a_column_that_repeats_at_every_point(tmp_path, rows, keys):
    run = read_run(folder_of(tmp_path, [rows(at) for at in range(3)]))
    assert [key.rpartition(".")[2] for key in run.row_keys] == keys


def test_a_procedures_words_stay_text(tmp_path):
    figure = Figure(MARKUP, MARKUP, MARKUP, {"$x^$ <b>": ([1, 2], [3, 4])}, MARKUP)
    rows = [[{MARKUP: at, "[bold]text": "<script>"}] for at in range(2)]
    page = page_of(folder_of(tmp_path, rows, columns={MARKUP: Column("<b>", MARKUP)}, figures=[figure]))
    assert not re.search("<script|<img|<b>[^0-9]", page)
    assert MARKUP in html.unescape(page)
    assert any("$x^$ <b>" in labels(file) for file in (tmp_path / "figures").iterdir())
    assert "[bold]text: <script>" in Report().summary(tmp_path)


def test_rows_without_numbers_and_empty_figures_still_give_a_page(tmp_path):
    figures = [Figure("Nothing", "x", "y", {}), Figure("Empty", "x", "y", {"a": ([], [])})]
    page = page_of(folder_of(tmp_path, [[{"kind": "a"}], [{}]], figures=figures))
    assert titles(page) == ["Nothing", "Empty"]


def test_runs_are_compared_by_their_folders_even_where_their_columns_differ(tmp_path):
    monday = folder_of(tmp_path / "monday", [[{"frames": 3}]])
    tuesday = folder_of(tmp_path / "tuesday", [[{"frames": 5, "evm_db": -20}]])
    page = page_of(monday, tuesday, out=tmp_path / "both")
    assert titles(page) == ["frames", "evm_db"]
    assert {"monday", "tuesday"} <= set(labels(tmp_path / "both/figures/frames.svg"))
