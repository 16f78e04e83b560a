"""The faults of agents and messages in docs/failures.md, with real processes."""

import signal

import pytest

from tests.commands import Command, eventually, journal, table, underlay
from tests.system.faults.proxy import MESSAGE_FAULTS
from tests.system.faults.soak import soak
from tests.system.faults.watching import (
    SILENT_WITHIN_S,
    SLOW,
    assert_falls_silent,
    lab,
    next_overhearing,
    run,
    shared_lab,
)

__all__ = ["lab", "shared_lab"]
pytestmark = [pytest.mark.system, pytest.mark.real_time]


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


def test_with_the_default_timing_late_lost_and_repeated_messages_cost_no_point(lab, tmp_path):
    """Each point has one kind of fault, in each kind of message."""
    out, locations = tmp_path / "out", f"1-{len(MESSAGE_FAULTS)}"
    with Command(*run(lab, out, "--in-process", locations=locations)) as controller:
        for done, fault in enumerate(MESSAGE_FAULTS):
            lab.proxies["su1"].planned.extend((method, fault) for method in ("Arm", "Go", "Collect"))
            eventually(lambda done=done: len(journal(out)) > done or controller.poll() is not None)
        controller.finish()
    assert not lab.proxies["su1"].planned
    assert [row["status"] for row in table(out)] == ["ok"] * len(MESSAGE_FAULTS)
    assert journal(out)[MESSAGE_FAULTS.index("late")]["retries"], "a late go must cost a try"


def test_a_short_soak(lab, tmp_path):
    outcome = soak(lab, tmp_path / "out", faults=25, seed=1)
    assert (outcome.points_lost, outcome.points_twice, outcome.overlapping_bursts) == (0, 0, 0)
    assert outcome.points > 0
    assert outcome.longest_stray_s < SILENT_WITHIN_S
