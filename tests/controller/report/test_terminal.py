"""A fault in printing never costs a result or a report."""

import os
import subprocess
import sys

import pytest

from tests.controller.sharing.report.folders import MARKUP, made_up
from underlay.cli.summary import conclude
from underlay.errors import RunError
from underlay.results.folder import ResultsFolder

PRINT = """
from underlay.report.terminal import plain_console, plain_table
table = plain_table("", ["β_tx"])
table.add_row("café 東", "−3 µs")
for _ in range(3):
    plain_console().print("[bold]x", soft_wrap=True)
plain_console().print(table)
"""


@pytest.mark.parametrize(("encoding", "name"), [("ascii", "cafe ?"), ("latin-1", "café ?")])
def test_any_encoding_gets_what_it_can_show(encoding, name):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    out = subprocess.check_output([sys.executable, "-c", PRINT], env=environment).decode(encoding)
    assert all(text in out for text in ("b_tx", name, "-3 ", "[bold]x"))


def test_a_closed_pipe_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-c", PRINT], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_the_summary_keeps_notes_as_text_and_a_failure_still_gets_its_report(tmp_path, capsys):
    note = f"[red]{MARKUP}\x1b[2J"
    silent = {"note": note, "silent_s": 0.1}
    made_up(tmp_path, {"locations": 1}, lambda point: silent, failed=[0])
    with ResultsFolder.reopen(tmp_path) as folder, pytest.raises(RunError, match="underlay resume") as error:
        conclude(folder)
    out = capsys.readouterr().out
    assert "[red]</title>" in out
    assert "\x1b" not in out + str(error.value)
    assert (tmp_path / "report.html").exists()
