"""The example procedures, run by a copy of the controller that has no shipped procedure at all."""

import os
import shutil
import sys

import pytest

from tests.commands import record, table, underlay
from tests.needs import ROOT
from tests.system.newcomer import run

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    top = tmp_path_factory.mktemp("core")
    shipped = shutil.ignore_patterns("sharing", "sounding", "link")
    shutil.copytree(ROOT / "controller" / "underlay", top / "controller" / "underlay", ignore=shipped)
    core_alone = os.environ | {"PYTHONPATH": str(top / "controller")}
    where = run(sys.executable, "-c", "import underlay; print(underlay.__file__)", env=core_alone, cwd=top)
    assert where.startswith(str(top))

    def run_example(name, *arguments):
        assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) < 80
        experiment = EXAMPLES / f"{name}.yaml"
        underlay("run", experiment, "--in-process", "--out", top / name, *arguments, env=core_alone)
        return top / name

    return run_example


def figures(folder, column):
    return [float(row[column]) for row in table(folder)]


def test_a_second_antenna_saves_jammed_frames(example):
    folder = example("jamming", "--set", "sweep.options.jammer_dbm=[-20, 20]")
    assert (figures(folder, "pdr_one_antenna"), figures(folder, "pdr_two_antennas")) == ([1, 0], [1, 1])
    assert len(list((folder / "figures").glob("*.svg"))) == 3


def test_reciprocity_holds_once_the_chains_cancel_and_until_the_room_moves(example):
    folder = example("reciprocity", "--locations", "1")
    soon, later, much_later = figures(folder, "mismatch_db")
    assert soon < -20 < later < much_later
    assert min(figures(folder, "raw_mismatch_db")) > -10
    assert [figure["title"] for figure in record(folder)["figures"]] == ["Mismatch over all points"]


def test_listening_first_avoids_collisions(example):
    folder = example("listen_before_talk")
    assert (figures(folder, "sent"), figures(folder, "collisions")) == ([0, 3, 6], [0, 0, 3])
    assert figures(folder, "delivered") == [0, 3, 3]
