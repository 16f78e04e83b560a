"""The profiles of other USRPs, and the emulated radio that keeps a family's rules."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tests.emulator.bench import FLAT, amplitude_at, db, hear, noise, only, power_db, rx, tone, tx
from tests.emulator.served import TUNING, served
from underlay_agent.radios.base import RadioError
from underlay_emulator.air import Air
from underlay_emulator.profiles import full_scale_dbm
from underlay_emulator.settings import EmulatorSettings
from underlay_proto.families import FAMILIES
from underlay_proto.usrp_settings import UsrpSettings

PAIR = {"su1": 2, "su2": 2}
MS = 10**6


def usrp(model, **settings):
    family = FAMILIES[model]
    device = {"serial": "A1"} if family.bus == "usb" else {"address": "127.0.0.9"}
    return UsrpSettings(model=model, devices=[device | {"channels": min(family.channels, 2)}], **settings)


def rehearsed(model):
    return Air(PAIR, usrps=dict.fromkeys(PAIR, usrp(model)))


@pytest.mark.parametrize("model", FAMILIES)
def test_default_gains_give_a_usable_link_in_the_office(model):
    family = FAMILIES[model]
    sent, heard = tx(gain_db=family.tx_gains.default_db), rx(gain_db=family.rx_gains.default_db)
    with rehearsed(model) as air:
        air.set_scene(EmulatorSettings(floor_plan=FLAT), 1, 0)
        signal = hear(air, "su1", "su2", noise(1, 5000, rms=0.25), sent=sent, heard=heard)
        idle = air.receive("su2", [0], air.now_ns() + MS, 5000, heard).result(30)
        with pytest.raises(ValueError, match=f"emulated {family.label} takes 0 to"):
            air.transmit("su1", [0], 10 * MS, noise(1, 10), tx(gain_db=family.tx_gains.highest_db + 1))
    assert 25 < power_db(signal) - power_db(idle) < 55
    assert power_db(signal) < -20
    assert power_db(idle) > -90


@pytest.mark.parametrize(
    ("model", "gain_db", "figure_db"),
    [("b210", 76, 7.5), ("b210", 40, 11.9), ("x310", 31.5, 2.6), ("x310", 0, 23)],
)
def test_noise_figures_and_levels_are_the_documented_ones(model, gain_db, figure_db):
    tx_gain_db = FAMILIES[model].tx_gains.highest_db
    with rehearsed(model) as air:
        air.set_scene(only("noise", floor_plan=FLAT), 1, 0)
        heard = rx(gain_db=gain_db)
        signal = amplitude_at(
            hear(air, "su1", "su2", tone(0.1, 5000), sent=tx(gain_db=tx_gain_db), heard=heard)[0], 0.1
        )
        idle = air.receive("su2", [0], air.now_ns() + MS, 50_000, heard).result(30)
        (burst,) = air.bursts()
    assert burst.power_dbm + 20 == pytest.approx({"b210": 17, "x310": 33.5}[model], abs=0.01)
    assert burst.power_dbm + 20 == pytest.approx(full_scale_dbm(tx_gain_db, FAMILIES[model]), abs=0.01)
    noise_dbm = burst.power_dbm - 40.34 - 30 * np.log10(6) - power_db(signal) + power_db(idle)
    assert noise_dbm == pytest.approx(-174 + db(5e6) + figure_db, abs=0.2)


def test_a_rehearsed_b210_has_its_profile_unasked_and_any_node_can_ask_for_it():
    def image_dbc(air, gains_db, **settings):
        air.set_scene(only("iq_imbalance", floor_plan=FLAT, **settings), 1, 0)
        heard = replace(rx(gain_db=gains_db[1]), lo_offset_hz=20e6)
        capture = hear(air, "su1", "su2", tone(0.1, 4000), sent=tx(gain_db=gains_db[0]), heard=heard)[0]
        return power_db(amplitude_at(capture, -0.1) / amplitude_at(capture, 0.1))

    with rehearsed("b210") as b210s, Air(PAIR) as embedded:
        assert image_dbc(b210s, (80, 40)) == pytest.approx(-35, abs=0.1)
        assert image_dbc(b210s, (80, 40), profile="ideal") < -100
        assert image_dbc(embedded, (25, 15)) == pytest.approx(-45, abs=0.1)
        assert image_dbc(embedded, (25, 15), profile="b210") == pytest.approx(-35, abs=0.1)
        assert embedded.bursts()[0].power_dbm == pytest.approx(7, abs=0.01)


def test_a_b210s_antennas_share_their_phase_noise():
    def spread_rad(profile):
        air.set_scene(only("phase_noise", profile=profile, floor_plan=FLAT), 1, 0)
        heard = hear(air, "su1", "su2", tone(0, 4000))[:, 100:-100]
        return np.angle(heard[0] / heard[1] / (heard[0, 0] / heard[1, 0])).std()

    with Air(PAIR) as air:
        assert spread_rad("b210") < 1e-4 < 5e-3 < spread_rad("n210")


@contextmanager
def b210(**settings):
    with served(PAIR, usrps={"su1": usrp("b210", **settings)}) as lab:
        yield lab


def test_an_emulated_b210_says_what_it_is_and_refuses_what_a_b210_would():
    with b210(time_source="internal") as lab:
        assert "B210's rules" in lab.su1.describe().driver
        assert "B210" not in str(lab.su2.describe())
        lab.su1.configure(replace(TUNING, tx_gain_db=80, rx_gain_db=70))
        for change, complaint in (
            ({"sample_rate_hz": 40e6}, "at most 30.72 Msps"),
            ({"frequency_hz": 60e6}, "frequency_hz"),
            ({"rx_gain_db": 77}, "0 to 76"),
        ):
            with pytest.raises(RadioError, match=complaint):
                lab.su1.configure(replace(TUNING, **change))
        with pytest.raises(RadioError, match="no PPS"):
            lab.su1.set_clock(0, at_next_pps=True)


@pytest.mark.parametrize(
    ("at_ns", "antenna", "complaint"),
    [(0, 1, "while it receives"), (MS + 10_000, 0, "needs 50 µs"), (MS + 50_000, 0, None), (MS, 1, None)],
)
def test_a_b210_only_sends_or_listens_and_needs_time_to_switch(at_ns, antenna, complaint):
    with b210() as lab:
        faults = []
        for radio in (lab.su1, lab.su2):
            start_ns = radio.now_ns() + MS
            radio.transmit(start_ns, noise(1, 5000), [0]).result(30)
            faults.append(radio.receive(start_ns + at_ns, 100, [antenna]).exception(30))
    assert faults[1] is None
    assert complaint in str(faults[0]) if complaint else faults[0] is None


@pytest.mark.parametrize(
    ("settings", "rate_hz", "jumps"),
    [({}, 10e6, False), ({}, 25e6, True), ({"master_clock_hz": 30e6}, 25e6, False)],
)
def test_a_b210s_time_jumps_with_its_master_clock(settings, rate_hz, jumps):
    with b210(**settings) as lab:
        lab.su1.set_clock(0, at_next_pps=False)
        lab.su1.configure(replace(TUNING, sample_rate_hz=rate_hz))
        assert (lab.su1.now_ns() != 0) == jumps
