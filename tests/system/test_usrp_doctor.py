"""`emulate` and `doctor` on labs' own files. No sample flows, so nothing here has a deadline."""

import json
import subprocess

import pytest

from tests.needs import ROOT
from tests.system.terminal import terminal
from tests.system.usrp_bench import SYSTEM_PYTHON

__all__ = ["terminal"]
pytestmark = pytest.mark.system
TESTBEDS = ROOT / "configs" / "testbeds"


def test_a_labs_own_file_is_rehearsed_and_doctor_finds_its_faults(terminal):
    rehearsal = "lab-1x2.rehearsal.yaml"
    with terminal.emulating(TESTBEDS / "lab-1x2.yaml", "--fault", "pu2=no-pps") as type_in:
        assert "until cleared" in type_in("127.0.11.3 no-reference")
        type_in("su2 link-down")
        failed = terminal.failed_checks(rehearsal)
        assert set(failed) == {("pu2", "PPS 127.0.12.2"), ("su1", "MIMO cable 127.0.11.3"), ("su2", "radio")}
        assert all(check["remedy"] for check in failed.values())
        for node in ("su1", "su2", "pu2"):
            type_in(f"{node} clear")
        report = terminal.run("doctor", rehearsal).stdout
    assert report.count("shared PPS") == 3
    assert "checks passed" in report


def test_without_uhd_a_usrp_testbed_is_told_what_to_install(terminal):
    where = "import importlib.util as it; print(it.find_spec('uhd').submodule_search_locations[0])"
    folder = subprocess.check_output([SYSTEM_PYTHON, "-c", where], text=True).strip()
    hidden = ("unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder)
    with terminal.emulating(TESTBEDS / "virtual-n210s.yaml", wrapper=hidden):
        failed = terminal.failed_checks(TESTBEDS / "virtual-n210s.yaml")
    assert len(failed) == 4
    assert all("apt install python3-uhd" in check["remedy"] for check in failed.values())


def test_a_lab_of_every_family_is_served_and_passes_the_doctor(terminal):
    nodes = {
        model: {"port": port, "radio": {"model": model, "devices": [{**place, "channels": channels}]}}
        for port, (model, place, channels) in enumerate(
            [
                ("b210", {"serial": "31E2345"}, 2),
                ("n210", {"address": "192.168.10.2"}, 1),
                ("n310", {"address": "192.168.20.2"}, 4),
                ("n320", {"address": "192.168.30.2"}, 2),
                ("x410", {"address": "192.168.40.2"}, 2),
                ("e320", {"address": "192.168.50.2"}, 2),
            ],
            50051,
        )
    }
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 70}
    (terminal.folder / "lab.yaml").write_text(json.dumps({"nodes": nodes, "limits": limits}))
    with terminal.emulating("lab.yaml"):
        assert "checks passed" in terminal.run("doctor", "lab.rehearsal.yaml").stdout
        # The ports are taken, so this one cannot serve.
        terminal.run("emulate", "lab.yaml", "--write", "second.yaml", status=1)
    assert not (terminal.folder / "second.yaml").exists()
