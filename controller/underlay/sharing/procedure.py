"""The procedure `sharing`: the rounds of one point, in order."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from underlay.procedures import Cast, Point, Round, Upkeep
from underlay.sharing.analysis.detail import detail_of
from underlay.sharing.analysis.point import blank_rows, rows_of
from underlay.sharing.calibration import calibration_rounds
from underlay.sharing.columns import COLUMNS, SharingEntry
from underlay.sharing.common_settings import SOUNDING_PRECODERS
from underlay.sharing.feasibility import faults
from underlay.sharing.network import Direction, Flow, directions, explain, free_dimensions
from underlay.sharing.planner import Planner
from underlay.sharing.power_control import explain_power, score_burst, set_power
from underlay.sharing.random_traffic import TrafficPlanner
from underlay.sharing.report.sections import REPORT
from underlay.sharing.rounds import PointRounds
from underlay.sharing.settings import SharingSettings
from underlay_proto.responses import to_message


class Sharing:
    """A secondary link nulls an unaware primary (BBF), and decodes through it (BIC)."""

    Options = SharingSettings
    Entry = SharingEntry
    columns = COLUMNS
    report = REPORT

    def roles(self, options: SharingSettings) -> dict[str, int]:
        return options.antennas

    def check(self, options: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        return faults(options, cast)

    def explain(self, options: SharingSettings) -> str:
        return "\n".join(filter(None, [explain(options), explain_power(options)]))

    def blank_rows(self, options: SharingSettings) -> list[dict[str, Any]]:
        return blank_rows(options)

    def measure(self, point: Point) -> Generator[Round | Upkeep, None, list[dict[str, Any]]]:
        settings: SharingSettings = point.options
        planner = TrafficPlanner(point) if settings.primary.traffic else Planner(point)
        rounds, secondary = PointRounds(), settings.secondary

        def calibration() -> Iterator[Round]:
            done = []
            for planned in calibration_rounds(point):
                yield planner.player.cover(planned)
                done.append(planned)
            rounds.calibration = rounds.calibration or done

        if settings.calibrates:
            yield Upkeep(calibration, secondary.calibration_interval_s, secondary.calibration_age_s)
        yield from map(planner.player.cover, _measuring_rounds(point, planner, rounds))
        point.detail = detail = detail_of(rounds)
        return rows_of(point, rounds, detail)


def _measuring_rounds(point: Point, planner: Planner, rounds: PointRounds) -> Iterator[Round]:
    settings = planner.settings
    powers_dbm: dict[Flow, float] = {}
    for direction in directions(settings):
        powers_dbm |= yield from _prepare(planner, rounds, direction)
    for repeat in range(settings.measure.rounds):
        if (move := settings.measure.move) and move.after_round == repeat:
            point.move_antenna(move.node, move.antenna, move.distance_m)
        for direction in directions(settings):
            for group in direction.groups:
                yield from _share(
                    planner, rounds, direction, {flow: powers_dbm[flow] for flow in group}, repeat
                )


def _prepare(
    planner: Planner, rounds: PointRounds, direction: Direction
) -> Generator[Round, None, dict[Flow, float]]:
    """Sound, set each flow's power, and measure it with the primary off. Returns the powers."""
    powers_dbm = {}
    for group in direction.groups:
        for flow in group:
            yield from _sound(planner, rounds, direction, flow)
            powers_dbm[flow] = yield from set_power(planner, rounds, direction, flow, len(group))
    for flow in () if planner.settings.power_varies else direction.secondaries:
        yield from _send_alone(planner, rounds, direction, flow, powers_dbm[flow])
    return powers_dbm


def _share(
    planner: Planner, rounds: PointRounds, direction: Direction, powers_dbm: dict[Flow, float], repeat: int
) -> Iterator[Round]:
    rounds.shared.append(shared := planner.shared(direction, powers_dbm, repeat))
    yield shared.round
    # Side by side, and on the emulator under the same fading, so that only sharing differs.
    if alone := planner.primary_alone(direction, repeat):
        rounds.primary_alone.append(alone)
        alone.round.replay_fading(shared.round, shared.primary_at_s - alone.primary_at_s)
        yield alone.round
    # Only now is the power known at which the rounds that go with this one must run.
    for flow in powers_dbm if planner.settings.power_varies else ():
        if (power_dbm := shared.power_dbm(flow)) is not None:
            yield from score_burst(planner, rounds, shared, flow, power_dbm)
            if not any(flow in each.sending for each in rounds.secondary_alone):
                yield from _send_alone(planner, rounds, direction, flow, power_dbm)


def _send_alone(
    planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow, power_dbm: float
) -> Iterator[Round]:
    if alone := planner.secondary_alone(direction, flow, power_dbm):
        rounds.secondary_alone.append(alone)
        yield alone.round


def _sound(planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow) -> Iterator[Round]:
    precoder = planner.settings.precoder
    if free_dimensions(planner.settings) > 1 and precoder != "uniform":
        planned, link = planner.sound(flow.sender, flow.receiver)
        rounds.soundings.append(planned)
        yield planned
        if planned.start_ns is not None:
            planner.orders.link_channels[flow.sender] = link.message.channel
    if precoder in SOUNDING_PRECODERS:
        reverse = precoder == "implicit"
        pairs = [(flow.sender, primary.receiver) for primary in direction.primaries]
        soundings = [planner.sound(*(pair[::-1] if reverse else pair)) for pair in pairs]
        rounds.soundings += [planned for planned, _ in soundings]
        yield from (planned for planned, _ in soundings)
        if parts := [channel.response for planned, channel in soundings if planned.start_ns is not None]:
            # As if to one primary node, with all their antennas.
            joined = np.concatenate(parts, axis=2 if reverse else 1)
            planner.orders.primary_channels[flow.sender] = to_message(joined, from_reverse_link=reverse)
