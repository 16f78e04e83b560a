"""Killing a link's controller or one of its agents. Each is a process, and the air is in this one."""

import time

import pytest

from tests.commands import Command, eventually, journal, table
from tests.system.faults import lab as labs

pytestmark = [pytest.mark.system, pytest.mark.real_time]

SILENT_WITHIN_S = 5


@pytest.fixture
def lab(tmp_path, monkeypatch):
    # In virtual time the nodes send for as long as they are let, however busy the machine is.
    monkeypatch.setattr(labs, "SLOWDOWN", None)
    with labs.Lab(tmp_path) as lab:
        yield lab


def kill_once_it_delivers(lab, out, victim):
    eventually(lambda: any(entry["rows"][0]["packets_delivered"] for entry in journal(out)))
    on_air = len(lab.air.bursts())
    eventually(lambda: len(lab.air.bursts()) > on_air)
    victim.kill()
    time.sleep(SILENT_WITHIN_S)
    on_air = lab.air.bursts()
    time.sleep(1.5)
    assert lab.air.bursts() == on_air
    (row,) = table(out)
    assert (row["status"], row["primary_harm"]) == ("failed", "no")
    assert float(row["net_goodput_mbps"]) > 0


def test_the_air_falls_silent_and_the_figures_so_far_are_kept(lab, tmp_path):
    link = ("link", "live-link", "--testbed", lab.file, "--set", "measure.agent_wait_s=1", "--out")
    with Command(*link, tmp_path / "first") as controller:
        kill_once_it_delivers(lab, tmp_path / "first", controller)
    with Command(*link, tmp_path / "second") as controller:
        kill_once_it_delivers(lab, tmp_path / "second", lab.agents["su2"])
        assert "su2: no agent answers" in controller.finish(1).err
    assert int(table(tmp_path / "second")[0]["packets_delivered"]) > 0
