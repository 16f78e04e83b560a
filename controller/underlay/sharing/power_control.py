"""Power control with the primary's help: its receivers measure the leak, and the secondary backs off."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from underlay.procedures import Round
from underlay.sharing.analysis.leak import Leak
from underlay.sharing.network import Direction, Flow
from underlay.sharing.planner import Planner
from underlay.sharing.rounds import PointRounds

_MOST_LEAK_ROUNDS = 4
_LEAK_TOLERANCE_DB = 1.0
_LOWEST_POWER_DBM = -80.0
_TELLING_STEP_DB, _LEAST_FALL_SHARE = 3.0, 0.25


class _Try(NamedTuple):
    power_dbm: float
    excess_db: float


def set_power(
    planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow, sharing: int, most_dbm: float
) -> Generator[Round, None, float]:
    """Measure the leak, and find the power at which `sharing` such leaks together are at the limit.

    One step is not enough, since an amplifier's distortion falls faster than its power. The carrier's leak
    does not fall at all, so where that is what remains, less power would only cost the secondary.
    """
    power_dbm, earlier = most_dbm, None
    for _ in range(_MOST_LEAK_ROUNDS):
        rounds.leaks.append(measured := planner.leak(direction, flow, power_dbm))
        yield measured.round
        # Under `underlay check` no round runs, and the plan stays at full power.
        if measured.round.start_ns is None or not planner.settings.secondary.power_control:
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
