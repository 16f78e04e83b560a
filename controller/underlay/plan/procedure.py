"""The rounds of one point, in order.

This only yields plans. Whoever runs a round fills in its results, which later rounds build on.
Left unrun, as by `underlay check`, it gives the plan at full power.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from underlay.analysis.leak import Leak
from underlay.config.experiment import AntennaMove
from underlay.plan.network import Direction, Flow, directions, free_dimensions
from underlay.plan.planner import Planner
from underlay.plan.round import Round
from underlay_proto.responses import to_array, to_message

_MOST_LEAK_ROUNDS = 4
_LEAK_TOLERANCE_DB = 1.0
_LOWEST_POWER_DBM = -80.0
_TELLING_STEP_DB, _LEAST_FALL_SHARE = 3.0, 0.25


class _Try(NamedTuple):
    power_dbm: float
    excess_db: float


def procedure(planner: Planner) -> Iterator[Round | AntennaMove]:
    settings = planner.settings
    planned = directions(settings)
    if settings.secondary.calibrate:
        yield planner.calibrate(flow.sender for direction in planned for flow in direction.secondaries)
    powers_dbm: dict[str, float] = {}
    for direction in planned:
        for group in direction.groups:
            for flow in group:
                yield from _sound(planner, direction, flow)
                power_dbm = settings.secondary.max_power_dbm
                for nulled in planner.leak_directions(direction):
                    power_dbm = yield from _set_power(planner, nulled, flow, len(group), power_dbm)
                powers_dbm[flow.sender] = power_dbm
        for flow in () if settings.primary.traffic else direction.secondaries:
            yield planner.secondary_alone(direction, flow, powers_dbm[flow.sender])
    for repeat in range(settings.measure.rounds):
        if (move := settings.measure.move) and move.after_round == repeat:
            yield move
        for direction in planned:
            for group in direction.groups:
                # Side by side, and on the emulator under the same fading, so that only sharing differs.
                yield (shared := planner.shared(direction, group, powers_dbm, repeat))
                alone = planner.primary_alone(direction, repeat)
                alone.fading_of = shared, shared.primary_offset_ns - alone.primary_offset_ns
                yield alone


def _sound(planner: Planner, direction: Direction, flow: Flow) -> Iterator[Round]:
    precoder = planner.settings.secondary.precoder
    if free_dimensions(planner.settings) > 1 and precoder != "uniform":
        yield (link := planner.sound(flow.sender, flow.receiver))
        if link.results:
            planner.link_channels[flow.sender] = link.results[flow.receiver, "channel"].channel
    # These two baselines are not blind: the primary's receivers take part.
    if precoder in ("explicit", "implicit"):
        reverse = precoder == "implicit"
        ends = [(flow.sender, primary.receiver) for primary in direction.primaries]
        soundings = [planner.sound(*(pair[::-1] if reverse else pair)) for pair in ends]
        yield from soundings
        results = (result for each in soundings for result in each.results.values())
        if parts := [to_array(result.channel) for result in results if result.channel.values]:
            # As if to one primary node, with all their antennas.
            joined = np.concatenate(parts, axis=2 if reverse else 1)
            planner.primary_channels[flow.sender] = to_message(joined, from_reverse_link=reverse)


def _set_power(
    planner: Planner, direction: Direction, flow: Flow, sharing: int, most_dbm: float
) -> Generator[Round, None, float]:
    """Measure the leak, and find the power at which `sharing` such leaks together are at the limit.

    One step is not enough, since an amplifier's distortion falls faster than its power. The carrier's leak
    does not fall at all, so where that is what remains, less power would only cost the secondary.
    """
    power_dbm, earlier = most_dbm, None
    for _ in range(_MOST_LEAK_ROUNDS):
        yield (measured := planner.leak(direction, flow, power_dbm))
        if not measured.results or not planner.settings.secondary.power_control:
            return power_dbm
        allowed_db = planner.settings.secondary.leak_limit_db - 10 * np.log10(sharing)
        excess_db = Leak.of(measured, planner.settings).worst_over_noise_db - allowed_db
        wanted_dbm = float(np.clip(power_dbm - excess_db, _LOWEST_POWER_DBM, most_dbm))
        if abs(wanted_dbm - power_dbm) <= _LEAK_TOLERANCE_DB:
            return min(power_dbm, wanted_dbm)
        if earlier and excess_db > 0:
            lowered_db, fell_db = earlier.power_dbm - power_dbm, earlier.excess_db - excess_db
            if lowered_db >= _TELLING_STEP_DB and fell_db < _LEAST_FALL_SHARE * lowered_db:
                return power_dbm
        earlier, power_dbm = _Try(power_dbm, excess_db), wanted_dbm
    return min(earlier.power_dbm, power_dbm) if earlier else power_dbm
