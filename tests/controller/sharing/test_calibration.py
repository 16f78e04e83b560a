import copy

import pytest
import yaml

from tests.measuring import mean, rows
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import dry_run
from underlay.sharing.calibration import calibration_rounds
from underlay.sharing.players.radios import StandInPlayer

QUICK = {
    "primary.waveform": "lte",
    "secondary.power_control": False,
    "measure.burst_s": 0.003,
    "secondary.turnaround_s": 0.001,
}


def lab_with(tmp_path, secondary_model):
    def node(index, model, channels):
        device = {"serial": f"30{index}"} if model == "b210" else {"address": f"192.168.{index}.2"}
        radio = {"model": model, "devices": [device | {"channels": channels}]}
        return {"port": 50051 + index, "radio": radio | ({} if model == "b210" else {"link_gbps": 10})}

    nodes = {"pu1": node(1, "b210", 1), "pu2": node(2, "b210", 1)}
    nodes |= {"su1": node(3, secondary_model, 2), "su2": node(4, secondary_model, 2)}
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 80}
    (path := tmp_path / "lab.yaml").write_text(yaml.safe_dump({"limits": limits, "nodes": nodes}))
    return path


def first_round(testbed, **changes):
    return dry_run(load_job("paper-1x2", testbed, {"locations": 1} | changes))[0]


def test_the_peer_calibrates_as_well_as_the_nodes_own_antennas_and_its_air_time_counts():
    often = QUICK | {"secondary.calibration_interval_s": 1, "secondary.precoder": "wideband"}
    found = rows(locations="1-2", **often, **{"sweep.secondary.calibration": ["internal", "peer"]})
    internal, peer = found[::2], found[1::2]
    (without,) = rows(**often, secondary__calibrate=False)
    assert mean(peer, "beta_tx_db") > mean(internal, "beta_tx_db") - 1 > without.beta_tx_db + 10
    assert peer[0].goodput_mbps == internal[0].goodput_mbps
    assert peer[0].net_goodput_mbps < internal[0].net_goodput_mbps


@pytest.mark.parametrize(("model", "name"), [("b210", "calibrate against the peer"), ("x310", "calibrate")])
def test_the_default_is_what_the_radio_can_do(tmp_path, model, name):
    assert first_round(lab_with(tmp_path, model)).name == name


@pytest.mark.parametrize(("model", "leak_dbfs"), [("b210", -50), ("x310", -60)])
def test_the_assumed_carrier_leak_suits_the_radio(tmp_path, model, leak_dbfs):
    job = load_job(
        "paper-1x2", lab_with(tmp_path, model), {"locations": 1, "secondary.power_control": "blind"}
    )
    burst = next(step for each in dry_run(job) for step in each.steps if step.action == "send frames")
    assert burst.step.send_frames.leak_budget.carrier_leak_dbfs == leak_dbfs


def test_both_directions_share_one_pair_of_soundings():
    planned = first_round(None, **{"secondary.calibration": "peer", "secondary.both_directions": True})
    assert [each.role for each in planned.steps if each.transmits] == ["su1", "su2"]


def test_a_b210_is_not_asked_to_hear_itself(tmp_path):
    with pytest.raises(InputError, match=r"secondary\.calibration: the channels of su1 .* choose peer"):
        first_round(lab_with(tmp_path, "b210"), **{"secondary.calibration": "internal"})


def test_under_a_primary_on_the_air_blind_power_control_allows_for_the_peer_calibrations_error(monkeypatch):
    """The stand-in cannot measure a leak. So it disturbs the calibration of a point that can."""
    settings = QUICK | {"secondary.calibration": "peer", "secondary.power_control": "blind", "sweep": {}}
    settings |= {"emulator.without_impairments": "dc_offset", "secondary.assumed_carrier_leak_dbfs": -100}
    (quiet,) = rows("three-nodes", "8", **settings)

    def disturbed(point):
        on_air, primary = copy.copy(point), point.options.primary.model_copy(update={"on_air": True})
        on_air.options = point.options.model_copy(update={"primary": primary})
        return map(StandInPlayer(on_air).cover, calibration_rounds(on_air))

    monkeypatch.setattr("underlay.sharing.procedure.calibration_rounds", disturbed)
    (row,) = rows("three-nodes", "8", **settings)
    assert quiet.beta_tx_db - 3 > row.beta_tx_db > 30
    assert row.power_dbm < quiet.power_dbm - 3
    assert row.primary_inr_db < 0
