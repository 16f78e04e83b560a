"""Impairments that are off by default, and the LO offset, each measured through the air."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from tests.emulator.bench import CARRIER_HZ, FLAT, NODES, amplitude_at, db, hear, only, power_db, rx, tone, tx
from underlay_emulator.air import Air
from underlay_emulator.profiles import profile_for
from underlay_emulator.settings import EmulatorSettings

FLOOR_DBFS = -80.1
ALL_OPTIONS = {
    "noise_imbalance_db": 6,
    "spurs": [{"offset_hz": "-1.1 MHz", "power_dbm": -80}],
    "dc_skirt_db": 20,
    "band_droop_db": 4,
    "lo_offset_hz": 1e6,
}


@pytest.fixture
def air():
    with Air(NODES | {"su1": 3}) as air:
        yield air


def quiet(air, count=200_000, **options):
    air.set_scene(only("noise", **options), 1, 0)
    return air.receive("su1", [0, 1, 2], 0, count, rx()).result(30)


def density_db(samples, *offsets_hz):
    """Over the default floor's."""
    bins_hz, density = scipy.signal.welch(samples, 5e6, nperseg=1000, return_onesided=False, detrend=False)
    return [db(density[:, np.abs(bins_hz - hz) < 6e3].mean() * 5e6) - FLOOR_DBFS for hz in offsets_hz]


@pytest.mark.parametrize(("imbalance_db", "floors_db"), [(0, [0, 0, 0]), (6, [0, 3, 6]), (-6, [6, 3, 0])])
def test_noise_floors_differ_as_asked(air, imbalance_db, floors_db):
    heard = quiet(air, 50_000, noise_imbalance_db=imbalance_db)
    assert [power_db(row) - FLOOR_DBFS for row in heard] == pytest.approx(floors_db, abs=0.15)


def test_a_spur_is_on_every_antenna_unless_it_is_out_of_band(air):
    heard = quiet(air, spurs=[{"offset_hz": hz, "power_dbm": -80} for hz in (1e6, 4.5e6)])
    spur = amplitude_at(heard, 0.2)
    assert db(np.abs(spur) ** 2) == pytest.approx([-70] * 3, abs=0.1)
    assert np.ptp(np.angle(spur)) > 0.1
    assert power_db(amplitude_at(heard, -0.1)) < -115


def test_the_skirt_has_its_height_and_width(air):
    found = density_db(quiet(air, dc_skirt_db=20), 0, 50e3, -50e3, 2e6)
    assert found == pytest.approx([20, 17, 17, 0], abs=0.7)


def test_signal_and_noise_droop_alike(air):
    assert density_db(quiet(air, band_droop_db=6), 0, 2e6, -2e6) == pytest.approx([0, -6, -6], abs=0.5)
    air.set_scene(only(band_droop_db=6, floor_plan=FLAT), 1, 0)
    heard = hear(air, "pu1", "pu2", tone(0, 4000) + tone(0.4, 4000))
    assert power_db(amplitude_at(heard, 0.4) / amplitude_at(heard, 0)) == pytest.approx(-6, abs=0.05)


def test_the_options_leave_no_seam_between_pieces_of_a_capture(air):
    def captured(*counts):
        air.set_scene(EmulatorSettings(without_impairments="quantisation", **ALL_OPTIONS), 1, 0)
        air.transmit("pu1", [0], 0, tone(0.1, 4000), tx())
        starts = np.cumsum([0, *counts[:-1]]).tolist()
        pieces = [air.receive("su2", [0, 1], 200 * at, n, rx()) for at, n in zip(starts, counts, strict=True)]
        return np.concatenate([piece.result(30) for piece in pieces], axis=1)

    whole = captured(3000)
    assert np.abs(captured(1, 1234, 1765) - whole).max() < 1e-4 * np.abs(whole).max()


@pytest.mark.parametrize("offset_hz", [0, 1e6, -4e6])
def test_a_senders_leak_and_image_follow_its_lo_even_outside_its_band(air, offset_hz):
    air.set_scene(only("dc_offset", "iq_imbalance", floor_plan=FLAT), 1, 0)
    sent, heard = replace(tx(), lo_offset_hz=offset_hz), replace(rx(25e6), lo_offset_hz=40e6)
    capture = hear(air, "pu1", "pu2", tone(0.1, 4000), sent=sent, heard=heard)
    wanted, leak, image, centre = (
        power_db(amplitude_at(capture, hz / 25e6)) for hz in (0.5e6, offset_hz, 2 * offset_hz - 0.5e6, 0)
    )
    assert (leak - wanted, image - wanted) == pytest.approx((-40, -45), abs=0.1)
    assert (centre - wanted < -100) == bool(offset_hz)


def test_a_receivers_dc_and_image_follow_its_lo(air):
    air.set_scene(only("dc_offset", "iq_imbalance", floor_plan=FLAT), 1, 0)
    far = replace(tx(carrier_hz=CARRIER_HZ + 20e6), lo_offset_hz=30e6)
    direct = hear(air, "pu1", "pu2", tone(0.1, 4000), sent=far, heard=rx(carrier_hz=far.frequency_hz))
    mirrored = hear(air, "pu1", "pu2", tone(0.1, 4000), sent=far, heard=replace(rx(), lo_offset_hz=10e6))
    assert power_db(amplitude_at(mirrored, -0.1) / amplitude_at(direct, 0.1)) == pytest.approx(-45, abs=0.1)
    assert power_db(amplitude_at(mirrored, 0)) < -140
    air.set_scene(only("dc_offset", lo_offset_hz="1 MHz"), 1, 0)
    idle = air.receive("pu2", [0], 0, 4000, rx()).result(30)
    assert [power_db(idle), power_db(amplitude_at(idle, 0.2))] == pytest.approx([-93, -93], abs=0.1)


def test_both_names_switch_impairments_off():
    settings = EmulatorSettings(without_flaws="noise", without_impairments=["clipping"])
    everything = profile_for(EmulatorSettings(), False).impairments
    assert everything - profile_for(settings, False).impairments == {"noise", "clipping"}
