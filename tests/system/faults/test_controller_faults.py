"""The faults of controllers in docs/failures.md, with real processes."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.commands import Command, eventually, journal, table, underlay
from tests.system.faults.watching import (
    SLOW,
    assert_falls_silent,
    lab,
    next_overhearing,
    run,
    shared_lab,
)

__all__ = ["lab", "shared_lab"]
pytestmark = [pytest.mark.system, pytest.mark.real_time]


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
