"""The procedure `link` through real agents and the emulated air. Air time is costly, so runs are short."""

import pytest

from tests.measuring import outcomes
from underlay.config.job import load_job
from underlay.errors import InputError


def row_of(location="1", **changes):
    (outcome,) = outcomes("live-link", location, **changes)
    (row,) = outcome.entry.rows
    assert row["status"] == "ok", row["note"]
    return row


def test_both_directions_deliver_each_packet_once_and_do_no_harm():
    row = row_of("2", measure__duration_s=0.32)
    assert row["net_goodput_mbps"] > 7.5
    assert min(row["forward_goodput_mbps"], row["backward_goodput_mbps"]) > 3
    assert row["net_goodput_mbps"] == pytest.approx(row["packets_delivered"] * 1500 * 8e-6 / 0.32, abs=1e-3)
    assert (row["packets_misdelivered"], row["primary_harm"], row["primary_disturbed_cycles"]) == (0, "no", 0)
    assert row["primary_inr_db"] < 0
    assert row["calibration_share"] > 0


def test_without_a_null_the_primary_is_harmed():
    row = row_of(measure__duration_s=0.16, secondary__precoder="uniform", secondary__power_control=False)
    assert row["primary_harm"] == "yes"
    assert row["primary_inr_db"] > 20
    assert row["primary_disturbed_cycles"] >= 2


def test_in_a_room_that_moves_too_fast_the_link_stays_silent_and_says_why():
    row = row_of(measure__duration_s=0.16, emulator__doppler_hz=10)
    assert row["primary_harm"] in ("no", "untested")
    assert "changes too fast" in row["remarks"]


def test_packets_and_feedback_cross_nothing_but_the_air():
    row = row_of(measure__duration_s=0.16, emulator__blocked_links=[["su1", "su2"]])
    assert row["forward_power_dbm"] is not None
    assert (row["packets_delivered"], row["net_goodput_mbps"]) == (0, 0)


def test_after_a_move_the_primary_is_soon_left_alone_and_the_link_goes_on():
    (outcome,) = outcomes("live-link", "1", measure__duration_s=0.6, measure__move={"at_s": 0.14})
    (row,), timeline = outcome.entry.rows, outcome.entry.detail["timeline"]
    assert row["primary_disturbed_cycles"] <= 2
    assert row["packets_misdelivered"] == 0
    # Two come before the first calibration.
    assert row["silent_turns"] > 2
    assert min(timeline["net_goodput_mbps"][-2:]) > 7.5
    assert max(timeline["primary_worst_inr_db"][-4:]) < 3


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("secondary.precoder", "explicit", "needs the primary's help"),
        ("secondary.power_control", True, "must be blind or false"),
        ("secondary.receiver_options", {"tap": 3}, "takes no option tap"),
        ("secondary.overhear_samples", 2**16, "a turn must hold"),
        ("primary.antennas", 2, "a null needs more"),
        ("primary.guard_s", "10 us", "cannot be measured"),
        ("measure.captures", True, "keeps no samples"),
        ("measure.move", {"at_s": 2}, "ends before that"),
        ("measure.move", {"antenna": 2}, "no antenna 2 on su1"),
    ],
)
def test_settings_that_cannot_work_are_refused(key, value, cause):
    with pytest.raises(InputError, match=cause):
        load_job("live-link", overrides={key: value})


def test_a_radio_that_cannot_hear_itself_is_refused(tmp_path):
    nodes = "".join(
        f"  {name}: {{port: {50051 + n}, radio: {{model: b210, devices: [{{serial: A{n}, channels: 2}}]}}}}\n"
        for n, name in enumerate(["pu1", "pu2", "su1", "su2"])
    )
    limits = "limits: {band_low_hz: 2.4 GHz, band_high_hz: 2.5 GHz, max_tx_gain_db: 70}\n"
    (tmp_path / "lab.yaml").write_text(f"{limits}nodes:\n{nodes}")
    with pytest.raises(InputError, match="su1 cannot receive on one antenna while it sends"):
        load_job("live-link", tmp_path / "lab.yaml", {"locations": 1})
