"""The table of families: the rates that each reaches, its default gains, and what stored files mean."""

import runpy

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.needs import ROOT
from underlay.config import testbed as config
from underlay_proto.families import FAMILIES, MODELS
from underlay_proto.sample_rates import highest_clock_hz, plan_rate


def devices(model):
    return [{"serial": "31A2B3C"}] if MODELS[model].bus == "usb" else ["192.168.10.2"]


def lab(model, limit_db=100, air=None, **node):
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": limit_db}
    radio = {"model": model, "devices": devices(model)}
    return config.Testbed(nodes={"su1": {"radio": radio, **node}}, limits=limits, air=air)


@pytest.mark.parametrize(
    ("name", "resampled_msps"),
    [("n210", []), ("b210", []), ("x310", []), ("n310", [10, 20]), ("n320", []), ("x410", [20])],
)
def test_the_host_resamples_only_where_no_master_clock_divides_to_the_rate(name, resampled_msps):
    plans = {msps: plan_rate(FAMILIES[name], msps * 1e6, 2) for msps in (5, 10, 20, 25)}
    assert [msps for msps, plan in plans.items() if plan.ratio != 1] == resampled_msps
    assert all(plan.master_clock_hz % 1e6 == 0 for plan in plans.values())


@pytest.mark.parametrize("channels", [1, 2])
def test_a_b210_keeps_one_master_clock_for_the_shipped_rates(channels):
    assert len({plan_rate(MODELS["b210"], hz, channels).master_clock_hz for hz in (5e6, 10e6, 20e6)}) == 1


@given(st.sampled_from(list(FAMILIES.values())), st.integers(10, 250), st.integers(1, 2))
def test_every_usual_rate_is_reached_within_the_familys_rules(family, tenths, channels):
    rate_hz = tenths * 1e5
    plan = plan_rate(family, rate_hz, channels)
    assert plan.device_rate_hz / plan.ratio == pytest.approx(rate_hz, rel=1e-6)
    assert plan.divider in family.dividers
    assert plan.master_clock_hz <= highest_clock_hz(family, channels)
    assert family.highest_clock_hz or plan.master_clock_hz in family.master_clocks_hz


@pytest.mark.parametrize("model", MODELS)
def test_default_gains_lie_near_the_top_of_each_model(model):
    node, family = lab(model).nodes["su1"], MODELS[model]
    assert 0 < family.tx_gains.highest_db - node.tx_gain_db <= 10
    assert 0.35 < node.rx_gain_db / family.rx_gains.highest_db < 0.65


def test_only_a_default_gain_is_lowered_to_the_limit_or_the_table():
    assert lab("b210", limit_db=70.1).nodes["su1"].tx_gain_db == 70
    assert lab("b210", gain_table={20: -50, 25: -45}).nodes["su1"].tx_gain_db == 25
    with pytest.raises(ValidationError, match="above the allowed 70 dB"):
        lab("b210", limit_db=70, tx_gain_db=80)


def test_a_testbed_stored_in_a_run_keeps_its_gains_and_its_port():
    radio = {"driver": "b200", "devices": devices("b210"), "port": "TX/RX", "timed_tuning": True}
    stored = lab("b210").model_dump(mode="json")
    stored["nodes"]["su1"] = {"radio": radio, "tx_gain_db": 25.0, "rx_gain_db": 15.0}
    node = config.Testbed.model_validate(stored).nodes["su1"]
    assert (node.tx_gain_db, node.rx_gain_db, node.radio.family.name) == (25, 15, "b210")


@pytest.mark.parametrize("model", MODELS)
def test_a_testbed_survives_being_stored(model):
    testbed = lab(model, limit_db=20)
    again = config.Testbed.model_validate_json(testbed.model_dump_json())
    assert again.model_dump() == testbed.model_dump()


def test_the_manuals_table_is_that_of_the_families():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_devices.py"))
    assert generator["PAGE"].read_text("utf-8") == generator["page"](), "run `make docs`"


def test_a_virtual_device_stands_in_only_where_it_has_the_channels():
    def stand_in(channels):
        radio = {"model": "x410", "devices": [{"address": "127.0.10.2", "channels": channels}]}
        return (
            config.Testbed(nodes={"a": {"radio": radio}}, limits=lab("x410").limits, air={})
            .agent_settings("a")
            .radio
        )

    assert (stand_in(2).kind, stand_in(2).port, stand_in(3).kind) == ("usrp", "TX/RX", "emulated")


def test_a_rehearsal_never_opens_a_usb_device():
    assert lab("b210").agent_settings("su1").radio.kind == "usrp"
    radio = lab("b210", air={"slowdown": 5}).agent_settings("su1").radio
    assert (radio.kind, radio.stands_for.family.name) == ("emulated", "b210")
