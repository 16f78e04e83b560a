"""A point's plan, in words. The procedure runs, but none of its rounds do."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from underlay.config.cabling import rate_notes
from underlay.config.cast import Cast
from underlay.config.hooks import call_hook
from underlay.config.job import Job
from underlay.config.testbed import cast_at
from underlay.errors import InputError, ProcedureError
from underlay.plan.checks import check_round, sample_rates_hz, steps_by_role
from underlay.plan.console import Console
from underlay.plan.handles import StepHandle
from underlay.plan.point import SHORTEST_GUARD_NS, Point
from underlay.plan.round import Round, Upkeep
from underlay.plan.supervised import NeedsResultsError, SupervisedProcedure
from underlay_proto.clock import NS_PER_S


class _DryRun:
    """Notes what a procedure asks for, and does none of it."""

    stopping = False
    console: Console | None = None

    def __init__(self) -> None:
        self.plan: list[Round | str] = []
        self.progress: dict[str, Any] = {}

    def publish(self, figures: Mapping[str, Any]) -> None: ...

    def checkpoint(self, rows: object, progress: Mapping[str, Any] | None) -> None: ...

    def move_antenna(self, role: str, antenna: int, distance_m: float) -> None:
        self.plan.append(f"move antenna {antenna} of {role} by {distance_m:g} m")


def dry_run(job: Job, index: int = 0) -> list[Round | str]:
    """A point's rounds, each checked, and its other actions in words. Raises InputError.

    It ends where the procedure first needs a result.
    """
    swept, services = job.points[index], _DryRun()
    cast = Cast.at(swept.location, swept.roles, job.testbed, job.testbed_source)
    emulated = job.testbed is None or job.testbed.air is not None
    point = Point(swept, cast, SHORTEST_GUARD_NS / NS_PER_S, emulated, services)
    procedure = SupervisedProcedure(swept.settings, point, lambda _: None)
    try:
        for request in procedure.requests():
            for planned in procedure.rounds_of(request) if isinstance(request, Upkeep) else [request]:
                check_round(planned, cast, swept.settings.frequency_hz)
                steps_by_role(planned, cast)
                services.plan.append(planned)
    except NeedsResultsError:
        pass
    except ProcedureError as error:
        raise InputError(str(error)) from None
    return services.plan


def _step_line(each: StepHandle, role_width: int) -> str:
    step = each.step
    details = [step.send_frames.precoder, step.send_sensing.frames.precoder, step.receive_frames.receiver]
    details += [step.send_primary.waveform, step.run_plugin.name]
    if step.HasField("measure_power") and not step.label.startswith("measure_power"):
        details.append(step.label)
    if each.power_dbm is not None:
        details.append(f"{each.power_dbm:.1f} dBm, {step.level_dbfs:.1f} dBFS")
    times = f"{1e3 * each.at_s:8.2f} ms +{1e3 * each.duration_s:6.2f}"
    return f"  {times}  {each.role:{role_width}} {', '.join(filter(None, [each.action, *details]))}"


def _lines(planned: Round | str) -> list[str]:
    if isinstance(planned, str):
        return [planned]
    steps = sorted(planned.steps, key=lambda each: (each.step.offset_ns, each.role))
    played = []
    if traffic := planned._traffic:
        ends = " and ".join(end.node for end in traffic.order.ends)
        scored = f"the last {traffic.order.duration_ns / 1e6:g} ms are scored"
        played = [f"  {0:8.2f} ms +{1e3 * planned.duration_s:6.2f}  {ends} send at random; {scored}"]
    role_width = max([4, *(len(each.role) for each in steps)])
    return [planned.name or "round", *played, *(_step_line(each, role_width) for each in steps)]


def describe(job: Job) -> Iterator[str]:
    """The first point's plan. Raises InputError where one of its rounds could not run."""
    settings = job.points[0].settings
    plan = dry_run(job)
    if explanation := call_hook(settings.procedure, "explain", settings.procedure_options):
        yield str(explanation)
    if job.testbed:
        nodes = cast_at(job.points[0].location, job.points[0].roles, job.testbed)
        rates = (sample_rates_hz(planned) for planned in plan if isinstance(planned, Round))
        by_node = ({nodes[role]: rate_hz for role, rate_hz in each.items()} for each in rates)
        yield from dict.fromkeys(note for each in by_node for note in rate_notes(job.testbed, each))
    for (title, *steps), same in groupby(map(_lines, plan)):
        repeats = len(list(same))
        yield f"\n{title}" + (f", {repeats} times" if repeats > 1 else "")
        yield from steps
    yield "\nRounds that depend on what these measure are not shown."
