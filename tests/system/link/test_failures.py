"""Killing a link's controller or one of its agents. Each is a process, and the air is in this one."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.commands import Command, eventually, journal, table, udp_ends, underlay, wait_for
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
    (killed,) = table(tmp_path / "first")
    underlay("resume", tmp_path / "first")
    (resumed,) = table(tmp_path / "first")
    assert resumed == killed | {"status": "ok", "note": f"the link ended early: {killed['note']}"}
    with Command(*link, tmp_path / "second") as controller:
        kill_once_it_delivers(lab, tmp_path / "second", lab.agents["su2"])
        assert "su2: no agent answers" in controller.finish(1).err
    assert int(table(tmp_path / "second")[0]["packets_delivered"]) > 0


def test_harm_and_lost_datagrams_stay_in_the_row_when_an_agent_restarts(lab, tmp_path):
    out, flood = tmp_path / "out", 600
    with ExitStack() as stack:
        near, far, entrance, ports = udp_ends(stack)
        arriving = iter(lambda: far.recv(2000), b"last")
        arrived = stack.enter_context(ThreadPoolExecutor(1)).submit(list, arriving)
        arguments = ("link", "live-link", "--testbed", lab.file, "--udp", ports, "--out", out)
        link = stack.enter_context(Command(*arguments, stdin=subprocess.PIPE))
        wait_for(link, "The link is up")
        sent = 0
        while not any(entry["rows"][0]["primary_harm"] == "yes" for entry in journal(out)):
            for _ in range(100):
                near.sendto(bytes(1400), entrance)
            sent += 100
            print("move", file=link.stdin, flush=True)
            wait_for(link, " delivered")
        for _ in range(flood):
            near.sendto(bytes(1400), entrance)
        time.sleep(0.3)
        lab.start_agent("su1")
        wait_for(link, "The link is up")
        # Packets arrive in order, so none is on its way once this one has come.
        near.sendto(b"last", entrance)
        received = len(arrived.result()) + 1
        link.send_signal(signal.SIGINT)
        link.finish()
    (row,) = table(out)
    assert (row["status"], row["primary_harm"]) == ("ok", "yes")
    assert "broke off 1 time" in row["remarks"]
    assert int(row["packets_delivered"]) == received
    assert int(row["packets_dropped"]) == sent + flood + 1 - received > 0


def test_a_measurement_in_real_time_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(labs, "SLOWDOWN", 20)
    out, settings = tmp_path / "out", ("--locations", "2", "--set", "measure.duration_s=0.6")
    with labs.Lab(tmp_path) as lab:
        with Command(
            "run", "live-link", "--in-process", "--testbed", lab.file, *settings, "--out", out
        ) as run:
            eventually(lambda: any(entry["rows"][0]["packets_delivered"] for entry in journal(out)))
            run.terminate()
            run.finish(128 + signal.SIGTERM)
        (before,) = table(out)
        underlay("resume", out, "--in-process")
    (after,) = table(out)
    assert (before["status"], after["status"]) == ("failed", "ok")
    assert float(after["air_s"]) == pytest.approx(0.6, abs=0.08)
    assert "broke off 1 time" in after["remarks"]
    assert int(after["primary_packets_alone"]) > int(before["primary_packets_alone"])
