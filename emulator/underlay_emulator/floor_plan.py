"""Where each role stands."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from underlay_emulator.randomness import generator
from underlay_emulator.roles import LinkRole, link_role
from underlay_emulator.settings import CLOSEST_NODES_M, EmulatorSettings, FloorPlan, LinkPlacement

_GRID_POINTS = 21
_WALL_SHARE = 0.04
_CANDIDATES = 64
# Of the room's geometric mean side: 3.3 m in the default office.
_CLEARANCE_SHARE = 0.2

_Link = tuple[complex, complex]


def positions(
    settings: EmulatorSettings, location: int, node_names: Iterable[str]
) -> dict[str, tuple[float, float]]:
    """(x, y) in metres of each named role at `location`, which counts from 1.

    A role in `positions_m` stands there at every location. Else pu1, su1 and their like follow the floor
    plan's links, and any other role gets a place that differs from one location to the next.
    Raises ValueError if a role would stand outside the room, or on top of another.
    """
    plan, roles = settings.floor_plan, list(node_names)
    if location < 1:
        raise ValueError(f"there is no location {location}: locations count from 1")
    places = {role: complex(*place) for role, place in settings.positions_m.items()}
    linked = {role: found for role in roles if role not in places and (found := link_role(role))}
    places |= _link_places(plan, location, linked)
    for one, other in combinations([role for role in roles if role in places], 2):
        if abs(places[one] - places[other]) < CLOSEST_NODES_M and {one, other} & set(settings.positions_m):
            raise ValueError(
                f"at location {location}, {one} and {other} are on top of each other at "
                f"[{places[one].real:g}, {places[one].imag:g}]; move one of them in emulator.positions_m"
            )
    for role in sorted(set(roles) - set(places)):
        places[role] = _free_place(plan, role, location, list(places.values()))
    return {role: (places[role].real, places[role].imag) for role in roles}


def check_placement(settings: EmulatorSettings, roles: Iterable[str], locations: Iterable[int]) -> None:
    """Raise ValueError unless the settings name only these roles, and place them at every location."""
    roles = list(roles)
    blocked = [role for pair in settings.blocked_links for role in pair]
    for key, named in (("positions_m", settings.positions_m), ("blocked_links", blocked)):
        for role in named:
            if role not in roles:
                raise ValueError(f"emulator.{key} names {role}, but the roles are {', '.join(roles)}")
    # Other roles always find a place.
    fixed = [role for role in roles if role in settings.positions_m or link_role(role)]
    for location in locations:
        positions(settings, location, fixed)


def _link_places(plan: FloorPlan, location: int, roles: Mapping[str, LinkRole]) -> dict[str, complex]:
    """Where the floor plan puts these roles. Primaries stay put from one location to the next.

    Links that the plan does not list go as far from all others as the room allows.
    """

    def link_count(primary: bool) -> int:
        return max((role.link + 1 for role in roles.values() if role.primary == primary), default=0)

    primaries = _extend(plan, _ends(plan.primaries), link_count(True), avoid=_ends(plan.locations))
    secondaries = []
    if link_count(False):
        if location > len(plan.locations):
            raise ValueError(
                f"there is no location {location}: emulator.floor_plan.locations lists {len(plan.locations)}"
            )
        first = _ends([plan.locations[location - 1]])
        secondaries = _extend(plan, first, link_count(False), avoid=primaries)
    places = {}
    for name, role in roles.items():
        place = places[name] = (primaries if role.primary else secondaries)[role.link][role.end]
        key = "primaries" if role.primary else "locations"
        remedy = f"list emulator.floor_plan.{key} that fit"
        plan.check_inside(f"at location {location}, {name} is", (place.real, place.imag), remedy)
    return places


def _free_place(plan: FloorPlan, role: str, location: int, taken: list[complex]) -> complex:
    """The first of the role's own random places that is clear of the others, or else the clearest.

    So adding a role to an experiment seldom moves the rest.
    """
    shares = generator("place", role, location).uniform(_WALL_SHARE, 1 - _WALL_SHARE, (_CANDIDATES, 2))
    candidates = (plan.width_m * shares[:, 0] + 1j * plan.depth_m * shares[:, 1]).round(2)
    enough_m = _CLEARANCE_SHARE * np.sqrt(plan.width_m * plan.depth_m)
    clearance_m = np.abs(candidates[:, None] - np.array(taken)).min(axis=1, initial=enough_m)
    return complex(candidates[clearance_m.round(6).argmax()])


def _ends(links: Sequence[LinkPlacement]) -> list[_Link]:
    return [(complex(*link.transmitter_m), complex(*link.receiver_m)) for link in links]


def _extend(plan: FloorPlan, links: list[_Link], count: int, avoid: list[_Link]) -> list[_Link]:
    """Add links as long as the first until there are `count`, each in the emptiest place left."""
    if len(links) >= count:
        return links
    length_m = min(abs(links[0][1] - links[0][0]), 0.8 * max(plan.width_m, plan.depth_m))
    grid = np.linspace(_WALL_SHARE, 1 - _WALL_SHARE, _GRID_POINTS)
    starts = (plan.width_m * grid[:, None] + 1j * plan.depth_m * grid).reshape(-1, 1)
    ends = starts + length_m * np.exp(2j * np.pi * np.arange(8) / 8)
    inside = (ends.real >= 0) & (ends.real <= plan.width_m) & (ends.imag >= 0) & (ends.imag <= plan.depth_m)
    candidates = np.stack(np.broadcast_arrays(starts, ends), axis=-1)[inside].round(3)

    links = list(links)
    clearance_m = np.full(len(candidates), np.inf)
    new_ends = [end for link in links + avoid for end in link]
    while len(links) < count:
        for end in new_ends:
            clearance_m = np.minimum(clearance_m, np.abs(candidates - end).min(axis=1))
        # Rounded, so that a tie in a symmetric room breaks the same way on every machine.
        new_ends = [complex(end) for end in candidates[clearance_m.round(6).argmax()]]
        links.append((new_ends[0], new_ends[1]))
    return links
