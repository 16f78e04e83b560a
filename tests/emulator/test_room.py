"""The floor plan's levels and the statistics of its multipath."""

from itertools import combinations

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import j0

from tests.emulator.bench import (
    CARRIER_HZ,
    FLAT,
    NODES,
    db,
    error_db,
    hear,
    noise,
    only,
    power_db,
    rx,
    sound,
    tx,
)
from underlay_emulator.air import Air
from underlay_emulator.floor_plan import positions
from underlay_emulator.profiles import full_scale_dbm
from underlay_emulator.room import LIGHT_M_PER_S, Room
from underlay_emulator.settings import EmulatorSettings, FloorPlan

SCATTERED = {"rician_k_db": -100}


@pytest.fixture
def air():
    with Air(NODES) as air:
        yield air


def at_dbm(power_dbm, antennas=1, count=2000, band=0.8):
    """The same signal on each antenna, as a uniform precoder sends it."""
    rms = 10 ** ((power_dbm - full_scale_dbm(25)) / 20) / np.sqrt(antennas)
    return np.tile(noise(1, count, band=band, rms=rms), (antennas, 1))


def distance_m(places, one, other):
    return abs(complex(*places[one]) - complex(*places[other]))


def test_location_one_has_the_papers_levels(air):
    """Spectral densities over the noise's, averaged over rooms. The primary fills 5 MHz, the secondary 4."""
    powers = []
    for seed in range(80):
        air.set_scene(EmulatorSettings(), 1, seed)
        captures = (
            hear(air, "pu1", "su2", at_dbm(15, band=1.0)),
            hear(air, "su1", "su2", at_dbm(5, 2, band=52 / 64)) * np.sqrt(64 / 52),
            hear(air, "su1", "pu2", at_dbm(5, 2, band=52 / 64)) * np.sqrt(64 / 52),
            air.receive("pu2", [0], air.now_ns() + 10**6, 2000, rx()).result(30),
        )
        powers.append([np.mean(np.abs(capture) ** 2) for capture in captures])
    *levels_db, noise_db = db(np.mean(powers, axis=0))
    assert levels_db - noise_db == pytest.approx([42, 32, 28], abs=1)


def test_every_location_has_the_papers_distances():
    for location in range(1, 13):
        places = positions(EmulatorSettings(), location, NODES)
        assert distance_m(places, "pu1", "pu2") == pytest.approx(10)
        assert distance_m(places, "su1", "su2") == pytest.approx(6)
    with pytest.raises(ValueError, match="no location 13"):
        positions(EmulatorSettings(), 13, NODES)


def test_neither_a_strong_primary_nor_calibration_comes_near_clipping():
    with Air({"pu1": 2, "pu2": 2, "su1": 3, "su2": 3}) as air:
        for location in range(1, 13):
            air.set_scene(EmulatorSettings(primary_saturation_dbm=30), location, location)
            captures = [hear(air, pu, su, at_dbm(20, 2)) for pu in ("pu1", "pu2") for su in ("su1", "su2")]
            captures.append(hear(air, "su1", "su1", at_dbm(-15), on=[1], at=[0, 2]))
            assert max(np.abs(capture).max() for capture in captures) < 0.5
        air.set_scene(EmulatorSettings(antenna_spacing_m=0.01), 1, 0)
        assert np.abs(hear(air, "su1", "su1", at_dbm(-15), at=[1])).max() < 0.5


def test_neighbouring_antennas_overload_each_other_at_full_power(air):
    assert np.abs(hear(air, "su1", "su1", at_dbm(15), at=[1]).view(np.float32)).max() == 1


@pytest.mark.parametrize(("primary_links", "secondary_links", "apart_m"), [(2, 3, 2.0), (8, 24, 1.0)])
def test_further_links_get_places_of_their_own(primary_links, secondary_links, apart_m):
    primaries = [f"pu{n + 1}" for n in range(2 * primary_links)]
    names = primaries + [f"su{n + 1}" for n in range(2 * secondary_links)]
    first = positions(EmulatorSettings(), 1, names)
    for location in range(1, 13):
        places = positions(EmulatorSettings(), location, names)
        assert min(distance_m(places, *pair) for pair in combinations(names, 2)) > apart_m
        assert all(0 <= x <= 20 and 0 <= y <= 14 for x, y in places.values())
        assert all(places[name] == first[name] for name in primaries)
        assert distance_m(places, names[-1], names[-2]) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        (
            {"floor_plan": {"primaries": [{"transmitter_m": [5, 7], "receiver_m": [21, 1]}]}},
            "outside the room",
        ),
        ({"positions_m": {"tx": [2, 15]}}, r"tx is at \[2, 15\], outside the room"),
        ({"positions_m": {"tx": [2, 3], "RX": [2, "305 cm"]}}, "tx and rx are on top of each other"),
        ({"floor_plan": {"locations": [{"transmitter_m": [5, 7], "receiver_m": [1, 1]}]}}, "on top of"),
        ({"without_impairments": ["wobble"]}, "phase_noise"),
        ({"doppler_hz": "1 kHz"}, "200"),
    ],
)
def test_impossible_settings_are_refused(section, complaint):
    with pytest.raises(ValidationError, match=complaint):
        EmulatorSettings.model_validate(section)


def test_impairments_may_be_listed_as_text():
    assert EmulatorSettings(without_impairments="Noise, dc_offset").without_impairments == (
        "noise",
        "dc_offset",
    )


@pytest.mark.parametrize("rate_hz", [5e6, 25e6])
def test_the_air_is_reciprocal(air, rate_hz):
    air.set_scene(only(), 4, 7)
    for one, other in combinations(NODES, 2):
        there, back = sound(air, one, other, rate_hz=rate_hz), sound(air, other, one, rate_hz=rate_hz)
        assert error_db(there, back.swapaxes(0, 1)) < -90
    within = sound(air, "su1", "su1", rate_hz=rate_hz)
    assert error_db(within[0, 1], within[1, 0]) < -90


def test_scattering_is_rayleigh_with_the_plans_delay_spread():
    plan = FloorPlan(delay_spread_ns=50, **SCATTERED)
    here, there = np.random.default_rng(0).uniform(0, 10, (2, 120)).view(complex)
    paths = Room(plan, 1, 0).between(here, there, 10, CARRIER_HZ)
    powers = np.abs(paths.gains.sum(axis=-1)) ** 2
    free_space_db = 20 * np.log10(LIGHT_M_PER_S / CARRIER_HZ / (4 * np.pi))
    assert db(powers.mean()) == pytest.approx(free_space_db - 30, abs=0.5)
    assert np.mean(powers < 0.1 * powers.mean()) == pytest.approx(1 - np.exp(-0.1), abs=0.02)
    assert paths.delays_s[1:].std() == pytest.approx(50e-9, rel=0.1)


def correlations(air, settings, steps):
    """The mean correlation of a link with itself after each step, over many rooms."""
    products, energy = np.zeros(len(steps)), 0
    for seed in range(40):
        air.set_scene(settings, 1, seed)
        before = sound(air, "su2", "su1", rate_hz=25e6, at=[0], on=[0], start_ns=0)
        energy += np.vdot(before, before).real
        for index, step in enumerate(steps):
            after = sound(air, "su2", "su1", rate_hz=25e6, at=[0], on=[0], start_ns=step())
            products[index] += np.vdot(before, after).real
    return products / energy


def test_a_moved_antenna_decorrelates_as_clarke_says(air):
    moves_m = np.array([0.01, 0.036, 0.028, 0.026])
    steps = [lambda move_m=move_m: air.move_antenna("su1", 0, move_m) for move_m in moves_m]
    expected = j0(2 * np.pi * moves_m.cumsum() * CARRIER_HZ / LIGHT_M_PER_S)
    assert correlations(air, only(floor_plan=SCATTERED), steps) == pytest.approx(expected, abs=0.15)


def test_a_moving_room_decorrelates_as_clarke_says(air):
    times_s = np.array([0.01, 0.038, 0.061])
    steps = [lambda time_s=time_s: round(time_s * 1e9) for time_s in times_s]
    found = correlations(air, only(floor_plan=SCATTERED, doppler_hz=10), steps)
    assert found == pytest.approx(j0(2 * np.pi * 10 * times_s), abs=0.15)


def test_moving_one_antenna_leaves_the_other_and_the_past_alone(air):
    air.set_scene(only(), 1, 0)
    before = sound(air, "pu2", "su1")
    air.promise_silence("pu1", 0)
    start_ns = air.now_ns() + 10**6
    air.transmit("pu2", [0], start_ns, noise(1, 500), tx())
    earlier = air.receive("su1", [0, 1], start_ns, 500, rx())
    air.move_antenna("su1", 1, 0.1)
    air.promise_silence("pu1", 10**15)
    after = sound(air, "pu2", "su1")
    assert error_db(after[0], before[0]) < -90 < -10 < error_db(after[1], before[1])
    air.move_antenna("su1", 1, -0.1)
    assert error_db(earlier.result(30), hear(air, "pu2", "su1", noise(1, 500))) < -90


def test_the_primary_link_is_never_in_a_deep_fade(air):
    def level_db(seed, **settings):
        air.set_scene(only(**settings), 1, seed)
        return power_db(sound(air, "pu1", "pu2"))

    assert min(level_db(seed) for seed in range(60)) > level_db(0, floor_plan=FLAT) - 4


def test_the_room_depends_on_the_seed_alone(air):
    def primary_link(location, seed, **settings):
        air.set_scene(only("unequal_chains", **settings), location, seed)
        return sound(air, "pu1", "pu2")

    first = primary_link(1, 5)
    assert error_db(primary_link(9, 5, interference_loss_db=10, antenna_spacing_m=0.05), first) < -100
    assert error_db(primary_link(1, 6), first) > -10


def test_interference_loss_acts_on_the_interfering_path_alone(air):
    def levels_db(loss_db):
        air.set_scene(only(interference_loss_db=loss_db), 1, 0)
        return np.array([power_db(sound(air, *pair)) for pair in combinations(NODES, 2)])

    expected = [12 * (pair == ("pu1", "su2")) for pair in combinations(NODES, 2)]
    assert levels_db(0) - levels_db(12) == pytest.approx(expected, abs=0.01)
