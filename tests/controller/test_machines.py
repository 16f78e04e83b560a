"""Commands on machines that are not as tidy as a developer's."""

import os
import subprocess

import pytest

from tests.commands import Command, table, underlay
from tests.procedures import write_procedure

BODY = "noise = r.measure_power('rx', 0, 1e-3)\nyield r\nreturn {'β_dbfs': noise.power_dbfs}"


def test_no_file_in_the_working_folder_runs_and_no_home_or_locale_is_needed(tmp_path):
    for name in ("statistics", "random", "numpy", "ray", "sitecustomize", "json"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nraise SystemExit(9)")
    write_procedure(tmp_path, BODY, settings="name: Büro – 1\n")
    bare = {"PATH": os.environ["PATH"], "LANG": "xx_YY.UTF-8", "LC_ALL": "C"}
    bare |= {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "HOME": "/dev/null/home"}
    printed = underlay("run", "mine.yaml", "--out", "out", cwd=tmp_path, env=bare)
    assert not (tmp_path / "ran").exists()
    assert "b_dbfs" in printed.out
    assert float(table(tmp_path / "out")[0]["β_dbfs"]) < 0
    assert "Büro – 1" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("fault", ["closed pipe", "full disk"])
def test_a_fault_in_printing_costs_neither_results_nor_report(tmp_path, fault):
    experiment = write_procedure(tmp_path, "print('a line', flush=True)\n" + BODY)
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing if fault == "closed pipe" else "/dev/full", "w") as broken:  # noqa: PTH123
        arguments = ["run", experiment, "--in-process", "--out", tmp_path / "out"]
        with Command(*arguments, stdout=broken, stderr=subprocess.STDOUT) as command:
            command.finish()
    assert table(tmp_path / "out")[0]["status"] == "ok"
    assert (tmp_path / "out" / "report.html").exists()
