"""What format version 1 stored. Every later version must open it whole, so never regenerate these files."""

import shutil

import pytest

import underlay
from tests.commands import table
from tests.measuring import rows
from tests.needs import ROOT
from underlay.report import write_report
from underlay.running.run import Observer, RunOptions, resume_run

FIXTURES = ROOT / "tests" / "fixtures"


def test_a_results_folder_loads_reports_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "old")
    before = table(folder)
    results = underlay.load(folder)
    assert [(row["primary"], row["evm_db"]) for row in results] == [
        (row["primary"], float(row["evm_db"])) for row in before
    ]
    assert len(results.points[0].detail.spectra["leak, precoded"].density_db) == 256
    assert "paper-1x2" in write_report([folder]).read_text()
    assert resume_run(folder, RunOptions(), Observer()).record.ended == "done"
    assert [{column: row[column] for column in before[0]} for row in table(folder)] == before


def test_a_link_that_was_killed_reports_and_keeps_its_figures_when_resumed(tmp_path):
    folder = shutil.copytree(FIXTURES / "killed-link-v1", tmp_path / "old")
    (before,) = table(folder)
    assert "was killed" in write_report([folder]).read_text()
    assert resume_run(folder, RunOptions(), Observer()).record.ended == "done"
    (after,) = table(folder)
    assert after == before | {"status": "ok", "note": f"the link ended early: {before['note']}"}
    assert "10.63 Mb/s" in write_report([folder]).read_text()


def test_a_recorded_room_replays():
    stored = table(FIXTURES / "results-v1")[1]
    (row,) = rows(
        emulator__channels=FIXTURES / "room-v1.npz", primary__waveform="cdma", measure__burst_s=0.004
    )
    assert row.sir_db == pytest.approx(float(stored["sir_db"]), abs=1.5)
    assert row.beta_tx_db == pytest.approx(float(stored["beta_tx_db"]), abs=1.5)
