import json

from tests.commands import Command, record
from underlay.report import write_report


def test_a_point_without_a_verdict_takes_the_green_away(tmp_path):
    arguments = ("live-link", "--locations", "2", "--set", "measure.duration_s=0.16", "--in-process")
    with Command("run", *arguments, "--out", tmp_path) as run:
        run.finish()
    assert "where measured" not in (tmp_path / "report.html").read_text()

    (tmp_path / "run.json").write_text(json.dumps(record(tmp_path) | {"points": 2, "ended": "interrupted"}))
    assert "No, where measured" in write_report([tmp_path]).read_text()
