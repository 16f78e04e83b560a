"""Runs whose figures could flatter the secondary, or convict it falsely, each beside its opposite."""

import pytest
from typer.testing import CliRunner

import underlay
from tests.measuring import measure, rows
from underlay.cli import app

OURS = {
    "secondary__precoder": "wideband",
    "secondary__receiver": "wideband",
    "secondary__guard": True,
    "secondary__power_control": False,
    "primary__waveform": "lte",
    "measure__burst_s": 0.005,
}
UNGUARDED = OURS | {"secondary__guard": False}
DISTANT = {
    "emulator__floor_plan__width_m": 100,
    "emulator__floor_plan__primaries": [{"transmitter_m": [80, 7], "receiver_m": [15, 7]}],
}


def run(folder, **changes):
    """The rows of `underlay run`, and what it printed, on one line."""
    settings = [f"--set={key.replace('__', '.')}={value}" for key, value in changes.items()]
    arguments = ["run", "paper-1x2", "--in-process", "--set=locations=1", *settings, "--out", str(folder)]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    return list(underlay.load(folder)), " ".join(result.output.replace(str(folder), "").split())


def test_a_leak_over_the_limit_is_harm_though_every_packet_arrives(tmp_path):
    changes = UNGUARDED | {"primary__waveform": "cdma", "secondary__max_power_dbm": 10}
    (nulled,) = rows(**changes)
    (row,), said = run(tmp_path, **changes | {"secondary__precoder": "uniform"})
    assert (nulled.primary_harm, row["primary_harm"], row["primary_pdr"]) == ("no", "yes", 1)
    assert row["primary_inr_db"] > 20
    assert nulled.primary_evm_loss_db < 2 < 15 < row["primary_evm_loss_db"] < row["primary_margin_db"]
    assert "Was the primary harmed? Yes." in said
    assert all(figure in said for figure in ("INR (limit 0 dB)", "EVM lost", "EVM margin"))
    assert "not measured" not in said


def test_a_silent_secondary_is_not_tested_and_the_primary_fades_alike_in_both_rounds():
    changes = {"emulator__doppler_hz": 5, "primary__power_dbm": -12, "secondary__calibrate": False}
    found = rows(sweep__seed=[1, 2, 3], **OURS | changes)
    assert min(row.primary_pdr_alone for row in found) < 0.9
    for row in found:
        assert (row.primary_harm, row.frames, row.net_goodput_mbps) == ("untested", 0, 0)
        assert (row.pdr, row.evm_db, row.primary_inr_db) == (None, None, None)
        assert row.primary_evm_db == pytest.approx(row.primary_evm_alone_db, abs=1)
        assert "secondary.calibrate=true" in row.note


def test_a_link_whose_frames_are_not_found_gets_no_beta_rx():
    changes = {"secondary__power_control": False, "primary__waveform": "cdma", "measure__burst_s": 0.01}
    dead, working = rows(sweep__secondary__max_power_dbm=[-12, 10], **changes)
    assert dead.frames_found < 0.9 * dead.frames
    assert (dead.beta_rx_db, dead.throughput_mbps, dead.pdr) == (None, None, 0)
    assert working.frames_found == working.frames
    assert working.beta_rx_db > 20


def test_net_goodput_counts_the_whole_round():
    slow, quick = measure(sweep__secondary__turnaround_s=[0.1, 0.02], **OURS)
    for entry in (slow, quick):
        (row,) = entry.rows
        round_s = max(step.offset_s + step.duration_s for step in entry.detail.timeline)
        at_most_mbps = 8e-6 * row.pdr * row.frames * 496 / round_s
        assert 0.98 * at_most_mbps < row.net_goodput_mbps < at_most_mbps
    assert slow.rows[0].goodput_mbps == quick.rows[0].goodput_mbps > quick.rows[0].net_goodput_mbps


def test_the_guard_falls_silent_in_a_moving_room_and_names_the_nulls_age():
    sweep = {"emulator.doppler_hz, secondary.guard": [[5, False], [5, True], [0, True]]}
    changes = {key: value for key, value in OURS.items() if key != "secondary__guard"}
    unguarded, guarded, still = rows(sweep=sweep, **changes)
    assert (unguarded.primary_harm, guarded.primary_harm) == ("yes", "untested")
    assert unguarded.primary_pdr < 0.5 < guarded.primary_pdr == guarded.primary_pdr_alone
    assert "the null would be too old" in guarded.note
    assert (still.silent_s, still.pdr) == (0, 1)


def test_the_carrier_is_blamed_only_where_it_leaks(tmp_path):
    changes = UNGUARDED | {"secondary__power_control": True, "secondary__leak_limit_db": -12}
    moving = {"emulator__doppler_hz": 5, "secondary__turnaround_s": "1ms"}
    moving |= {"emulator__without_flaws": "dc_offset", "sweep__secondary__power_control": "true,false"}
    (_, full_power), said = run(tmp_path / "moving", **changes | moving)
    assert full_power["primary_harm"] == "yes"
    assert "Power control was off" in said
    assert "carrier" not in said
    (row,), said = run(tmp_path / "leaking", **changes, secondary__cancel_carrier=False)
    assert row["primary_harm"] == "yes"
    assert "lies at the carrier" in said
    assert "secondary.cancel_carrier=true" in said


def test_a_primary_without_margin_is_harmed_at_the_usual_limit_and_not_at_a_lower():
    changes = OURS | DISTANT | {"secondary__power_control": True, "measure__burst_s": 0.02}
    usual, lower = rows(sweep__secondary__leak_limit_db=[0, -12], **changes)
    assert usual.primary_margin_db == pytest.approx(0, abs=1)
    assert (usual.primary_inr_db < 1, usual.primary_harm) == (True, "yes")
    assert lower.primary_inr_db < -10
    assert lower.primary_harm != "yes"
    assert lower.primary_pdr > lower.primary_pdr_alone - 0.1 > usual.primary_pdr
    assert lower.pdr == 1


def test_a_node_at_a_low_power_calibrates_and_one_too_faint_to_is_told_what_to_change():
    low, faint = (entry.rows[0] for entry in measure(sweep__secondary__max_power_dbm=[-20, -60], **UNGUARDED))
    assert (low.status, faint.status) == ("ok", "failed")
    assert low.frames > 0
    assert "Calibrate at a higher power" in faint.note
