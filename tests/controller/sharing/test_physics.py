"""What the emulated experiment must show, and what it must be able to refuse."""

from statistics import median

import numpy as np
import pytest

from tests.measuring import mean, measure, outcomes, rows, typed
from underlay.recordings import read_recording
from underlay_phy import decode

SHORT = {"measure__burst_s": 0.005, "primary__waveform": "cdma"}
FULL_POWER = SHORT | {"secondary__power_control": False}


def test_measured_channels_give_a_deep_null(data_dir):
    found = rows(locations="1-4", emulator__channels=data_dir / "channels.npz", **FULL_POWER)
    assert mean(found, "beta_tx_db") >= 18


def test_without_calibration_there_is_no_null():
    # One seed is one set of chains, whose errors may happen to be small.
    found = rows(secondary__calibrate=False, sweep__seed=[1, 2, 3, 4, 5], **FULL_POWER)
    assert median(row.beta_tx_db for row in found) < 10


def test_a_uniform_secondary_harms_the_primary():
    uniform, paper = rows(locations="3", sweep__secondary__precoder=["uniform", "paper"], **FULL_POWER)
    assert uniform.primary_pdr < 0.5 < 0.99 < paper.primary_pdr
    assert uniform.beta_tx_db == pytest.approx(0, abs=0.5)


def test_zero_forcing_collapses_under_interference_alone():
    zf, paper = rows(sweep__secondary__receiver=["zf", "paper"], **SHORT)
    assert (zf.pdr, paper.pdr) == (0, 1)
    assert zf.evm_alone_db < -25


def test_a_leak_that_is_too_faint_to_measure_is_marked_as_a_bound():
    sweep = {"secondary.max_power_dbm, secondary.calibration_backoff_db": [[-15, 0], [15, 30]]}
    # The carrier's leak does not fall with the power, and would stay in sight.
    faint, strong = rows(sweep=sweep, emulator__without_flaws="dc_offset", **FULL_POWER)
    assert (faint.beta_tx_is_bound, strong.beta_tx_is_bound) == (True, False)
    assert faint.leak_over_noise_db == pytest.approx(-15)
    assert faint.beta_tx_raw_db < faint.beta_tx_db < strong.beta_tx_db


def test_power_control_gives_up_no_power_against_the_carriers_leak():
    beside_pu2 = [{"transmitter_m": [14, 7.5], "receiver_m": [10, 10]}]
    (row,) = rows(emulator__floor_plan__locations=beside_pu2, **SHORT)
    assert row.leak_over_noise_db > 10
    assert row.power_dbm > 15 - 3 * row.leak_over_noise_db


def test_radios_without_noise_still_give_figures():
    (row,) = rows(emulator__without_flaws="noise", **FULL_POWER)
    assert row.snr_db > 60
    assert row.beta_tx_raw_db == pytest.approx(row.beta_tx_db, abs=0.1)


def test_the_seed_changes_the_results():
    first, second = rows(sweep__seed=[1, 2], **FULL_POWER)
    assert first.beta_tx_db != second.beta_tx_db


def test_the_filter_converges_in_about_ten_pilots():
    (entry,) = measure(measure__convergence=True, **FULL_POWER)
    evm_db = entry.detail.convergence
    # Reed, Mallett and Brennan: N pilots on M antennas add M / (N - M) to the error.
    assert evm_db[10] - evm_db[30] == pytest.approx(10 * np.log10((1 + 2 / 8) / (1 + 2 / 28)), abs=0.5)
    assert evm_db[2] > evm_db[10] + 5


def test_captures_hold_what_was_heard(tmp_path):
    (outcome,) = outcomes(measure__captures=True, **FULL_POWER)
    shared = [capture for capture in outcome.captures if capture.name.endswith("su2-frames")][-1]
    shared.write(tmp_path)
    heard = read_recording(tmp_path / f"{shared.name}.sigmf-meta").samples
    assert sum(frame.fcs_ok for frame in decode(heard, "paper")) == typed(outcome).rows[0].frames > 0
    assert shared.description.startswith("Emulated")


class TestGuard:
    MOVE = SHORT | {
        "locations": "3",
        "secondary__hold_null": True,
        "measure__rounds": 5,
        "measure__move": {"after_round": 2, "distance_m": "10 cm"},
        "secondary__power_control": False,
    }

    def test_after_a_move_it_falls_silent_until_it_has_a_new_null(self):
        unguarded, guarded = measure(sweep__secondary__guard=[False, True], **self.MOVE)
        assert unguarded.rows[0].primary_pdr < 0.7
        assert unguarded.rows[0].silent_s == 0
        assert guarded.rows[0].primary_pdr == 1
        assert [bool(each.sent) for each in guarded.detail.secondary_rounds] == [
            True,
            True,
            False,
            True,
            True,
        ]
        assert guarded.rows[0].silent_s == 0.005
        assert "stale" in guarded.rows[0].note

    @pytest.mark.parametrize(
        ("change", "cause"),
        [
            ({"secondary__calibration_age_s": 600}, "calibration is 60"),
            ({"secondary__calibrate": False}, "not calibrated"),
            ({"secondary__turnaround_s": 5}, "from 5 s ago, which is older than allowed; shorten secondary."),
            ({"primary__power_dbm": -50}, "dB deep"),
        ],
    )
    def test_it_stays_silent_but_the_leak_is_still_measured(self, change, cause):
        (row,) = rows(secondary__guard=True, **FULL_POWER, **change)
        assert (row.frames, row.goodput_mbps, row.silent_s) == (0, 0, 0.005)
        assert cause in row.note
        assert row.beta_tx_db is not None
