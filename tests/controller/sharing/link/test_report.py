import json
import shutil

from tests.commands import Command, record
from tests.test_stored_formats import FIXTURES
from underlay.report import write_report
from underlay.running.run import Observer, RunOptions, resume_run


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
