"""An installed procedure that replaces some sections of the report, on public names alone."""

from tests.commands import underlay

PROCEDURE = """
from underlay.reporting import Answer, Metric, Plot, Report, number

LEVEL = Metric("level_db", "Level heard", "dB")

class Levels(Report):
    def answers(self, samples):
        return {"Was it <loud>?": Answer(f"{number(LEVEL.mean(samples))} dB", "good", ["On average."])}
    def metrics(self, samples):
        return [LEVEL]
    def close_ups(self, samples):
        plot = Plot("Each level", "Location", "dB", "As heard.")
        plot.axes.plot(LEVEL.values(samples))
        yield plot

class Listen:
    report = Levels()
    def roles(self, options):
        return {"su1": 1}
    def measure(self, point):
        return {"level_db": 2.0 * point.location, "unshown": 1}
"""


def test_its_sections_reach_the_page_and_the_terminal(tmp_path, monkeypatch):
    (tmp_path / "listen.py").write_text(PROCEDURE)
    (package := tmp_path / "listen-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: listen\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[underlay.procedures]\nlisten = listen:Listen\n")
    (tmp_path / "listen.yaml").write_text("procedure: listen\nlocations: 1-2\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    out = underlay("run", tmp_path / "listen.yaml", "--in-process", "--out", tmp_path / "out").out
    assert "Was it <loud>? 3.0 dB. On average." in out
    assert ("Level heard (dB)" in out, "unshown" in out) == (True, False)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Was it &lt;loud&gt;?" in page
    assert (tmp_path / "out" / "figures" / "each-level.svg").exists()
