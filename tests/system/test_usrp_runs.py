"""Whole runs, with the controller, the agents, the real libuhd and virtual N210s."""

import json

import pytest

from tests import measuring
from tests.needs import ROOT
from tests.system.terminal import assert_as_on_the_direct_emulator, terminal

__all__ = ["terminal"]
pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.3)]
TESTBEDS = ROOT / "configs" / "testbeds"


def test_the_paper_runs_through_libuhd_as_on_the_direct_emulator(terminal):
    """The air runs five times slower than the wall clock. Two rounds are made invalid on purpose."""
    testbed = TESTBEDS / "virtual-n210s.yaml"
    with terminal.emulating(testbed, "--fault", "127.0.13.2=lost-16-packets", "--fault", "pu1=late-burst"):
        rows = terminal.measure("paper-1x2", testbed, "--locations", "1-2")
    assert_as_on_the_direct_emulator(rows)
    assert "su2: 127.0.13.2: packets of a capture were lost" in str(terminal.retries())
    assert "pu1: a burst reached the device late" in str(terminal.retries())


def test_a_users_own_procedure_and_step_run_through_libuhd(terminal):
    radios = {
        "tx": {"devices": ["192.168.10.2"]},
        "rx": {"devices": ["192.168.11.2", "192.168.11.3"], "mimo_cable": True},
        "jammer": {"devices": ["192.168.12.2"]},
    }
    nodes = {name: {"port": port, "radio": radio} for port, (name, radio) in enumerate(radios.items(), 50051)}
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 25}
    step = ROOT / "examples" / "listen_before_talk.py"
    cast = {1: {"nodes": {"talker": "tx", "listener": "rx", "neighbour": "jammer"}}}
    testbed = {"nodes": nodes, "limits": limits, "plugins": [str(step)], "locations": cast}
    (terminal.folder / "lab.yaml").write_text(json.dumps(testbed))
    experiment, sweep = ROOT / "examples" / "jamming.yaml", [-40, 20]
    with terminal.emulating("lab.yaml"):
        swept = ("--set", f"sweep.options.jammer_dbm={sweep}")
        rows = terminal.measure(experiment, "lab.rehearsal.yaml", *swept, "--in-process")
        # The node has half a slot to decide, which is 0.3 s of the wall clock.
        slow = ("--set", "options.slot_s=0.12", "--set", "sweep.options.threshold_dbfs=[-55]", "--in-process")
        (talk,) = terminal.measure(step.with_suffix(".yaml"), "lab.rehearsal.yaml", *slow, out="talk")
    assert (talk["sent"], talk["collisions"], talk["delivered"]) == ("3", "0", "3")
    assert terminal.announced.count("virtual N210") == 3
    assert [float(row["pdr_one_antenna"]) for row in rows] == [1, 0]
    assert min(float(row["pdr_two_antennas"]) for row in rows) >= 0.8
    direct = measuring.outcomes(str(experiment), sweep__options__jammer_dbm=sweep)
    for row, outcome in zip(rows, direct, strict=True):
        expected_dbfs = outcome.entry.model_dump()["rows"][0]["received_dbfs"]
        assert float(row["received_dbfs"]) == pytest.approx(expected_dbfs, abs=1)
