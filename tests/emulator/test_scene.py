"""Roles of any name, and what the experimenter can change while a scene runs."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.emulator.bench import FLAT, NODES, error_db, hear, noise, only, power_db, rx, sound, tx
from tests.emulator.served import served
from underlay_emulator.air import Air
from underlay_emulator.floor_plan import check_placement, positions
from underlay_emulator.settings import EmulatorSettings

JAMMING = {"tx": 1, "rx": 2, "jammer": 1}
ROLES = st.sets(st.from_regex(r"[a-o0-9][a-z0-9_-]{0,8}", fullmatch=True), min_size=1, max_size=8)


@given(ROLES, st.integers(1, 500), st.sampled_from([(20, 14), (4, 3), (60, 2)]))
def test_any_roles_stand_apart_in_any_room(roles, location, size_m):
    settings = EmulatorSettings(floor_plan={"width_m": size_m[0], "depth_m": size_m[1]})
    places = positions(settings, location, roles)
    assert all(0 < x < size_m[0] and 0 < y < size_m[1] for x, y in places.values())
    for one, other in combinations(places.values(), 2):
        assert np.hypot(*np.subtract(one, other)) > 0.19 * np.sqrt(np.prod(size_m))
    assert places == positions(settings, location, sorted(roles, reverse=True))
    assert places != positions(settings, location + 1, roles)


def test_a_given_position_holds_at_every_location_and_sets_the_path_loss():
    def level_db(x_m, location):
        air.set_scene(only(floor_plan=FLAT, positions_m={"tx": [2, 3], "rx": [x_m, 3]}), location, 0)
        return power_db(sound(air, "tx", "rx", at=[0]))

    with Air(JAMMING) as air:
        assert level_db(4, 1) - level_db(10, 40) == pytest.approx(30 * np.log10(8 / 2), abs=0.01)


def test_other_roles_and_idle_nodes_leave_the_papers_links_alone():
    def link(antennas, roles=None):
        with Air(antennas) as air:
            air.set_scene(EmulatorSettings(), 5, 2, roles)
            return sound(air, "su1", "su2")

    whole = link(NODES)
    assert np.array_equal(link({"su1": 2, "su2": 2}), whole)
    assert np.array_equal(link({"su1": 2, "su2": 2, "pu1": 1, "jammer": 1}), whole)
    assert np.array_equal(link(NODES, {"su1": "su1", "su2": "su2"}), whole)


def test_one_node_hears_itself():
    with Air({"a": 2}) as air:
        air.set_scene(only(), 20, 0, {"probe": "a"})
        assert power_db(hear(air, "a", "a", noise(1, 500), at=[1])) > -30


@pytest.mark.parametrize(
    ("section", "location", "complaint"),
    [
        ({"positions_m": {"jamer": [1, 1]}}, 1, "names jamer, but the roles are pu1, "),
        ({"blocked_links": [["su1", "su3"]]}, 1, "blocked_links names su3"),
        ({"positions_m": {"jammer": [7, 1]}}, 2, "location 2, su1 and jammer are on top of each other"),
        ({"floor_plan": {"width_m": 10}}, 1, r"pu2 is at \[15, 7\], outside the room"),
        ({}, 13, "no location 13"),
    ],
)
def test_a_placement_that_does_not_fit_the_roles_is_refused(section, location, complaint):
    check_placement(EmulatorSettings(), [*NODES, "jammer"], [1, 2])
    with pytest.raises(ValueError, match=complaint):
        check_placement(EmulatorSettings(**section), [*NODES, "jammer"], [location])


def test_measured_channels_serve_any_roles_and_a_recorded_room_only_its_own(tmp_path):
    tones_hz = np.linspace(-10e6, 10e6, 16)
    gains = np.random.default_rng(0).standard_normal((8, 1, 2, 4)).view(complex)
    np.savez(tmp_path / "any.npz", response=gains.repeat(16, axis=1), frequency_hz=tones_hz)
    labels = {"location": [1], "sender": ["su1"], "receiver": ["su2"], "antennas": [[2, 2]]}
    np.savez(tmp_path / "room.npz", response=np.ones((1, 16, 2, 2), complex), frequency_hz=tones_hz, **labels)
    with Air(JAMMING) as air:
        ratios = set()
        for location in (1, 2):
            air.set_scene(only(channels=tmp_path / "any.npz"), location, 0)
            for sender in ("tx", "jammer"):
                there = sound(air, sender, "rx")
                assert error_db(sound(air, "rx", sender).swapaxes(0, 1), there) < -90
                ratios.add(round(power_db(there[0]) - power_db(there[1]), 1))
        assert len(ratios) == 4
        with pytest.raises(ValueError, match="sounded with the roles su1, su2"):
            air.set_scene(only(channels=tmp_path / "room.npz"), 1, 0)


@pytest.mark.parametrize("slowdown", [None, 1])
def test_shifted_fading_replays_an_earlier_channel(slowdown):
    def heard_at(start_ns):
        return hear(air, "pu1", "su1", noise(1, 2000), start_ns=start_ns)

    with served(NODES, slowdown) as lab:
        air, step_ns = lab.server.air, 400_000_000
        lab.control.set_scene(only(doppler_hz=10), 1, 0)
        start_ns = air.now_ns() + step_ns
        first = heard_at(start_ns)
        lab.control.shift_fading(-step_ns)
        assert error_db(heard_at(start_ns + step_ns), first) < -90
        lab.control.shift_fading(0)
        assert error_db(heard_at(start_ns + 2 * step_ns), first) > -15


def test_a_blocked_link_carries_nothing_either_way_until_it_is_opened():
    def audible():
        pairs = (("su1", "su2"), ("su2", "su1"), ("su1", "pu2"))
        return [bool(hear(lab.server.air, *pair, noise(1, 500)).any()) for pair in pairs]

    with served(NODES) as lab:
        lab.control.set_scene(only(blocked_links=[["su2", "su1"]]), 1, 0)
        assert audible() == [False, False, True]
        lab.control.block("su1", "su2", False)
        lab.control.block("pu2", "su1")
        assert audible() == [True, True, False]


def test_an_antenna_moves_in_the_middle_of_a_burst_that_is_already_queued():
    with Air(NODES) as air:
        air.set_scene(only(), 1, 0)
        air.transmit("pu1", [0], 0, np.tile(noise(1, 1000), 8), tx())
        before = air.receive("su1", [0, 1], 200_000, 1000, rx()).result(30)
        air.move_antenna("su1", 1, 0.1)
        after = air.receive("su1", [0, 1], 400_000, 1000, rx()).result(30)
    assert error_db(after[0], before[0]) < -90 < -10 < error_db(after[1], before[1])
