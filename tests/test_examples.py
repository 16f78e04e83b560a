"""The example procedures, run by a copy of the controller that has no shipped procedure at all."""

import os
import shutil
import signal
import sys
from contextlib import ExitStack

import pytest

from tests.commands import Command, record, table, udp_ends, underlay, wait_for
from tests.needs import ROOT
from tests.system.newcomer import run

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def core_alone(tmp_path_factory):
    top = tmp_path_factory.mktemp("core")
    shipped = shutil.ignore_patterns("sharing", "sounding")
    shutil.copytree(ROOT / "controller" / "underlay", top / "controller" / "underlay", ignore=shipped)
    environment = os.environ | {"PYTHONPATH": str(top / "controller")}
    where = run(sys.executable, "-c", "import underlay; print(underlay.__file__)", env=environment, cwd=top)
    assert where.startswith(str(top))
    return environment


@pytest.fixture
def example(core_alone, tmp_path):
    def run_example(name, *arguments):
        assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) < 80
        experiment = EXAMPLES / f"{name}.yaml"
        underlay("run", experiment, "--in-process", "--out", tmp_path / name, *arguments, env=core_alone)
        return tmp_path / name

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


def test_a_modem_of_ones_own_carries_udp_both_ways_until_it_is_stopped(core_alone, tmp_path):
    assert len((EXAMPLES / "udp_modem.py").read_text().splitlines()) < 100
    with ExitStack() as stack:
        near, far, entrance, ports = udp_ends(stack)
        arguments = ("link", EXAMPLES / "udp_modem.yaml", "--udp", ports, "--out", tmp_path)
        link = stack.enter_context(Command(*arguments, env=core_alone))
        wait_for(link, "1 point on emulated radios")
        sent = [b"hello", bytes(range(250)) * 6]
        for datagram in sent:
            near.sendto(datagram, entrance)
        arrived = [far.recvfrom(2000) for _ in sent]
        assert [datagram for datagram, _ in arrived] == sent
        far.sendto(b"reply", arrived[0][1])
        assert near.recv(100) == b"reply"
        link.send_signal(signal.SIGINT)
        link.finish()
    (row,) = table(tmp_path)
    assert (row["status"], row["offered"], row["delivered"], row["note"]) == ("ok", "3", "3", "")
