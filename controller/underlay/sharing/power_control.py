"""Each sender's power, and the rounds that measure its leak.

With the primary's help, its receivers measure the leak and the secondary backs off. Under blind power control
the sender chooses by itself, and those receivers only score what it chose.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from underlay.procedures import Round
from underlay.sharing.analysis.leak import Leak
from underlay.sharing.network import Direction, Flow
from underlay.sharing.orders import leak_share_db
from underlay.sharing.planner import Planner
from underlay.sharing.rounds import PointRounds, TrafficRound
from underlay.sharing.settings import SharingSettings

_PLAIN_TRIES, _MOST_TRIES = 4, 7
_LEAK_TOLERANCE_DB = 1.0
_SCORED_AGAIN_ABOVE_DB = 0.5
_LOWEST_POWER_DBM = -80.0
_TELLING_STEP_DB, _LEAST_FALL_SHARE = 3.0, 0.25


class _Try(NamedTuple):
    power_dbm: float
    excess_db: float


def explain_power(settings: SharingSettings) -> str:
    if settings.power_control == "blind":
        return "Levels are at full power. The secondary lowers its own, by the leak that it predicts."
    helped = "Levels are at full power. Power control repeats the leak round, and lowers the secondary's."
    return helped if settings.power_control else ""


def set_power(
    planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow, senders: int
) -> Generator[Round, None, float]:
    """The power of a flow that is one of this many senders, or its most where the sender will choose."""
    settings, nulled = planner.settings, planner.leak_directions(direction)
    power_dbm = settings.secondary.max_power_dbm
    if settings.power_varies:
        return power_dbm
    if settings.power_control == "blind":
        power_dbm -= yield from _forecast(planner, rounds, nulled, flow)
    for each in nulled:
        power_dbm = yield from _measure_leak(planner, rounds, each, flow, senders, power_dbm)
    return power_dbm


def score_burst(
    planner: Planner, rounds: PointRounds, shared: TrafficRound, flow: Flow, power_dbm: float
) -> Iterator[Round]:
    """Measure the leak at the power that a sender chose, unless it was measured at as much before."""
    scored_dbm = [each.sending.power_dbm or 0 for each in rounds.leaks if each.flow == flow]
    if not scored_dbm or power_dbm > max(scored_dbm) + _SCORED_AGAIN_ABOVE_DB:
        for direction in planner.leak_directions(shared.direction):
            rounds.leaks.append(measured := planner.leak(direction, flow, power_dbm))
            measured.round.replay_fading(shared.round)
            yield measured.round


def _forecast(
    planner: Planner, rounds: PointRounds, nulled: list[Direction], flow: Flow
) -> Generator[Round, None, float]:
    """The back-off that the sender predicts for the worst of its beams."""
    backoffs_db = [0.0]
    for direction in nulled:
        planned, forecast = planner.forecast(direction, flow)
        yield planned
        if planned.start_ns is not None:
            rounds.forecasts.append(forecast)
            backoffs_db.append(forecast.backoff_db)
    return max(backoffs_db)


def _measure_leak(
    planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow, senders: int, most_dbm: float
) -> Generator[Round, None, float]:
    """With the primary's help, also find the power at which this many such leaks are at the limit."""
    tries: list[_Try] = []
    power_dbm, is_final = most_dbm, False
    while not is_final:
        rounds.leaks.append(measured := planner.leak(direction, flow, power_dbm))
        yield measured.round
        # Under `underlay check` no round runs, and the plan stays at full power.
        if measured.round.start_ns is None or planner.settings.power_control is not True:
            break
        inr_db = Leak.of(measured, planner.settings).worst_over_noise_db
        tries.append(_Try(power_dbm, inr_db - leak_share_db(planner.settings, senders)))
        power_dbm, is_final = _next_power(tries, most_dbm)
    return power_dbm


def _next_power(tries: list[_Try], most_dbm: float) -> tuple[float, bool]:
    """The power that the tries so far call for, and whether to take it without another.

    A plain step takes the leak to follow the power. An amplifier's distortion falls faster, so such steps can
    swing around the limit, and interpolation then takes over. A carrier leak does not fall at all, so where
    that is what remains, less power would only cost the secondary.
    """
    power_dbm, excess_db = tries[-1]
    wanted_dbm = float(np.clip(power_dbm - excess_db, _LOWEST_POWER_DBM, most_dbm))
    if abs(wanted_dbm - power_dbm) <= _LEAK_TOLERANCE_DB:
        return min(power_dbm, wanted_dbm), True
    if len(tries) > 1 and excess_db > 0:
        lowered_db, fell_db = tries[-2].power_dbm - power_dbm, tries[-2].excess_db - excess_db
        if lowered_db >= _TELLING_STEP_DB and fell_db < _LEAST_FALL_SHARE * lowered_db:
            return power_dbm, True
    if len(tries) < _PLAIN_TRIES:
        return wanted_dbm, False
    under = max((each for each in tries if each.excess_db < 0), default=None)
    over = min((each for each in tries if each.excess_db > 0), default=None)
    if under and over and under.power_dbm < over.power_dbm and len(tries) < _MOST_TRIES:
        share = under.excess_db / (under.excess_db - over.excess_db)
        return under.power_dbm + share * (over.power_dbm - under.power_dbm), False
    return min(power_dbm, wanted_dbm), True
