"""What makes a round impossible, found before any of it reaches a node."""

from collections.abc import Iterator, Mapping

from underlay.config.cast import Cast
from underlay.config.validation import suggestion
from underlay.errors import ProcedureError
from underlay.plan.handles import StepHandle
from underlay.plan.round import Round
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.clock import GRID_NS, NS_PER_S, samples_in
from underlay_proto.limits import MAX_BURST_S, MAX_ROUND_SAMPLES, MAX_STEPS
from underlay_proto.waveforms import HIGHEST_LEVEL_DBFS, antennas_fault, level_fault

_SENT_IN_PIECES = ("run_plugin", "send_sensing")


def sample_rates_hz(planned: Round) -> dict[str, float]:
    """The sample rate of each role that the round tunes."""
    given = planned.sample_rate_hz
    return dict(given) if isinstance(given, Mapping) else {each.role: given for each in planned.steps}


def steps_by_role(planned: Round, cast: Cast) -> dict[str, list[Step]]:
    """As the agents take them: in order of time, and with each power as a level of its node."""
    steps: dict[str, list[Step]] = {}
    for each in planned.steps:
        if each.power_dbm is not None:
            each.step.level_dbfs = each.power_dbm - cast.full_scale_dbm(each.role)
        steps.setdefault(each.role, []).append(each.step)
    return {role: sorted(own, key=lambda step: step.offset_ns) for role, own in steps.items()}


def check_round(planned: Round, cast: Cast, frequency_hz: float) -> None:
    """Raises ProcedureError for the first fault, with the line that added its step."""
    if not planned.steps and not planned._traffic:
        raise ProcedureError("the procedure yielded a round with no steps")
    for each, cause in _step_faults(planned, cast, planned.frequency_hz or frequency_hz):
        raise ProcedureError(
            f"{each.role} cannot {each.action} at {1e3 * each.at_s:g} ms: {cause} ({each._place})"
        )
    for role in sample_rates_hz(planned).keys() - cast.antennas.keys():
        raise ProcedureError(f"the round gives a sample rate to {role!r:.40}, which is no role")
    if fault := cast.rate_fault(sample_rates_hz(planned)):
        raise ProcedureError(fault)
    if planned._traffic and not cast.in_virtual_time:
        raise ProcedureError(
            "only the emulator in virtual time can play random traffic; run without --testbed"
        )


def _step_faults(planned: Round, cast: Cast, frequency_hz: float) -> Iterator[tuple[StepHandle, str]]:
    own: dict[str, list[StepHandle]] = {}
    for each in sorted(planned.steps, key=lambda each: each.step.offset_ns):
        if each.role not in cast.antennas:
            yield each, f"there is no such role; {suggestion(str(each.role), cast.antennas)}"
        if fault := antennas_fault(_antennas(each, cast), cast.antennas[each.role]):
            yield each, fault
        if each.power_dbm is not None:
            yield from (
                (each, fault) for fault in _sending_faults(each, each.power_dbm, cast, frequency_hz) if fault
            )
        own.setdefault(each.role, []).append(each)
    for steps in own.values():
        yield from _timing_faults(steps, cast)


def _antennas(each: StepHandle, cast: Cast) -> list[int]:
    return list(each.step.antennas or range(cast.antennas[each.role]))


def _sending_faults(
    each: StepHandle, power_dbm: float, cast: Cast, frequency_hz: float
) -> Iterator[str | None]:
    step = each.step
    if each._waveform is None:
        yield cast.power_fault(each.role, power_dbm)
    else:
        # What counts is the power that leaves, and the samples need not have unit power.
        yield level_fault(each._waveform, power_dbm - cast.full_scale_dbm(each.role), HIGHEST_LEVEL_DBFS)
        if power_dbm > cast.full_scale_dbm(each.role):
            yield cast.power_fault(each.role, power_dbm)
    # Only its agent knows the width of a primary's waveform.
    if not step.HasField("send_primary"):
        width_hz = step.transmit.bandwidth_hz or step.run_plugin.bandwidth_hz or each.sample_rate_hz
        yield cast.band_fault(each.role, frequency_hz, width_hz)


def _timing_faults(steps: list[StepHandle], cast: Cast) -> Iterator[tuple[StepHandle, str]]:
    """Overlaps and excesses among one role's steps, which are given in order of time."""
    if len(steps) > MAX_STEPS:
        yield steps[MAX_STEPS], f"a role may have at most {MAX_STEPS} steps in a round"
    latest: dict[int, StepHandle] = {}
    samples = burst_start_ns = burst_end_ns = 0
    for each in steps:
        step, antennas = each.step, _antennas(each, cast)
        for antenna in antennas:
            if (
                other := latest.get(antenna)
            ) and step.offset_ns < other.step.offset_ns + other.step.duration_ns:
                until = f"until {1e3 * other.end_s:g} ms ({other._place})"
                yield (
                    each,
                    f"the steps overlap, since antenna {antenna} is busy with `{other.action}` {until}",
                )
            latest[antenna] = each
        if step.WhichOneof("action") != "run_plugin":
            samples += len(antennas) * samples_in(step.duration_ns, each.sample_rate_hz)
        if samples > MAX_ROUND_SAMPLES:
            yield (
                each,
                f"a role's steps may hold {MAX_ROUND_SAMPLES:,} samples in a round; use several rounds",
            )
        if each.power_dbm is not None and step.WhichOneof("action") not in _SENT_IN_PIECES:
            # Bursts with no pause between them are one transmission.
            burst_start_ns = burst_start_ns if step.offset_ns <= burst_end_ns + GRID_NS else step.offset_ns
            burst_end_ns = max(burst_end_ns, step.offset_ns + step.duration_ns)
            burst_s = (
                burst_end_ns - (burst_start_ns if step.HasField("transmit") else step.offset_ns)
            ) / NS_PER_S
            if fault := cast.burst_fault(burst_s):
                yield each, fault
            if burst_s > MAX_BURST_S:
                yield each, f"a burst may last at most {MAX_BURST_S:g} s"
