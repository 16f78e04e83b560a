"""The table in docs/failures.md, with real processes, judged by what is on the paced air."""

import json
import os
import signal
import subprocess
import sys
from itertools import product

import pytest

from tests.commands import QUICK, Command, eventually, journal, table, underlay
from tests.system.faults.lab import PATIENT, SLOWDOWN, Lab
from tests.system.faults.proxy import MESSAGE_FAULTS
from tests.system.faults.soak import soak

pytestmark = [pytest.mark.system, pytest.mark.real_time]

SILENT_WITHIN_S = 5
# Leaves su1's next burst queued on its radio for longer than that.
TURNAROUND_WALL_S = 6
SLOW = [*PATIENT, "--set", f"secondary.turnaround_s={TURNAROUND_WALL_S / SLOWDOWN}"]


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    for name in [name for name, agent in shared_lab.agents.items() if agent.poll() is not None]:
        shared_lab.start_agent(name)
    shared_lab.wait_for_agents()
    eventually(lambda: not shared_lab.holders())
    return shared_lab


def run(lab, out, *more, locations="1"):
    """With the default lead, turnaround and retries, unless `more` changes them."""
    fixed = ["--set", "primary.waveform=cdma", "--locations", locations, *QUICK]
    return ["run", "paper-1x2", "--testbed", lab.file, "--out", out, *fixed, *more]


def next_overhearing(lab):
    """Wait until pu2 has replied, after which su1 holds a burst for later. Returns the air's time."""
    since_ns = lab.air.now_ns()
    eventually(lambda: "pu2" in lab.senders_since(since_ns))
    return lab.air.now_ns()


def assert_falls_silent(lab, fault_ns, and_free=True):
    lab.wait_until(fault_ns + lab.air_ns(SILENT_WITHIN_S))
    assert not and_free or lab.holders() == set()
    lab.wait_until(fault_ns + lab.air_ns(TURNAROUND_WALL_S + 0.5))
    assert lab.senders_since(fault_ns + lab.air_ns(0.1)) == set()


def test_radios_fall_silent_whatever_happens_to_the_controller(lab, tmp_path):
    with Command(*run(lab, tmp_path / "out", *SLOW)) as controller:
        # The check can fail: left alone, su1 does send after the turnaround.
        heard_ns = next_overhearing(lab)
        eventually(lambda: "su1" in lab.senders_since(heard_ns))

        fault_ns = next_overhearing(lab)
        controller.send_signal(signal.SIGSTOP)
        assert_falls_silent(lab, fault_ns)
        controller.send_signal(signal.SIGCONT)

        fault_ns = next_overhearing(lab)
        lab.connect(False)
        assert_falls_silent(lab, fault_ns)
        lab.connect(True)

        fault_ns = next_overhearing(lab)
        controller.kill()
        assert_falls_silent(lab, fault_ns)


def test_a_second_controller_is_refused_or_takes_over_or_waits(lab, tmp_path):
    with Command(*run(lab, tmp_path / "first", *SLOW, locations="1-12")) as first:
        (holder,) = eventually(lab.holders)
        refused = underlay(*run(lab, tmp_path / "second", "--in-process"), status=1).err
        assert f"held by {holder} since 20" in refused
        assert f"process {first.pid}" in holder
        assert not (tmp_path / "second").exists()

        with Command(*run(lab, tmp_path / "second", "--take-over", *SLOW, locations="1-12")) as second:
            assert f"process {second.pid}" in first.finish(1).err
            with Command(*run(lab, tmp_path / "third", "--wait")) as third:
                eventually(third.actors)
                next_overhearing(lab)
                os.killpg(second.pid, signal.SIGINT)
                os.killpg(second.pid, signal.SIGINT)
                assert "underlay resume" in second.finish(130).err
                third.finish()
    assert [row["status"] for row in table(tmp_path / "third")] == ["ok"]


def test_a_point_waits_for_a_frozen_or_killed_agent_and_fails_with_the_cause_if_it_stays_away(lab, tmp_path):
    with Command(*run(lab, tmp_path / "out", *SLOW)) as controller:
        fault_ns = next_overhearing(lab)
        lab.agents["pu2"].send_signal(signal.SIGSTOP)
        try:
            assert_falls_silent(lab, fault_ns, and_free=False)
        finally:
            lab.agents["pu2"].send_signal(signal.SIGCONT)
        fault_ns = next_overhearing(lab)
        lab.agents["su2"].kill()
        assert_falls_silent(lab, fault_ns, and_free=False)
        lab.start_agent("su2")
        next_overhearing(lab)
        fault_ns = lab.air.now_ns()
        controller.terminate()
        controller.finish(143)
        assert_falls_silent(lab, fault_ns)

    out = tmp_path / "gone"
    with Command(
        *run(lab, out, "--set", "measure.agent_wait_s=1", "--in-process", locations="1-2")
    ) as controller:
        eventually(lambda: journal(out))
        lab.agents["pu1"].kill()
        assert "underlay resume" in controller.finish(1).err
    assert [row["status"] for row in table(out)] == ["ok", "failed"]
    assert table(out)[1]["note"].startswith("pu1: no agent answers")
    lab.start_agent("pu1")
    lab.wait_for_agents()
    underlay("resume", out, "--in-process")
    assert [row["status"] for row in table(out)] == ["ok", "ok"]


def test_locations_are_reached_by_other_nodes_by_a_command_and_by_a_prompt(lab, tmp_path):
    log = tmp_path / "moves; $(id).txt"
    note = "import os, sys; print(os.environ['UNDERLAY_LOCATION'], file=open(sys.argv[1], 'a'))"
    locations = {
        1: {"nodes": {"su1": "su2", "su2": "su1"}},
        2: {"command": [sys.executable, "-c", note, str(log)]},
        3: {"prompt": "Carry [bold]su1 to the door."},
    }
    (tmp_path / "lab.yaml").write_text(json.dumps(lab.testbed | {"locations": locations}))
    out = tmp_path / "out"
    arguments = run(lab, out, "--testbed", tmp_path / "lab.yaml", "--in-process", locations="1-3")
    since_ns = lab.air.now_ns()
    with Command(*arguments, stdin=subprocess.PIPE) as controller:
        senders = eventually(lambda: lab.senders_since(since_ns) & {"su1", "su2"})
        next(line for line in controller.stderr if "Location 3: Carry [bold]su1 to the door." in line)
        assert len(journal(out)) == 2
        controller.stdin.write("\n")
        controller.finish()
    assert senders == {"su2"}
    assert log.read_text() == "2\n"
    assert [row["status"] for row in table(out)] == ["ok"] * 3


def test_with_the_default_timing_late_lost_and_repeated_messages_cost_no_point(lab, tmp_path):
    """One fault at a time, and one in each point, since the default allows a round only three retries."""
    out, faults = (
        tmp_path / "out",
        [*product(["Go"], MESSAGE_FAULTS), ("Arm", "lost"), ("Collect", "answer lost")],
    )
    proxy = lab.proxies["su1"]
    with Command(*run(lab, out, "--in-process", locations=f"1-{len(faults)}")) as controller:
        for done, fault in enumerate(faults):
            proxy.planned.append(fault)
            eventually(lambda done=done: len(journal(out)) > done or controller.poll() is not None)
        controller.finish()
    assert not proxy.planned
    assert [row["status"] for row in table(out)] == ["ok"] * len(faults)
    assert any("late" in cause for cause in journal(out)[0]["retries"]), "a late go must cost a try"


def test_a_short_soak(lab, tmp_path):
    outcome = soak(lab, tmp_path / "out", faults=25, seed=1)
    assert (outcome.points_lost, outcome.points_twice, outcome.overlapping_bursts) == (0, 0, 0)
    assert outcome.points > 0
    assert outcome.longest_stray_s < SILENT_WITHIN_S
