"""A point's plan, in words."""

from collections.abc import Iterator
from itertools import groupby

from underlay.config.experiment import AntennaMove
from underlay.config.sweep import Point
from underlay.config.testbed import Testbed, cast_at
from underlay.plan.choice import planner_for
from underlay.plan.network import explain
from underlay.plan.procedure import procedure
from underlay.plan.round import Round, transmits
from underlay_proto.agent.v1.steps_pb2 import Step


def _step_line(role: str, step: Step) -> str:
    action = str(step.WhichOneof("action")).replace("_", " ")
    details = [step.send_frames.precoder, step.send_sensing.frames.precoder]
    details += [step.receive_frames.receiver, step.send_primary.waveform]
    if step.HasField("measure_power"):
        details.append(step.label)
    if transmits(step) and not step.HasField("send_packets"):
        details.append(f"{step.level_dbfs:.1f} dBFS")
    times = f"{step.offset_ns / 1e6:8.2f} ms +{step.duration_ns / 1e6:6.2f}"
    return f"  {times}  {role:4} {', '.join(filter(None, [action, *details]))}"


def _lines(planned: Round | AntennaMove) -> list[str]:
    if isinstance(planned, AntennaMove):
        return [f"move antenna {planned.antenna} of {planned.node} by {planned.distance_m:g} m"]
    steps = sorted(
        ((step.offset_ns, role, step) for role, own in planned.steps.items() for step in own),
        key=lambda each: each[:2],
    )
    played = []
    if traffic := planned.traffic:
        times = f"{0:8.2f} ms +{planned.duration_ns / 1e6:6.2f}"
        played = [
            f"  {times}  pu1 and pu2 send at random; the last {traffic.duration_ns / 1e6:g} ms are scored"
        ]
    return [planned.title, *played, *(_step_line(role, step) for _, role, step in steps)]


def describe(point: Point, testbed: Testbed | None) -> Iterator[str]:
    settings = point.settings
    nodes = cast_at(point.location, settings.antennas, testbed)
    yield explain(settings)
    if settings.secondary.power_control:
        yield "Levels are at full power. Power control repeats the leak round, and lowers the secondary's."
    planner = planner_for(settings, point.location, testbed, nodes)
    for (title, *steps), same in groupby(map(_lines, procedure(planner))):
        repeats = len(list(same))
        yield f"\n{title}" + (f", {repeats} times" if repeats > 1 else "")
        yield from steps
