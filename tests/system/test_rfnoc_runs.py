"""Rehearsals of labs that own other USRPs than N210s, from the file that `underlay init` writes."""

import pytest

from tests.system.terminal import assert_as_on_the_direct_emulator, terminal

__all__ = ["terminal"]
pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.3)]
REHEARSAL = "testbed.rehearsal.yaml"


def test_four_x310s_run_the_paper_through_libuhd_as_on_the_direct_emulator(terminal):
    terminal.run("init", "--device", "x310")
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
