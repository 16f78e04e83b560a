import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.phy.impaired_link import Paths, hear
from tests.phy.scenes import gaussian
from underlay_phy.primaries import PRIMARIES
from underlay_phy.spectrum import band_power, power_spectrum
from underlay_phy.wifi import encode

pytestmark = pytest.mark.parametrize(("name", "antennas"), [("lte", 1), ("lte", 2), ("cdma", 1), ("wifi", 1)])


def direct(antennas):
    return Paths(np.array([0.37]), np.fft.fft(np.eye(antennas))[None])


def burst(name, antennas, seconds, seed=1):
    primary = PRIMARIES[name]
    count = round(seconds * primary.sample_rate_hz)
    return primary, count, primary.transmit(seed, antennas, count)


def test_a_burst_has_unit_power_in_its_band_and_independent_streams(name, antennas):
    primary, count, sent = burst(name, antennas, 0.02)
    assert (sent.shape, sent.dtype) == ((antennas, count), np.complex64)
    on_air = sent[:, sent[0] != 0]
    assert on_air.shape[1] > 0.89 * count
    np.testing.assert_allclose(
        on_air @ on_air.conj().T / on_air.shape[1], np.eye(antennas) / antennas, atol=0.01
    )
    spectrum = power_spectrum(sent, 1024)
    assert band_power(spectrum, primary.sample_rate_hz, primary.bandwidth_hz).sum() > 0.99 * spectrum.sum()
    np.testing.assert_array_equal(sent, primary.transmit(1, antennas, count))


def test_a_hundred_packets_arrive_through_impaired_radios_whose_clocks_drift(name, antennas):
    primary, count, sent = burst(name, antennas, 0.02)
    offset = -25e3 / primary.sample_rate_hz
    heard = hear(np.random.default_rng(0), sent, direct(antennas), 45, 30_000, offset=offset, clock_ppm=5)
    reception = primary.receive(1e-3 * heard, 1, antennas, count)
    assert reception.packets_delivered == reception.packets_sent >= 100
    assert len(reception.evm_db) == antennas
    assert max(reception.evm_db) < -30  # the impairments themselves are at −35 dB


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1000, 20_000), st.floats(-25e3, 25e3), st.floats(0.001, 0.006))
def test_no_packet_is_lost_at_20_db_indoors(name, antennas, seed, lead, offset_hz, seconds):
    primary, count, sent = burst(name, antennas, seconds, seed)
    rng = np.random.default_rng(seed)
    paths = Paths.indoor(rng, antennas, antennas, 50e-9 * primary.sample_rate_hz)
    # What counts is the SNR in the signal's band, and for two streams that of the weaker eigenmode.
    gains = (
        np.linalg.svd(paths(np.linspace(-0.5, 0.5) * primary.bandwidth_hz / primary.sample_rate_hz))[1] ** 2
    )
    snr_db = 20 + max(10 * np.log10(gains.mean() / np.median(gains[:, -1])) - 6, 0)
    heard = hear(rng, sent, paths, snr_db, lead, offset=offset_hz / primary.sample_rate_hz)
    reception = primary.receive(heard, seed, antennas, count)
    assert reception.packets_delivered == reception.packets_sent > 0


@pytest.mark.parametrize("snr_db", [8, 25])
def test_evm_is_what_the_noise_and_the_receiver_s_gain_predict(name, antennas, snr_db):
    primary, count, sent = burst(name, antennas, 0.005)
    heard = hear(np.random.default_rng(0), sent, direct(antennas), snr_db, impaired=False)
    gain = (
        {"lte": 1024 / 600, "cdma": 5 / 4 * 16 / 12, "wifi": 64 / 52}[name]
        * count
        / np.count_nonzero(sent[0])
    )
    # Wi-Fi learns its channel from two symbols, whose noise adds half as much again.
    most_loss_db = 3.5 if name == "wifi" else 0.6
    for evm_db in primary.receive(heard, 1, antennas, count).evm_db:
        assert -0.2 < evm_db + snr_db + 10 * np.log10(gain) < most_loss_db


def test_a_secondary_just_under_the_signal_harms_the_packets_that_it_hits_and_no_others(name, antennas):
    primary, count, sent = burst(name, antennas, 0.012)
    rng = np.random.default_rng(0)
    heard = hear(rng, sent, direct(antennas), 30)
    secondary = np.concatenate([encode(rng.bytes(1000), 6).samples for _ in range(5)])[: count // 2]
    level = np.sqrt(np.mean(np.abs(heard - heard.mean()) ** 2))
    heard[:, : count // 2] += level * 10 ** (-2 / 20) * np.outer([1, 1j][:antennas], secondary)
    reception = primary.receive(heard, 1, antennas, count)
    assert 0.45 < reception.packets_delivered / reception.packets_sent < 0.7


def test_a_burst_whose_start_is_jammed_is_picked_up_later(name, antennas):
    primary, count, sent = burst(name, antennas, 0.012)
    rng = np.random.default_rng(0)
    heard = hear(rng, sent, direct(antennas), 30, offset=1e-3)
    heard[:, : count // 10] += 30 * gaussian(rng, antennas, count // 10)
    reception = primary.receive(heard, 1, antennas, count)
    assert 0.85 < reception.packets_delivered / reception.packets_sent < 0.93


def test_a_capture_that_ends_early_delivers_what_it_holds(name, antennas):
    primary, count, sent = burst(name, antennas, 0.008)
    heard = hear(np.random.default_rng(0), sent, direct(antennas), 30, lead=50)
    reception = primary.receive(heard[:, : count // 2], 1, antennas, count)
    assert reception.packets_delivered / reception.packets_sent == pytest.approx(0.49, abs=0.03)


def test_another_seed_s_packets_do_not_count(name, antennas):
    primary, count, sent = burst(name, antennas, 0.002)
    reception = primary.receive(
        hear(np.random.default_rng(0), sent, direct(antennas), 30), 2, antennas, count
    )
    assert reception.packets_delivered == 0
    assert not any(evm_db < 0 for evm_db in reception.evm_db)


@pytest.mark.parametrize("level", [0, 1, math.nan])
def test_nothing_is_found_where_nothing_was_sent(name, antennas, level):
    noise = (level * gaussian(np.random.default_rng(0), antennas, 30_000)).astype(np.complex64)
    reception = PRIMARIES[name].receive(noise, 1, antennas, 25_000)
    assert reception.packets_sent > reception.packets_delivered == 0
    assert np.isnan(reception.evm_db).all()


@pytest.mark.parametrize(("count", "any_fit"), [(0, False), (1000, False), (3200, True)])
def test_the_shortest_bursts_hold_only_whole_packets(name, antennas, count, any_fit):
    sent = PRIMARIES[name].transmit(1, antennas, count)
    reception = PRIMARIES[name].receive(np.pad(sent, ((0, 0), (300, 300))), 1, antennas, count)
    assert reception.packets_delivered == reception.packets_sent
    assert sent.any() == bool(reception.packets_sent) == any_fit


def test_too_many_antennas_are_refused(name, antennas):
    with pytest.raises(ValueError, match="antennas, not"):
        PRIMARIES[name].transmit(1, antennas + 2, 10_000)


def test_packets_start_to_arrive_at_the_documented_snr(name, antennas):
    primary, count, sent = burst(name, antennas, 0.02)
    needed_db = {("lte", 1): 7, ("lte", 2): 4, ("cdma", 1): 4, ("wifi", 1): 11}[name, antennas]
    for snr_db in (needed_db - 1, needed_db):
        heard = hear(np.random.default_rng(0), sent, direct(antennas), snr_db, impaired=False)
        reception = primary.receive(heard, 1, antennas, count)
        assert (reception.packets_delivered >= 0.95 * reception.packets_sent) == (snr_db == needed_db)


def test_a_tenth_of_the_packets_are_lost_at_the_required_evm(name, antennas):
    primary, count, sent = burst(name, antennas, 0.02)
    required_db = primary.required_evm_db[antennas - 1]

    def reception(snr_db):
        heard = hear(np.random.default_rng(0), sent, direct(antennas), snr_db, impaired=False)
        return primary.receive(heard, 1, antennas, count)

    snr_db = np.mean(reception(10).evm_db) + 10 - required_db
    better, worse = reception(snr_db + 0.7), reception(snr_db - 0.7)
    assert np.mean(better.evm_db) < required_db < np.mean(worse.evm_db)
    assert better.packets_delivered > 0.9 * better.packets_sent > worse.packets_delivered
