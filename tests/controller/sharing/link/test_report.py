import json
import shutil

import pytest

import underlay
from tests.commands import Command, journal, record
from tests.test_stored_formats import FIXTURES
from underlay.live.state import LiveState
from underlay.report import write_report
from underlay.running.run import Observer, RunOptions, resume_run
from underlay.sharing.harm import judge
from underlay.sharing.report.sections import REPORT


def test_a_point_without_a_verdict_takes_the_green_away(tmp_path):
    arguments = ("live-link", "--locations", "2", "--set", "measure.duration_s=0.16", "--in-process")
    with Command("run", *arguments, "--out", tmp_path) as run:
        run.finish()
    assert "where measured" not in (tmp_path / "report.html").read_text()

    (tmp_path / "run.json").write_text(json.dumps(record(tmp_path) | {"points": 2, "ended": "interrupted"}))
    assert "No, where measured" in write_report([tmp_path]).read_text()


def test_a_link_and_a_run_of_sharing_are_compared_by_one_report(tmp_path):
    link = shutil.copytree(FIXTURES / "killed-link-v1", tmp_path / "link")
    resume_run(link, RunOptions(), Observer())
    page = write_report([link, FIXTURES / "results-v1"], tmp_path / "both").read_text()
    assert "Was the primary harmed?" in page
    assert "link: no." in page
    assert "link: 10.63 Mb/s." in page.replace("\N{NO-BREAK SPACE}", " ")


def link_with(folder, **changes):
    """A finished link of one point, with these cells."""
    shutil.copytree(FIXTURES / "killed-link-v1", folder)
    entry = journal(folder)[-1]
    entry |= {"status": "ok", "rows": [entry["rows"][0] | {"status": "ok", "note": ""} | changes]}
    (folder / "points.jsonl").write_text(json.dumps(entry) + "\n")
    (folder / "run.json").write_text(json.dumps(record(folder) | {"ended": "done"}))
    return folder


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"primary_harm": "unsure", "primary_pdr": 0.7, "primary_harm_reason": "it faded"},
            "Unsure. It faded",
        ),
        ({"primary_harm": None, "primary_harm_reason": None}, "Unsure. The row gives no reason"),
        ({"packets_misdelivered": 3}, "delivered 3 packets changed, twice or out of order"),
    ],
)
def test_the_summary_says_what_the_row_says(tmp_path, changes, words):
    assert words in " ".join(map(str, REPORT.summary(link_with(tmp_path / "link", **changes))))


@pytest.mark.parametrize(
    ("own_trouble", "headline"), [("", "Yes, over all points"), ("its own signal faded", "Unsure")]
)
def test_small_losses_at_many_points_add_up_unless_the_primary_had_trouble(tmp_path, own_trouble, headline):
    figures = {"primary_inr_db": -5, "primary_pdr": 0.98, "primary_pdr_alone": 1}
    figures |= {"primary_packets": 100, "primary_packets_alone": 100}
    harm, reason = judge(figures, 0, True, own_trouble)
    folder = link_with(tmp_path / "link", primary_harm=harm, primary_harm_reason=reason, **figures)
    (entry,) = journal(folder)
    (folder / "points.jsonl").write_text("".join(json.dumps(entry | {"point": n}) + "\n" for n in range(12)))
    assert harm == "unsure"
    assert f"harmed? {headline}." in " ".join(map(str, REPORT.summary(folder)))


def test_the_live_page_takes_a_finished_point(tmp_path):
    results, state = underlay.load(link_with(tmp_path / "link")), LiveState()
    state.start(results.run, 0)
    state.add_point(results.points[0], results.run)
    assert "Net goodput" in [chart["title"] for chart in json.loads(state.as_json())["finished"]["charts"]]


def test_a_link_that_failed_on_a_plug_in_is_not_measured_again(tmp_path):
    folder = shutil.copytree(FIXTURES / "killed-link-v1", tmp_path / "link")
    entry = journal(folder)[-1] | {"can_retry": False}
    (folder / "points.jsonl").write_text(json.dumps(entry) + "\n")
    resume_run(folder, RunOptions(), Observer())
    assert journal(folder) == [entry]
