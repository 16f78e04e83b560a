"""Starting runs on a testbed to break, and judging silence by what is on its paced air."""

import pytest

from tests.commands import QUICK, eventually
from tests.system.faults.lab import PATIENT, SLOWDOWN, Lab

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
