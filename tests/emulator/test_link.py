"""Rate conversion, delay, aliasing and seams, against closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.emulator.bench import (
    CARRIER_HZ,
    FLAT,
    NODES,
    amplitude_at,
    error_db,
    hear,
    noise,
    only,
    power_db,
    rx,
    tone,
    tx,
)
from underlay_emulator.air import Air
from underlay_emulator.bursts import Transmission
from underlay_emulator.link import Link
from underlay_emulator.room import LIGHT_M_PER_S, Paths
from underlay_emulator.settings import EmulatorSettings
from underlay_proto.clock import FOREVER_NS

RATES_HZ = st.sampled_from([1e6, 5e6, 5.0002e6, 5.01e6, 100e6 / 7, 10e6, 20e6, 25e6, 30.72e6]) | st.floats(
    1e6, 30e6
)


def flat_chains(offsets_hz):
    return np.ones((1, len(offsets_hz)), np.complex64)


@given(RATES_HZ, RATES_HZ, st.floats(-5e-6, 5e-6), st.sampled_from([0, 10, 200]), st.integers(0, 1000))
def test_a_link_equals_the_sum_over_its_paths(tx_hz, rx_hz, clock_error, doppler_hz, seed):
    draws = np.random.default_rng(seed)
    tx_hz *= 1 + clock_error
    tones_hz = draws.uniform(-0.38, 0.38, 5) * min(tx_hz, rx_hz)
    gap_hz = draws.uniform(-12e3, 12e3)
    gains = draws.standard_normal((1, 1, 12)).view(complex)
    paths = Paths(gains, draws.uniform(0, 4e-7, 6), doppler_hz * draws.uniform(-1, 1, 6))
    count, position, time_s = 5000, 1500 + draws.random(), 3600.5
    sent_s = np.arange(int(3000 + count * tx_hz / rx_hz)) / tx_hz
    signal = np.exp(2j * np.pi * np.outer(sent_s, tones_hz)).sum(axis=1)[None].astype(np.complex64)
    source = Transmission("a", (0,), tx(), 0, signal.shape[1], [(0, signal)])

    link = Link(paths, (tx_hz, rx_hz), gap_hz, (flat_chains, flat_chains))
    heard = np.zeros((1, count), np.complex64)
    link.carry(source, (0,), position, time_s, heard)

    elapsed_s = np.arange(count)[:, None] / rx_hz
    delayed_s = position / tx_hz + elapsed_s - paths.delays_s
    each_path = np.exp(2j * np.pi * delayed_s[..., None] * tones_hz).sum(axis=-1)
    rotation = np.exp(2j * np.pi * (gap_hz + paths.dopplers_hz) * (time_s + elapsed_s))
    assert error_db(heard[0], (each_path * rotation) @ gains[0, 0]) < (-65 if doppler_hz else -90)


@pytest.fixture
def air():
    with Air(NODES) as air:
        air.set_scene(only(floor_plan=FLAT), 1, 0)
        yield air


def test_a_path_takes_its_length_over_the_speed_of_light(air):
    heard = hear(air, "pu1", "pu2", tone(0.2, 4000) + tone(-0.2, 4000))[0]
    turn_rad = np.angle(amplitude_at(heard, -0.2) / amplitude_at(heard, 0.2))
    assert turn_rad / (2 * np.pi * 0.4 * 5e6) == pytest.approx(10 / LIGHT_M_PER_S, rel=1e-3)


@pytest.mark.parametrize(
    ("tone_hz", "lowest_db", "highest_db"),
    [
        (2.03e6, -0.01, 0.01),
        (2.5e6, -6.1, -5.9),
        (2.625e6, -16.2, -15.8),
        (3e6, -200, -80),
        (7e6, -200, -110),
    ],
)
def test_a_wide_signal_is_filtered_and_the_rest_aliases(air, tone_hz, lowest_db, highest_db):
    def level_db(hz):
        heard = hear(air, "pu1", "pu2", tone(hz / 20e6, 16000), sent=tx(20e6))
        return power_db(amplitude_at(heard, hz / 5e6 - 1))

    assert lowest_db < level_db(tone_hz) - level_db(0) < highest_db


def test_a_wide_receiver_sees_the_image_at_a_senders_band_edge(air):
    heard = hear(air, "pu1", "pu2", tone(0.475, 4000) + tone(0.1, 4000), heard=rx(25e6))
    wanted, edge, image, far_image = (
        power_db(amplitude_at(heard, f / 5)) for f in (0.1, 0.475, -0.525, -0.9)
    )
    assert (edge - wanted, image - wanted) == pytest.approx((-1.5, -16), abs=0.1)
    assert far_image - wanted < -110


def test_a_receiver_tuned_aside_hears_a_shifted_signal_or_none(air):
    burst = tone(0.1, 4000)
    centred = hear(air, "pu1", "pu2", burst)
    shifted = hear(air, "pu1", "pu2", burst, heard=rx(25e6, CARRIER_HZ - 7e6))
    assert abs(amplitude_at(shifted, 7.5 / 25)) == pytest.approx(abs(amplitude_at(centred, 0.1)), rel=1e-3)
    assert not hear(air, "pu1", "pu2", burst, heard=rx(5e6, CARRIER_HZ - 20e6)).any()


def test_nothing_is_heard_before_a_burst_starts_or_long_after_it(air):
    air.transmit("pu1", [0], 100_050, noise(1, 500), tx())
    heard = air.receive("pu2", [0], 0, 2000, rx()).result(30)[0]
    assert np.flatnonzero(heard)[0] == 501
    assert power_db(heard[1040:]) < power_db(heard[501:1000]) - 100


@given(st.lists(st.integers(1, 8999), max_size=5), st.lists(st.integers(1, 5999), max_size=5), st.booleans())
def test_pieces_join_without_a_seam(burst_cuts, capture_cuts, quiet):
    settings = EmulatorSettings(
        without_impairments=["quantisation"] + ["noise"] * quiet, calibration_drift=True
    )
    samples, sent, heard = noise(2, 9000), tx(100e6 / 7), rx(5e6)

    def run(air, burst_cuts, capture_cuts):
        air.set_scene(settings, 1, 3)
        air.promise_silence("su1", 0)
        edges = sorted({0, *capture_cuts, 6000})
        captures = [
            air.receive("su2", [0, 1], heard.duration_ns(first), end - first, heard)
            for first, end in pairwise(edges)
        ]
        edges = sorted({0, *burst_cuts, 9000})
        for first, end in pairwise(edges):
            air.transmit("su1", [0, 1], 200_030 + sent.duration_ns(first), samples[:, first:end], sent)
            air.promise_silence("su1", 200_030 + sent.duration_ns(end))
        air.promise_silence("su1", FOREVER_NS)
        return np.concatenate([capture.result(30) for capture in captures], axis=1)

    with Air(NODES) as air:
        whole, joined = run(air, [], []), run(air, burst_cuts, capture_cuts)
        assert len(air.bursts()) == 1
    assert np.abs(joined - whole).max() < 1e-4 * np.abs(whole).max()
