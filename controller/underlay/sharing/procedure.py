"""The procedure `sharing`: the rounds of one point, in order."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from underlay.procedures import Cast, Point, Round, Upkeep
from underlay.sharing.adapters import AdapterPlanner
from underlay.sharing.analysis.detail import detail_of
from underlay.sharing.analysis.point import blank_rows, rows_of
from underlay.sharing.calibration import calibration_rounds
from underlay.sharing.columns import COLUMNS, SharingEntry
from underlay.sharing.feasibility import faults
from underlay.sharing.network import Direction, Flow, directions, explain, free_dimensions
from underlay.sharing.planner import Planner
from underlay.sharing.power_control import set_power
from underlay.sharing.random_traffic import TrafficPlanner
from underlay.sharing.report import SharingReport
from underlay.sharing.rounds import PointRounds
from underlay.sharing.settings import SharingSettings
from underlay_proto.responses import to_message


class Sharing:
    """A secondary link nulls an unaware primary (BBF), and decodes through it (BIC)."""

    Options = SharingSettings
    Entry = SharingEntry
    columns = COLUMNS
    report = SharingReport()

    def roles(self, options: SharingSettings) -> dict[str, int]:
        return options.antennas

    def check(self, options: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        return faults(options, cast)

    def explain(self, options: SharingSettings) -> str:
        control = (
            "\nLevels are at full power. Power control repeats the leak round, and lowers the secondary's."
        )
        return explain(options) + (control if options.secondary.power_control else "")

    def blank_rows(self, options: SharingSettings) -> list[dict[str, Any]]:
        return blank_rows(options)

    def measure(self, point: Point) -> Generator[Round | Upkeep, None, list[dict[str, Any]]]:
        planner, rounds = _planner_for(point), PointRounds()
        powers_dbm = yield from _prepare(point, planner, rounds)
        yield from _share(point, planner, rounds, powers_dbm)
        point.detail = detail = detail_of(rounds)
        return rows_of(point, rounds, detail)


def _planner_for(point: Point) -> Planner:
    """That depends on what plays the primary."""
    if point.cast.adapters:
        return AdapterPlanner(point)
    return TrafficPlanner(point) if point.options.primary.traffic else Planner(point)


def _prepare(
    point: Point, planner: Planner, rounds: PointRounds
) -> Generator[Round | Upkeep, None, dict[Flow, float]]:
    """Calibrate, sound, set each flow's power, and measure it with the primary off. Returns the powers."""
    settings, secondary = planner.settings, planner.settings.secondary
    if secondary.calibrate:

        def calibration() -> Iterator[Round]:
            done = []
            for planned in calibration_rounds(point):
                yield planned
                done.append(planned)
            rounds.calibration = rounds.calibration or done

        yield Upkeep(calibration, secondary.calibration_interval_s, secondary.calibration_age_s)
    powers_dbm: dict[Flow, float] = {}
    for direction in directions(settings):
        for group in direction.groups:
            for flow in group:
                yield from _sound(planner, rounds, direction, flow)
                power_dbm = secondary.max_power_dbm
                for nulled in planner.leak_directions(direction):
                    power_dbm = yield from set_power(planner, rounds, nulled, flow, len(group), power_dbm)
                powers_dbm[flow] = power_dbm
        for flow in () if settings.primary.traffic else direction.secondaries:
            rounds.secondary_alone.append(alone := planner.secondary_alone(direction, flow, powers_dbm[flow]))
            yield alone.round
    return powers_dbm


def _share(
    point: Point, planner: Planner, rounds: PointRounds, powers_dbm: dict[Flow, float]
) -> Iterator[Round]:
    settings = planner.settings
    for repeat in range(settings.measure.rounds):
        if (move := settings.measure.move) and move.after_round == repeat:
            point.move_antenna(move.node, move.antenna, move.distance_m)
        for direction in directions(settings):
            for group in direction.groups:
                rounds.shared.append(
                    shared := planner.shared(direction, {flow: powers_dbm[flow] for flow in group}, repeat)
                )
                yield shared.round
                # Side by side, and on the emulator under the same fading, so that only sharing differs.
                rounds.primary_alone.append(alone := planner.primary_alone(direction, repeat))
                alone.round.replay_fading(shared.round, shared.primary_at_s - alone.primary_at_s)
                yield alone.round


def _sound(planner: Planner, rounds: PointRounds, direction: Direction, flow: Flow) -> Iterator[Round]:
    precoder = planner.settings.secondary.precoder
    if free_dimensions(planner.settings) > 1 and precoder != "uniform":
        planned, link = planner.sound(flow.sender, flow.receiver)
        rounds.soundings.append(planned)
        yield planned
        if planned.start_ns is not None:
            planner.link_channels[flow.sender] = link.message.channel
    # These two baselines are not blind: the primary's receivers take part.
    if precoder in ("explicit", "implicit"):
        reverse = precoder == "implicit"
        pairs = [(flow.sender, primary.receiver) for primary in direction.primaries]
        soundings = [planner.sound(*(pair[::-1] if reverse else pair)) for pair in pairs]
        rounds.soundings += [planned for planned, _ in soundings]
        yield from (planned for planned, _ in soundings)
        if parts := [channel.response for planned, channel in soundings if planned.start_ns is not None]:
            # As if to one primary node, with all their antennas.
            joined = np.concatenate(parts, axis=2 if reverse else 1)
            planner.primary_channels[flow.sender] = to_message(joined, from_reverse_link=reverse)
