"""Rehearsals of labs that own other USRPs than N210s, from the file that `underlay init` writes."""

import json

import pytest
import yaml

from tests.system.terminal import assert_as_on_the_direct_emulator, terminal

__all__ = ["terminal"]
pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.3)]
REHEARSAL = "testbed.rehearsal.yaml"


def test_four_x310s_run_the_paper_through_libuhd_as_on_the_direct_emulator(terminal):
    terminal.run("init", "--device", "x310")
    testbed = yaml.safe_load((terminal.folder / "testbed.yaml").read_text())
    for node in testbed["nodes"].values():
        node["radio"]["lo_offset_hz"] = -15e6
    (terminal.folder / "testbed.yaml").write_text(yaml.safe_dump(testbed))
    with terminal.emulating("testbed.yaml"):
        rows = terminal.measure("paper-1x2", REHEARSAL, "--locations", "1-2", "--in-process")
    assert terminal.announced.count("virtual RFNoC device for the X310") == 4
    assert_as_on_the_direct_emulator(rows, emulator__profile="x310", emulator__lo_offset_hz=-15e6)
    assert all(float(row["pdr"]) > 0.9 for row in rows)
    print("retried:", terminal.retries())


def test_four_b210s_run_the_paper_with_default_gains(terminal):
    terminal.run("init", "--device", "b210")
    with terminal.emulating("testbed.yaml"):
        rows = terminal.measure("paper-1x2", REHEARSAL, "--locations", "1", "--in-process")
    assert terminal.announced.count("emulated radio that keeps the B210's rules") == 4
    assert len(rows) == 2
    for row in rows:
        print({key: row[key] for key in ("primary", "beta_tx_db", "beta_rx_db", "evm_db", "pdr")})
        assert float(row["beta_tx_db"]) > 15
        assert float(row["pdr"]) > 0.5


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
