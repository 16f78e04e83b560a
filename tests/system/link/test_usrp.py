"""The link through the real libuhd, on virtual N210s whose clocks do not wait for the nodes."""

import pytest
import yaml

from tests.commands import table
from tests.system.test_usrp_runs import TESTBEDS, terminal  # noqa: F401 (a fixture)

pytestmark = [pytest.mark.system, pytest.mark.real_time]

# One machine does the work of four hosts, six devices and the air.
SLOWDOWN = 30


def test_the_link_delivers_through_libuhd(terminal):  # noqa: F811
    testbed = yaml.safe_load((TESTBEDS / "virtual-n210s.yaml").read_text())
    testbed["air"]["slowdown"] = SLOWDOWN
    (terminal.folder / "lab.yaml").write_text(yaml.safe_dump(testbed))
    with terminal.emulating("lab.yaml"):
        terminal.run("link", "live-link", "--testbed", "lab.yaml", "--duration", "0.4", "--out", "out")
    (row,) = table(terminal.folder / "out")
    assert (row["status"], row["primary_harm"], row["packets_misdelivered"]) == ("ok", "no", "0")
    assert min(float(row["forward_goodput_mbps"]), float(row["backward_goodput_mbps"])) > 1
