"""The procedure `link`: a short round of the primary alone, then one long round of all four nodes."""

import time
from collections.abc import Generator, Iterator
from typing import Any

from underlay import RunError
from underlay.procedures import Cast, PluginHandle, Point, Protection, Round
from underlay.sharing.calibration import peer_rounds, uses_peer
from underlay.sharing.feasibility import calibration_faults, radio_faults
from underlay.sharing.link.attendant import Attendant
from underlay.sharing.link.columns import COLUMNS
from underlay.sharing.link.scoreboard import Scoreboard
from underlay.sharing.link.settings import FEWEST_TURNS, LinkSecondarySettings, LinkSettings
from underlay.sharing.link.totals import PRIMARIES, STATIONS
from underlay.sharing.network import Flow
from underlay.sharing.report.sections import REPORT

_ALONE_TURNS = 8
# su1 overhears pu2 in turn 0, and in turn 1 sends with a null at it while pu1 sends to it.
_FIRST_TURN = {"pu1": 1, "pu2": 0, "su1": 1, "su2": 0}
_PASSED_ON = {"precoder", "receiver", "overhear_samples", "frame_bytes", "rate_mbps"}
_FLOWS = (Flow(1, "su1", "su2"), Flow(1, "su2", "su1"))


class Link:
    """A secondary link that runs continuously beside a primary that neither pauses nor helps."""

    Options = LinkSettings
    columns = COLUMNS
    report = REPORT

    def roles(self, options: LinkSettings) -> dict[str, int]:
        return options.antennas

    def shortest_run_s(self, options: LinkSettings) -> float:
        return FEWEST_TURNS * options.primary.turn_s

    def check(self, options: LinkSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        for role in cast.adapters:
            cause = "is commercial Wi-Fi, which takes no turns; use a radio"
            yield "", f"{cast.source}: {cast.nodes[role]} {cause}"
        if fault := cast.burst_fault(options.primary.turn_s):
            yield "primary.turn_s", fault
        if options.measure.move and cast.testbed and not cast.testbed.air:
            yield "measure.move", "only the emulator can move an antenna; remove it, and move one by hand"
        yield from calibration_faults(options, cast, _FLOWS)
        yield from radio_faults(options, cast)

    def explain(self, options: LinkSettings) -> str:
        return (
            f"The primary takes turns of {1e3 * options.primary.turn_s:g} ms, first alone. Then su1 and su2 "
            f"join it for {options.measure.duration_s:g} s, at up to {options.secondary.max_power_dbm:g} dBm."
        )

    def measure(self, point: Point) -> Generator[Round, None, dict[str, Any]]:
        settings: LinkSettings = point.options
        duration_s = point.console.duration_s if point.console else settings.measure.duration_s
        board, shortest_s = Scoreboard(settings, point.console, point.progress), self.shortest_run_s(settings)
        attendant, began_s = Attendant(point, board, duration_s), time.monotonic()
        while (left_s := duration_s - board.air_s) > shortest_s - 1e-9 and not point.stopping:
            yield from _stretch(point, board, attendant, left_s, shortest_s)
        if not point.console and left_s > settings.primary.turn_s and point.stopping:
            # So that `underlay resume` finishes the point, which then lasts as long as the others.
            raise RunError(f"stopped after {board.air_s:g} of {duration_s:g} s of air time")
        point.detail = board.detail() | {"link_wall_s": time.monotonic() - began_s}
        return board.row()


def _stretch(
    point: Point, board: Scoreboard, attendant: Attendant, left_s: float, shortest_s: float
) -> Iterator[Round]:
    """The rounds from one start of the stations, with empty queues, until they end or must calibrate."""
    settings: LinkSettings = point.options
    board.close_stretch()
    alone, alone_s = Round(settings.sample_rates_hz, "primary alone"), _ALONE_TURNS * settings.primary.turn_s
    steps = {role: _primary(point, alone, role, alone_s) for role in PRIMARIES}
    yield alone
    if alone.start_ns is not None:  # Under `underlay check` no round runs.
        board.note_alone({role: step.result for role, step in steps.items()})
    if by_peer := [flow for flow in _FLOWS if uses_peer(settings, point.cast, flow.sender)]:
        for planned in peer_rounds(point, by_peer):
            yield planned
            board.note_pause(planned.duration_s)
        interval_s = max(settings.secondary.calibration_interval_s, shortest_s)
        left_s = interval_s if left_s >= interval_s + 2 * shortest_s else left_s

    shared, link_id = Round(settings.sample_rates_hz, "link"), int(point.rng.integers(2**32))
    steps = {role: _primary(point, shared, role, left_s, board.disturbing_power(role)) for role in PRIMARIES}
    steps |= {role: _station(point, shared, role, left_s, link_id) for role in STATIONS}
    shared.while_running(attendant.attending(steps))
    try:
        yield shared
    except GeneratorExit:
        # The round has failed, and the procedure may start again.
        if board.has_started:
            broken = Scoreboard(settings, point.console, progress := board.progress())
            point.checkpoint(broken.row(), progress)
        raise
    for role, step in steps.items():
        board.note(role, step.result)
    point.checkpoint(board.row(), board.progress())


def _primary(
    point: Point, planned: Round, role: str, duration_s: float, disturbing_power: float | None = None
) -> PluginHandle:
    primary = point.options.primary
    phy, keywords = primary.plugin
    order = primary.model_dump(include={"turn_s", "waveform", "guard_s"}) | {
        "first_turn": _FIRST_TURN[role],
        "waveform_options": keywords,
        "seed": point.seed,
        "disturbing_power": disturbing_power,
    }
    return planned.run_step(role, "link_primary_2", 0, duration_s, primary.power_dbm, order, phy.bandwidth_hz)


def _station(point: Point, planned: Round, role: str, duration_s: float, link_id: int) -> PluginHandle:
    settings: LinkSettings = point.options
    secondary = settings.secondary
    protection = secondary.model_dump(include=set(Protection.model_fields))
    default_dbfs = LinkSecondarySettings.model_fields["assumed_carrier_leak_dbfs"].default
    if secondary.assumed_carrier_leak_dbfs == default_dbfs and not point.cast.calibrates_internally(role):
        protection["assumed_carrier_leak_dbfs"] = None  # The node then takes its own family's.
    order = secondary.model_dump(include=_PASSED_ON)
    order |= secondary.keywords | {
        "turn_s": settings.primary.turn_s,
        "first_turn": _FIRST_TURN[role],
        "link_id": link_id,
        "guard": secondary.guard,
        "power_control": bool(secondary.power_control),
        "protection": protection,
        "probe_dbm": None if uses_peer(settings, point.cast, role) else secondary.calibration_power_dbm,
    }
    if point.console and point.console.ports:
        order["queue_bytes"] = point.console.ports[0].queue_bytes
    else:
        order["made_up_bytes"] = settings.measure.packet_bytes
        order["saturated"] = secondary.both_directions or role == "su1"
    return planned.run_step(role, "link_station_2", 0, duration_s, secondary.max_power_dbm, order)
