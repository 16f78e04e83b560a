"""The procedure `link` through real agents and the emulated air. Air time is costly, so runs are short."""

import json

import pytest

from tests.controller.sharing.test_calibration import lab_with
from tests.measuring import outcomes
from tests.needs import ROOT
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import dry_run

FLAT = """
import numpy as np
from underlay_phy.plugins import FilterBeam
class Flat:
    def design(self, knowledge):
        return FilterBeam(np.full((2, 1), 0.7))
"""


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
    assert "the channel is moving" in row["remarks"]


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


def test_the_guard_silences_a_precoder_that_makes_no_null(tmp_path):
    (tmp_path / "flat.py").write_text(FLAT)
    flat = {"secondary.precoder": f"{tmp_path / 'flat.py'}:Flat", "secondary.power_control": False}
    guarded, unguarded = (
        row_of(measure__duration_s=0.1, secondary__guard=each, **flat) for each in (True, False)
    )
    assert (guarded["primary_harm"], unguarded["primary_harm"]) == ("untested", "yes")
    assert "the null is only" in guarded["remarks"]


def test_the_baseline_too_is_silent_where_the_room_moves_too_fast_to_know_its_leak():
    row = row_of(measure__duration_s=0.2, secondary__precoder="uniform", emulator__doppler_hz=10)
    assert "the channel is moving" in row["remarks"]


def test_stations_that_calibrate_against_each_other_do_so_at_each_interval_and_say_who_helped():
    row = row_of(
        "2", measure__duration_s=0.3, secondary__calibration="peer", secondary__calibration_interval_s=0.12
    )
    assert (row["primary_harm"], row["packets_misdelivered"]) == ("no", 0)
    assert row["net_goodput_mbps"] > 2
    assert "restarts lost" in row["remarks"]
    assert "broke off" not in row["remarks"]
    assert "the primary helped" in row["remarks"]


def test_a_b210_calibrates_against_its_peer_and_is_taken_to_leak_as_one(tmp_path):
    def station(model, **changes):
        plan = dry_run(load_job("live-link", lab_with(tmp_path, model), {"locations": 1} | changes))
        return [each.name for each in plan], json.loads(plan[-1].steps[-1].step.run_plugin.order_json)

    names, order = station("b210")
    assert names == ["primary alone", "calibrate against the peer", "link"]
    assert (order["probe_dbm"], order["protection"]["assumed_carrier_leak_dbfs"]) == (None, None)
    names, order = station("x310")
    assert names == ["primary alone", "link"]
    assert (order["probe_dbm"], order["protection"]["assumed_carrier_leak_dbfs"]) == (-15, -60)
    with pytest.raises(InputError, match="cannot hear each other"):
        station("b210", **{"secondary.calibration": "internal"})


@pytest.mark.parametrize("procedure", ["sharing", "link"])
def test_every_released_key_keeps_its_default(tmp_path, procedure):
    def flat(settings, prefix=""):
        for key, value in settings.items():
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]

    (tmp_path / "bare.yaml").write_text(f"procedure: {procedure}")
    released = json.loads((ROOT / "tests" / "fixtures" / "defaults-v1.json").read_text())[procedure]
    now = dict(flat(load_job(tmp_path / "bare.yaml").resolved_experiment()))
    assert {key: now[key] for key, _ in flat(released)} == dict(flat(released))
