"""Studying one's own code: its options, its figures, its output and a debugger."""

import hashlib
import os
import subprocess

import pytest

from tests.commands import QUICK, Command, eventually, journal, record, table, underlay
from tests.procedures import write_procedure

RECEIVER = """\
import logging, pathlib
from underlay_phy import decode
from underlay_phy.plugins import add_figures

class Picky:
    def __init__(self, keep=1):
        self.keep = keep

    def receive(self, samples):
        print("home is", pathlib.Path.home())
        logging.getLogger("mine").info("keeping %d", self.keep)
        add_figures(share=1 / self.keep)
        return decode(samples)[: self.keep]
"""


def test_a_receiver_in_a_file_takes_swept_options_adds_a_column_and_is_logged(tmp_path):
    (tmp_path / "picky.py").write_text(RECEIVER)
    (home := tmp_path / "home").mkdir()
    underlay(
        *("run", "paper-1x2", "--locations", "1", *QUICK, "--out", "out"),
        *("--set", "primary.waveform=cdma", "--set", "secondary.receiver=picky.py:Picky"),
        *("--set", "sweep.secondary.receiver_options.keep=[1, 2, 0]"),
        cwd=tmp_path,
        env=os.environ | {"HOME": str(home)},
        status=1,
    )
    one, two, none = table(tmp_path / "out")
    assert [(row["frames_found"], row["share"]) for row in (one, two)] == [("1", "1.0"), ("2", "0.5")]
    assert "ZeroDivisionError: division by zero (picky.py, line 12)" in none["note"]
    log = (tmp_path / "out" / "run.log").read_text()
    for words in (f"home is {home}\n", "INFO keeping 2", "Traceback", "add_figures(share=1 / self.keep)"):
        assert words in log
    digest = hashlib.sha256(RECEIVER.encode()).hexdigest()
    assert record(tmp_path / "out")["plugins"]["picky.py"] == f"sha256:{digest}"


def test_a_breakpoint_stops_in_the_procedure_and_on_the_node(tmp_path):
    body = """
        mine = 6
        breakpoint()
        step = r.run_step("rx", Step, 0, 1e-3)
        yield r
        return {"result": step.result}
    """
    step = "class Step:\n    def run(self, radio):\n        breakpoint()\n        return radio.antennas\n"
    arguments = ["run", write_procedure(tmp_path, body, step), "--in-process", "--out", tmp_path / "out"]
    with Command(*arguments, stdin=subprocess.PIPE) as command:
        command.stdin.write("p mine * 7\nc\np radio.sample_rate_hz\nc\n")
        printed = command.finish().out
    for words in ("mine.py(", "(Pdb) 42", "(Pdb) 5000000.0"):
        assert words in printed
    assert table(tmp_path / "out")[0]["result"] == "1"


@pytest.mark.system
def test_a_killed_run_resumes_to_the_same_rows_and_notes_changed_code(tmp_path):
    body = """
        r.transmit("tx", np.exp(2j * np.pi * point.rng.random(5000)))
        heard = r.measure_power("rx", 0, 1e-3)
        yield r
        time.sleep(float(os.environ.get("PAUSE_S", 0)) * point.index)
        return {"power_dbfs": heard.power_dbfs}
    """
    run = ["run", write_procedure(tmp_path, body, settings="locations: 1-3"), "--in-process", "--out"]
    underlay(*run, tmp_path / "whole")
    with Command(*run, tmp_path / "killed", env=os.environ | {"PAUSE_S": "100"}):
        eventually(lambda: journal(tmp_path / "killed"))
    assert len(journal(tmp_path / "killed")) == 1
    with (tmp_path / "mine.py").open("a") as file:
        file.write("# mended\n")
    assert "mine.py changed since" in underlay("resume", tmp_path / "killed").err
    assert table(tmp_path / "killed") == table(tmp_path / "whole")
    assert len({row["power_dbfs"] for row in table(tmp_path / "whole")}) == 3
    assert record(tmp_path / "killed")["plugins_before"] == [record(tmp_path / "whole")["plugins"]]
