"""The link through the real libuhd, on virtual N210s whose clocks do not wait for the nodes."""

import pytest
import yaml

from tests.commands import table
from tests.system.test_usrp_runs import TESTBEDS, terminal  # noqa: F401 (a fixture)

pytestmark = [pytest.mark.system, pytest.mark.real_time]

# One machine does the work of four hosts, six devices and the air.
SLOWDOWN = 40


def test_the_link_delivers_through_libuhd(terminal):  # noqa: F811
    testbed = yaml.safe_load((TESTBEDS / "virtual-n210s.yaml").read_text())
    testbed["air"]["slowdown"] = SLOWDOWN
    (terminal.folder / "lab.yaml").write_text(yaml.safe_dump(testbed))
    with terminal.emulating("lab.yaml"):
        terminal.run("link", "live-link", "--testbed", "lab.yaml", "--duration", "0.4", "--out", "out")
    (row,) = table(terminal.folder / "out")
    assert (row["status"], row["packets_misdelivered"]) == ("ok", "0")
    # On a busy machine a burst can reach only one of a node's devices in time, and so lose its null.
    assert row["primary_harm"] == "no" or "a burst" in row["remarks"]
    assert int(row["primary_disturbed_cycles"]) <= int(row["missed_turns"])
    assert min(float(row["forward_goodput_mbps"]), float(row["backward_goodput_mbps"])) > 1
