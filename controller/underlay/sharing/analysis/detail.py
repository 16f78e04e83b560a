"""What the report's plots need from a point's rounds."""

from collections.abc import Iterator

import numpy as np

from underlay.procedures import PowerHandle
from underlay.sharing.analysis.levels import mean_power_db
from underlay.sharing.analysis.primaries import primary_records
from underlay.sharing.columns import Detail, SecondaryRecord, SpectrumTrace, TimelineStep
from underlay.sharing.network import Flow
from underlay.sharing.rounds import PointRounds, TrafficRound
from underlay_proto.clock import NS_PER_S, duration_of

_FIRST_LINK = Flow(1, "su1", "su2")


def _trace(heard: PowerHandle) -> SpectrumTrace:
    power, rate_hz = np.fft.fftshift(heard.spectra[0]), heard.sample_rate_hz
    density_db = 10 * np.log10(np.maximum(power * len(power) / rate_hz, 1e-30))
    return SpectrumTrace(sample_rate_hz=rate_hz, density_db=density_db.round(1).tolist())


def _traced(rounds: PointRounds) -> Iterator[tuple[str, PowerHandle]]:
    """Of link 1, forward. A later step replaces an earlier one of the same name."""
    for leak in rounds.leaks:
        if leak.flow == _FIRST_LINK and leak.direction.name == "forward":
            yield "leak, uniform", leak.uniform[0]
            yield "leak, precoded", leak.precoded[0]
            yield "noise at the primary", leak.noise[0]
    yield from (
        ("signal", each.receiving[_FIRST_LINK])
        for each in rounds.secondary_alone
        if _FIRST_LINK in each.receiving
    )
    for each in rounds.primary_alone:
        if _FIRST_LINK in each.interference:
            yield "interference", each.interference[_FIRST_LINK]
        if _FIRST_LINK in each.noise:
            yield "noise at the secondary", each.noise[_FIRST_LINK]


def _sending(role: str, action: str, start_ns: int, end_ns: int) -> TimelineStep:
    times_s = {"offset_s": start_ns / NS_PER_S, "duration_s": (end_ns - start_ns) / NS_PER_S}
    return TimelineStep(role=role, action=action, transmits=True, **times_s)


def _as_it_happened(measured: TrafficRound) -> Iterator[TimelineStep]:
    """What the plan leaves open: the primary's random bursts, and the runs of frames that sensing sent."""
    start_ns = measured.round.start_ns or 0
    for burst in measured.played.report.bursts if measured.played else ():
        yield _sending(
            f"pu{burst.sender + 1}", "send primary", burst.start_ns - start_ns, burst.end_ns - start_ns
        )
    for each in (step for steps in measured.sending.values() for step in steps):
        if starts_ns := list(each.message.frames_sent.offsets_ns):
            frame_ns = duration_of(each.step.send_sensing.frames.traffic.period_samples, each.sample_rate_hz)
            for run in np.split(starts_ns, 1 + np.flatnonzero(np.diff(starts_ns) > 2 * frame_ns)):
                yield _sending(each.role, "send frames", int(run[0]), int(run[-1]) + frame_ns)


def _timeline(measured: TrafficRound) -> list[TimelineStep]:
    planned = [
        TimelineStep(
            role=each.role,
            action=each.action,
            transmits=each.transmits,
            offset_s=each.at_s,
            duration_s=each.duration_s,
        )
        for each in measured.round.steps
        if not each.step.HasField("send_sensing")
    ]
    return sorted([*planned, *_as_it_happened(measured)], key=lambda step: (step.role, step.offset_s))


def _secondary_records(measured: TrafficRound, time_s: float) -> Iterator[SecondaryRecord]:
    for flow, received in measured.receiving.items():
        sent = measured.sent(flow)
        yield SecondaryRecord(
            sender=flow.sender,
            time_s=time_s,
            sent=sent.frames,
            delivered=received.delivered,
            evm_db=mean_power_db(received.evm_db),
            silent_because=sent.silent_because,
        )


def detail_of(rounds: PointRounds) -> Detail:
    spectra = {name: _trace(heard) for name, heard in dict(_traced(rounds)).items()}
    detail, start_ns = Detail(timeline=_timeline(rounds.shared[0]), spectra=spectra), rounds.start_ns
    for measured in sorted(
        [*rounds.shared, *rounds.primary_alone], key=lambda each: each.round.start_ns or 0
    ):
        time_s = ((measured.round.start_ns or 0) - start_ns) / NS_PER_S
        detail.primary_rounds += primary_records(measured, time_s)
        detail.secondary_rounds += _secondary_records(measured, time_s)
    for name, own in (("alone", rounds.secondary_alone), ("shared", rounds.shared)):
        for frames in (
            each.receiving[_FIRST_LINK].message.frames_received
            for each in own
            if _FIRST_LINK in each.receiving
        ):
            points = np.clip(np.nan_to_num(list(frames.constellation)), -9, 9).round(3).tolist()
            detail.constellations.setdefault(name, points)
            if frames.convergence_evm_db:
                detail.convergence = {
                    pilots: round(evm_db, 2) for pilots, evm_db in enumerate(frames.convergence_evm_db, 1)
                }
    return detail
