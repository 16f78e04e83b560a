"""The core's one door to the emulator: its settings, its air, and the testbed that a run starts itself."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from underlay_emulator.control import AirControl, AirError
from underlay_emulator.floor_plan import check_placement, positions
from underlay_emulator.profiles import full_scale_dbm
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.traffic import ANSWER_NS, TrafficSettings, timetable

__all__ = [
    "ANSWER_NS",
    "AirControl",
    "AirError",
    "EmulatorSettings",
    "TrafficSettings",
    "embedded_testbed",
    "full_scale_dbm",
    "positions",
    "scene_faults",
    "timetable",
]

# These only describe the room and the radios, so a file that sets them still runs on real ones.
_HARMLESS_ON_REAL_RADIOS = (
    "profile",
    "floor_plan",
    "positions_m",
    "antenna_spacing_m",
    "primary_saturation_dbm",
)


def embedded_testbed(
    antennas: Mapping[str, int], slowdown: float | None = None
) -> AbstractContextManager[tuple[str, dict[str, int]]]:
    """An air and its agents in this process. Gives the air's address, and each node's port."""
    from underlay_emulator import testbed

    return testbed.embedded_testbed(antennas, slowdown)


def keys_that_need_the_emulator(settings: EmulatorSettings) -> list[str]:
    usual: Any = EmulatorSettings()
    changed = [key for key, value in settings if value != getattr(usual, key)]
    return [f"emulator.{key}" for key in changed if key not in _HARMLESS_ON_REAL_RADIOS]


def scene_faults(
    settings: EmulatorSettings, roles: Mapping[str, int], locations: Iterable[int]
) -> Iterator[tuple[str, str]]:
    """Each key, with the cause, that keeps these roles with these antennas from being emulated."""
    try:
        check_placement(settings, roles, locations)
    except ValueError as error:
        yield "locations" if "no location" in str(error) else "emulator", str(error)
    if settings.channels:
        from underlay_emulator.channels import check_channels_for

        try:
            check_channels_for(settings.channels, dict(roles), tuple(locations))
        except ValueError as error:
            yield "emulator.channels", str(error)
