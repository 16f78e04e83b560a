"""Each impairment alone, measured through the air and compared with the profile."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from tests.emulator.bench import (
    CARRIER_HZ,
    FLAT,
    NODES,
    amplitude_at,
    db,
    error_db,
    hear,
    noise,
    only,
    power_db,
    rx,
    sound,
    tone,
    tx,
)
from underlay_emulator.air import Air
from underlay_emulator.front_end import NodeFrontEnd
from underlay_emulator.oscillators import chain_drift
from underlay_emulator.profiles import N210, full_scale_dbm, profile_for
from underlay_emulator.settings import EmulatorSettings


@pytest.fixture
def air():
    with Air(NODES) as air:
        yield air


def front_end(*impairments):
    return NodeFrontEnd(profile_for(only(*impairments), primary=False), EmulatorSettings(), 2, 0, "su1", 1)


def radiated(samples, *impairments, antenna=0):
    signal = samples[0].copy()
    front_end(*impairments).radiate(signal, antenna, tx(), 0)
    return signal


def captured(signal, *impairments):
    samples = signal[0].copy()
    front_end(*impairments).capture(samples, 0, rx(), 0, 0)
    return samples


def test_the_profile_is_the_one_that_results_were_measured_on():
    assert full_scale_dbm(25) == 27
    assert (N210.image_dbc, N210.carrier_leak_dbfs, N210.rx_dc_dbfs) == (-45, -60, -93)
    assert (N210.reference_tolerance, N210.levels.saturation_dbm) == (2.5e-6, 22.2)
    assert (N210.synthesiser_jitter.rms_s, N210.reference_jitter.rms_s) == (0.5e-12, 1e-12)
    assert profile_for(EmulatorSettings(profile="ideal"), primary=False).impairments == {"noise"}


@pytest.mark.parametrize(("rate_hz", "gain_db", "figure_db"), [(5e6, 15, 17), (25e6, 15, 17), (5e6, 38, 5.3)])
def test_noise_is_white_gaussian_and_at_the_noise_figure(air, rate_hz, gain_db, figure_db):
    air.set_scene(EmulatorSettings(profile="ideal"), 1, 0)
    heard = air.receive("su1", [0, 1], 0, 100_000, rx(rate_hz, gain_db=gain_db)).result(30)
    assert power_db(heard) + 5 - gain_db == pytest.approx(-174 + db(rate_hz) + figure_db, abs=0.1)
    powers = np.abs(heard) ** 2
    assert np.mean(powers**2) / powers.mean() ** 2 == pytest.approx(2, abs=0.03)
    for one, other in ((heard[0], heard[1]), (heard[0, 1:], heard[0, :-1]), (heard[0], heard[0].conj())):
        assert abs(np.mean(one * other.conj())) < 0.015 * powers.mean()


@pytest.mark.parametrize("chain", [radiated, captured])
def test_the_image_is_at_its_level(chain):
    signal = chain(tone(0.1, 2000), "iq_imbalance")
    assert power_db(amplitude_at(signal, -0.1) / amplitude_at(signal, 0.1)) == pytest.approx(-45, abs=0.1)


def test_dc_does_not_fall_with_the_signal():
    for amplitude in (0.3, 0.003):
        leak = amplitude_at(radiated(tone(0.1, 2000, amplitude), "dc_offset"), 0)
        assert power_db(leak) == pytest.approx(27 - 60, abs=0.1)
    assert power_db(captured(tone(0, 100, 0), "dc_offset")) == pytest.approx(-93, abs=0.1)


def test_the_amplifier_is_one_decibel_down_at_20_dbm():
    def output_dbm(linear_dbm):
        return power_db(radiated(tone(0.1, 100, 10 ** ((linear_dbm - 27) / 20)), "compression"))

    assert [output_dbm(0), output_dbm(21)] == pytest.approx([0, 20], abs=0.05)
    assert output_dbm(27) < 22.2


def test_only_primaries_take_the_other_amplifier():
    settings = EmulatorSettings(primary_saturation_dbm=30)
    assert [profile_for(settings, primary).levels.saturation_dbm for primary in (True, False)] == [30, 22.2]


def test_converters_round_to_16_bits_and_clip_at_full_scale():
    signal = noise(1, 20_000, rms=0.01)
    rounding = captured(signal, "quantisation") - captured(signal)
    assert power_db(rounding) == pytest.approx(db(2 / 12 / 32767**2), abs=0.2)
    loud = captured(noise(1, 1000, rms=0.5), "clipping", "quantisation").view(np.float32)
    assert (loud.min(), loud.max()) == (-1, 1)
    assert np.abs(radiated(tone(0, 10, 3), "clipping")) == pytest.approx(10 ** (27 / 20))


def test_phase_noise_is_partly_shared_by_a_nodes_antennas():
    one, other = (np.angle(radiated(tone(0, 1_500_000), "phase_noise", antenna=each)) for each in (0, 1))
    own_rad, shared_rad = 2 * np.pi * CARRIER_HZ * np.array([0.5e-12, 1e-12])
    assert one.std() == pytest.approx(np.hypot(own_rad, shared_rad), rel=0.03)
    assert (one - other).std() == pytest.approx(np.sqrt(2) * own_rad, rel=0.03)
    offsets_hz, density = scipy.signal.welch(one - other, 5e6, nperseg=2000)
    for offset_hz in (10e3, 100e3, 300e3):
        expected = 2 * own_rad**2 * 2 / (np.pi * 35e3) / (1 + (offset_hz / 35e3) ** 2)
        assert db(np.interp(offset_hz, offsets_hz, density) / expected) == pytest.approx(0, abs=1)


def test_carrier_and_sample_clock_follow_one_reference(air):
    def shift_hz(seed, *impairments):
        air.set_scene(only(*impairments, floor_plan=FLAT), 1, seed)
        heard = hear(air, "su1", "su2", tone(0.3, 4000))[:, 100:-100] * tone(-0.3, 3800)
        phases_rad = np.unwrap(np.angle(heard).astype(float))
        return np.polyfit(np.arange(3800) / 5e6, phases_rad.T, 1)[0] / (2 * np.pi)

    errors = np.array([shift_hz(seed, "carrier_offset") / CARRIER_HZ for seed in range(40)])
    assert errors[:, 0] == pytest.approx(errors[:, 1], abs=1e-10)
    assert np.abs(errors).max() < 5e-6
    assert errors.std() == pytest.approx(2.5e-6 * np.sqrt(2 / 3), rel=0.25)
    seed = np.abs(errors[:, 0]).argmax()
    assert shift_hz(seed, "sample_clock_offset") / 1.5e6 == pytest.approx(errors[seed], rel=0.01)


def calibration(air):
    return (sound(air, "su1", "su1", on=[1], at=[0]) / sound(air, "su1", "su1", on=[0], at=[1]))[0, 0]


def null_depth_db(air, ratio, sent=None, heard=None):
    """A null toward pu2 from what su1 hears of it, with the ratio of antenna 1's chains to antenna 0's."""
    uplink = sound(air, "pu2", "su1", heard=heard or rx())[:, 0]
    downlink = sound(air, "su1", "pu2", sent=sent or tx())[0]
    weights = np.stack([uplink[1] * ratio, -uplink[0]])
    leak = (downlink * weights).sum(axis=0) / np.linalg.norm(weights, axis=0)
    return power_db(downlink) - power_db(leak)


def test_unequal_chains_need_a_calibration_and_a_retune_voids_it(air):
    depths_db = []
    for seed in range(9):
        air.set_scene(only("unequal_chains"), 1, seed)
        ratio = calibration(air)
        elsewhere_hz = CARRIER_HZ + 1e4
        depths_db.append(
            [
                null_depth_db(air, ratio),
                null_depth_db(air, 1),
                null_depth_db(air, ratio, replace(tx(), lock=1)),
                null_depth_db(air, ratio, tx(gain_db=24), rx(gain_db=14)),
                null_depth_db(air, ratio, tx(carrier_hz=elsewhere_hz), rx(carrier_hz=elsewhere_hz)),
            ]
        )
    calibrated, *void = np.median(depths_db, axis=0)
    assert calibrated > 80
    assert max(void) < 15


@pytest.mark.parametrize("drifts", [False, True])
def test_a_calibration_ages_only_if_the_chains_drift(air, drifts):
    air.set_scene(only("unequal_chains", calibration_drift=drifts), 1, 0)
    fresh = calibration(air)
    air.receive("su1", [0], 10 * 10**9, 1, rx())
    assert error_db(calibration(air), fresh) < -35
    air.receive("su1", [0], 4 * 3600 * 10**9, 1, rx())
    assert (error_db(calibration(air), fresh) > -30) == drifts


def test_drift_has_the_statistics_of_real_radios(data_dir):
    measured = json.loads((data_dir / "calibration-drift.json").read_text())
    minutes = np.array(measured["minutes"])
    real = np.log(measured["amplitude"]) + 1j * np.array(measured["phase_rad"])
    chains = np.array([[chain_drift((key,), int(t * 60e9)) for t in minutes] for key in range(160)])
    modelled = np.einsum("c,rct->rt", [1, -1, -1, 1], np.log(chains).reshape(-1, 4, len(minutes)))
    for lag in (10, 30, 60, 120, 240):
        early, late = np.nonzero(minutes - minutes[:, None] == lag)
        for part in (np.real, np.imag):
            spreads = [np.sqrt(np.mean(part(it[:, late] - it[:, early]) ** 2)) for it in (modelled, real)]
            assert 1 / 1.6 < spreads[0] / spreads[1] < 1.6
