"""The procedure `link`: a short round of the primary alone, then one long round of all four nodes."""

import time
from collections.abc import Generator, Iterator
from typing import Any

from underlay.errors import RunError
from underlay.link.attendant import Attendant
from underlay.link.columns import COLUMNS
from underlay.link.console import Console
from underlay.link.report import LinkReport
from underlay.link.scoreboard import PRIMARIES, Scoreboard
from underlay.link.settings import LinkSettings
from underlay.procedures import Cast, PluginHandle, Point, Round
from underlay_proto.agent_settings import calibrates_internally
from underlay_proto.limits import MAX_PLUGIN_STEP_S
from underlay_proto.link_orders import PrimaryOrder, StationOrder

_ALONE_TURNS = 8
# su1 overhears pu2 in turn 0, and in turn 1 sends with a null at it while pu1 sends to it.
_FIRST_TURN = {"pu1": 1, "pu2": 0, "su1": 1, "su2": 0}


class Link:
    """A secondary link that runs continuously beside a primary that neither pauses nor helps."""

    Options = LinkSettings
    columns = COLUMNS
    report = LinkReport()

    def roles(self, options: LinkSettings) -> dict[str, int]:
        return options.antennas

    def check(self, options: LinkSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        for role in cast.adapters:
            yield (
                "",
                f"{cast.source}: {cast.nodes[role]} is commercial Wi-Fi, which takes no turns; use a radio",
            )
        if fault := cast.burst_fault(options.primary.turn_s):
            yield "primary.turn_s", fault
        if options.measure.move and cast.testbed and not cast.testbed.air:
            yield "measure.move", "only the emulator can move an antenna; remove it, and move one by hand"
        secondary = options.secondary
        for role in sorted(cast.antennas.keys() - set(PRIMARIES)):
            if not calibrates_internally(cast.radio(role)):
                cause = f"{cast.nodes[role]} cannot receive on one antenna while it sends on another"
                remedy = "use another radio, or the procedure `sharing`"
                yield (
                    "",
                    f"{cast.source}: {cause}, which the link's calibration needs; {remedy}",
                )
            if fault := cast.power_fault(role, secondary.max_power_dbm):
                yield "secondary.max_power_dbm", fault
            if fault := cast.band_fault(role, options.frequency_hz, secondary.sample_rate_hz):
                yield "frequency_hz", fault

    def explain(self, options: LinkSettings) -> str:
        return (
            f"The primary takes turns of {1e3 * options.primary.turn_s:g} ms, first alone. Then su1 and su2 "
            f"join it for {options.measure.duration_s:g} s, at up to {options.secondary.max_power_dbm:g} dBm."
        )

    def measure(self, point: Point) -> Generator[Round, None, dict[str, Any]]:
        settings: LinkSettings = point.options
        primary_hz, secondary_hz = settings.primary.phy.sample_rate_hz, settings.secondary.sample_rate_hz
        rates_hz = {role: primary_hz if role in PRIMARIES else secondary_hz for role in settings.antennas}

        alone = Round(rates_hz, "primary alone")
        steps = {
            role: _primary(point, alone, role, _ALONE_TURNS * settings.primary.turn_s) for role in PRIMARIES
        }
        yield alone
        board = Scoreboard(
            {role: step.result for role, step in steps.items()},
            settings.secondary.leak_limit_db,
            settings.primary.turn_s,
        )

        console, shared = Console.current, Round(rates_hz, "link")
        duration_s = (console.duration_s or MAX_PLUGIN_STEP_S) if console else settings.measure.duration_s
        steps = {
            role: _primary(point, shared, role, duration_s, board.disturbing_power(role))
            for role in PRIMARIES
        }
        link_id = int(point.rng.integers(2**32))
        steps |= {role: _station(point, shared, role, duration_s, link_id) for role in ("su1", "su2")}
        shared.while_running(Attendant(point, steps, board, console))
        began_s = time.monotonic()
        yield shared
        for role, step in steps.items():
            board.note(role, step.result)
        if point.stopping and not console and board.air_s < duration_s - settings.primary.turn_s:
            # So that `underlay resume` measures the point again, for as long as the others.
            point.checkpoint(board.row())
            raise RunError(f"stopped after {board.air_s:g} of {duration_s:g} s of air time")
        point.detail = board.cpu_figures() | {
            "timeline": board.timeline.as_json(board.air_s),
            "link_wall_s": time.monotonic() - began_s,
        }
        return board.row()


def _primary(
    point: Point, planned: Round, role: str, duration_s: float, disturbing_power: float | None = None
) -> PluginHandle:
    primary = point.options.primary
    order = PrimaryOrder(
        turn_s=primary.turn_s,
        first_turn=_FIRST_TURN[role],
        waveform=primary.waveform,
        waveform_options=primary.waveform_keywords,
        power_dbm=primary.power_dbm,
        seed=point.seed,
        guard_s=primary.guard_s,
        disturbing_power=disturbing_power,
    )
    return planned.run_step(
        role, "link_primary", 0, duration_s, primary.power_dbm, order.model_dump(), primary.phy.bandwidth_hz
    )


def _station(point: Point, planned: Round, role: str, duration_s: float, link_id: int) -> PluginHandle:
    settings: LinkSettings = point.options
    secondary = settings.secondary
    ports = Console.current.ports if Console.current else None
    order = secondary.model_dump(include=set(StationOrder.model_fields)) | {
        "turn_s": settings.primary.turn_s,
        "first_turn": _FIRST_TURN[role],
        "link_id": link_id,
        "power_control": bool(secondary.power_control),
        **secondary.typed_options,
    }
    if ports:
        order["queue_bytes"] = ports[0].queue_bytes
    else:
        order["made_up_bytes"] = settings.measure.packet_bytes
        order["saturated"] = secondary.both_directions or role == "su1"
    return planned.run_step(role, "link", 0, duration_s, secondary.max_power_dbm, order)
