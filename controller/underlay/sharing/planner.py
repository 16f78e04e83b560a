"""Builds each kind of round for one point."""

import hashlib
import math
from collections.abc import Iterable
from typing import Any, TypeVar

from underlay.procedures import (
    ChannelHandle,
    Point,
    PowerHandle,
    ReceiveHandle,
    Round,
    SendHandle,
    StepHandle,
)
from underlay.sharing.network import Direction, Flow
from underlay.sharing.rounds import LeakRound, PrimarySteps, TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay_phy.wifi import frame_samples
from underlay_proto.agent.v1.steps_pb2 import (
    Guard,
    PrimaryBurst,
    ReceiveFrames,
    Response,
    SendFrames,
    Traffic,
)
from underlay_proto.clock import NS_PER_S, on_grid, samples_in, span_of, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

FRAME_GAP_SAMPLES = 500
# A difference of two powers, each of N samples, has a deviation of √(2/N): here 7.6 dB under the
# smallest leak that is reported, which is 15 dB under the noise.
LEAK_SAMPLES = 2**16
# A primary sends whole packets, so its burst may end this much early.
_LONGEST_PACKET_NS = 2_000_000
_TRUSTED_CALIBRATION_INTERVALS = 3
_TRUSTED_DEPTH_DB = 10.0
_Handle = TypeVar("_Handle", bound=StepHandle)


def add(
    planned: Round, handle: type[_Handle], role: str, label: str, at_ns: int, duration_ns: int, **fields: Any
) -> _Handle:
    """`Round.add`, in the whole nanoseconds in which these plans are worked out."""
    return planned.add(handle, role, at_ns / NS_PER_S, duration_ns / NS_PER_S, label=label, **fields)


def _lead_samples(frame_length: int, turn: int, of: int) -> int:
    # All links use one preamble, so a receiver tells them apart only if they start apart.
    return FRAME_GAP_SAMPLES + turn * frame_length // of


def frames_in_burst(settings: SharingSettings, turn: int, of: int) -> int:
    """For one of several links that send together."""
    secondary = settings.secondary
    length = frame_samples(secondary.frame_bytes, secondary.rate_mbps)
    burst = samples_in(on_grid(to_ns(settings.measure.burst_s)), secondary.sample_rate_hz)
    room = burst - _lead_samples(length, turn, of)
    return (room + FRAME_GAP_SAMPLES - MAX_BEAM_TAIL_SAMPLES) // (length + FRAME_GAP_SAMPLES)


class Planner:
    """For a primary that agents play on radios, in turns that the plan sets."""

    def __init__(self, point: Point) -> None:
        self.settings: SharingSettings = point.options
        self.location, self.guard_ns = point.location, to_ns(point.guard_s)
        self.link_channels: dict[str, Response] = {}
        """What sounding has shown, for each sender."""
        self.primary_channels: dict[str, Response] = {}
        self._secondary, self._waveform = self.settings.secondary, self.settings.primary.phy
        self._burst_ns = on_grid(to_ns(self.settings.measure.burst_s))
        self._frame_samples = frame_samples(self._secondary.frame_bytes, self._secondary.rate_mbps)

    def sound(self, sender: str, receiver: str) -> tuple[Round, ChannelHandle]:
        """At the secondary's rate, even where one end is a primary node."""
        rate_hz = self._secondary.sample_rate_hz
        planned = Round(self.settings.sample_rates_hz | {sender: rate_hz, receiver: rate_hz}, "sound")
        return planned, planned.sound(sender, receiver, power_dbm=self.settings.full_power_dbm(sender))

    def leak_directions(self, direction: Direction) -> list[Direction]:
        """Those in which a sender's leak is measured, before it shares in this one."""
        return [direction]

    def leak(self, direction: Direction, flow: Flow, power_dbm: float) -> LeakRound:
        planned = self._round("leak", direction)
        at_ns = self._overhear(planned, direction, [flow], repeat=0)
        long_ns = span_of(LEAK_SAMPLES, self._waveform.bandwidth_hz)

        def measure(label: str, at_ns: int, window_ns: int) -> list[PowerHandle]:
            receivers = [primary.receiver for primary in direction.primaries]
            return [
                add(planned, PowerHandle, role, label, at_ns, window_ns, measure_power={})
                for role in receivers
            ]

        sending, heard = [], []
        # The uniform leak stands far above the noise, and needs less averaging.
        for label, window_ns in (("precoded", long_ns), ("uniform", on_grid(long_ns // 4))):
            covered = samples_in(window_ns + 2 * self.guard_ns, self._secondary.sample_rate_hz)
            traffic = self._traffic(
                flow, repeat=0, gap=0, frames=math.ceil(covered / self._frame_samples) + 1
            )
            order = (
                self._order(flow, traffic)
                if label == "precoded"
                else SendFrames(precoder="uniform", traffic=traffic)
            )
            if order.HasField("primary_antennas"):
                order.primary_antennas = len(direction.primaries) * self.settings.primary.antennas
            span_ns = self._span_ns(traffic.frames * self._frame_samples + MAX_BEAM_TAIL_SAMPLES)
            sending.append(
                add(
                    planned,
                    SendHandle,
                    flow.sender,
                    label,
                    at_ns,
                    span_ns,
                    power_dbm=power_dbm,
                    send_frames=order,
                )
            )
            heard.append(
                measure(label, at_ns + self.guard_ns + self._span_ns(MAX_BEAM_TAIL_SAMPLES), window_ns)
            )
            at_ns += span_ns + 2 * self.guard_ns
        return LeakRound(
            planned, direction, flow, sending[0], heard[0], heard[1], measure("noise", at_ns, long_ns)
        )

    def primary_alone(self, direction: Direction, repeat: int) -> TrafficRound:
        """The first of these also shows the secondary's receivers the interference, and their noise."""
        planned = TrafficRound(self._round("primary alone", direction), direction)
        self._primary_traffic(planned, self.guard_ns, repeat)
        if repeat == 0:
            quiet_ns = self._burst_ns + 3 * self.guard_ns
            self._levels(planned, 2 * self.guard_ns, quiet_ns, on_grid(self._burst_ns // 2))
        return planned

    def secondary_alone(self, direction: Direction, flow: Flow, power_dbm: float) -> TrafficRound:
        planned = TrafficRound(self._round("secondary alone", direction), direction, {flow: power_dbm})
        at_ns = self._overhear(planned.round, direction, [flow], repeat=0)
        self._secondary_traffic(planned, at_ns, repeat=0, is_shared=False)
        return planned

    def shared(self, direction: Direction, powers_dbm: dict[Flow, float], repeat: int) -> TrafficRound:
        """`powers_dbm` names the flows that send together."""
        planned = TrafficRound(self._round("shared", direction), direction, powers_dbm)
        at_ns = self._overhear(planned.round, direction, powers_dbm, repeat)
        self._primary_traffic(planned, at_ns, repeat)
        self._secondary_traffic(planned, at_ns, repeat, is_shared=True)
        return planned

    def _round(self, kind: str, direction: Direction) -> Round:
        name = kind if direction.name == "forward" else f"{kind}, {direction.name}"
        return Round(self.settings.sample_rates_hz, name)

    def _levels(self, planned: TrafficRound, busy_ns: int, quiet_ns: int, window_ns: int) -> None:
        for flow in planned.direction.secondaries:
            for heard, label, at_ns in (
                (planned.interference, "interference", busy_ns),
                (planned.noise, "noise", quiet_ns),
            ):
                heard[flow] = add(
                    planned.round, PowerHandle, flow.receiver, label, at_ns, window_ns, measure_power={}
                )

    def _overhear(self, planned: Round, direction: Direction, flows: Iterable[Flow], repeat: int) -> int:
        """Phase I: the primary's receivers send. Returns when phase II starts."""
        span_ns = self._span_ns(self._secondary.overhear_samples)
        reply_ns = span_ns + 2 * self.guard_ns + _LONGEST_PACKET_NS
        power_dbm = self.settings.primary.power_dbm
        for primary in direction.primaries:
            burst = self._primary_burst(reply_ns, "reply", primary.receiver, repeat)
            add(
                planned,
                StepHandle,
                primary.receiver,
                "reply",
                0,
                reply_ns,
                power_dbm=power_dbm,
                send_primary=burst,
            )
        for flow in flows:
            add(planned, PowerHandle, flow.sender, "overhear", self.guard_ns, span_ns, overhear={})
        ready_ns = self.guard_ns + span_ns + on_grid(to_ns(self._secondary.turnaround_s))
        return max(ready_ns, reply_ns + 2 * self.guard_ns)

    def _primary_traffic(self, planned: TrafficRound, at_ns: int, repeat: int) -> None:
        planned.primary_at_s, power_dbm = at_ns / NS_PER_S, self.settings.primary.power_dbm
        for flow in planned.direction.primaries:
            burst = self._primary_burst(self._burst_ns, "traffic", flow.sender, repeat)
            times_ns = at_ns, self._burst_ns
            sending = add(
                planned.round,
                StepHandle,
                flow.sender,
                "primary",
                *times_ns,
                power_dbm=power_dbm,
                send_primary=burst,
            )
            receiving = add(
                planned.round,
                StepHandle,
                flow.receiver,
                "primary",
                *self._around(at_ns),
                receive_primary=burst,
            )
            planned.primaries.append(PrimarySteps(sending, receiving))

    def _secondary_traffic(self, planned: TrafficRound, at_ns: int, repeat: int, is_shared: bool) -> None:
        for turn, (flow, power_dbm) in enumerate(planned.powers_dbm.items()):
            place = turn, len(planned.powers_dbm)
            frames, lead = frames_in_burst(self.settings, *place), _lead_samples(self._frame_samples, *place)
            traffic = self._traffic(flow, repeat, FRAME_GAP_SAMPLES, frames, lead)
            order = self._order(flow, traffic)
            order.hold_beam = self._secondary.hold_null and is_shared
            if self._secondary.guard:
                order.guard.CopyFrom(self._guard())
            times_ns = at_ns, self._burst_ns
            planned.sending[flow] = [
                add(
                    planned.round,
                    SendHandle,
                    flow.sender,
                    "frames",
                    *times_ns,
                    power_dbm=power_dbm,
                    send_frames=order,
                )
            ]
            traffic.lead_samples += samples_in(self.guard_ns, self._secondary.sample_rate_hz)
            reception = self._reception(traffic)
            reception.convergence = self.settings.measure.convergence and is_shared
            planned.receiving[flow] = add(
                planned.round,
                ReceiveHandle,
                flow.receiver,
                "frames",
                *self._around(at_ns),
                receive_frames=reception,
            )

    def _order(self, flow: Flow, traffic: Traffic) -> SendFrames:
        secondary = self._secondary
        return SendFrames(
            traffic=traffic,
            precoder=secondary.precoder,
            precoder_options_json=secondary.precoder_options_json,
            primary_antennas=None
            if secondary.estimate_primary_antennas
            else self.settings.primary_dimensions,
            use_calibration=secondary.calibrate,
            link_channel=self.link_channels.get(flow.sender),
            primary_channel=self.primary_channels.get(flow.sender),
        )

    def _reception(self, traffic: Traffic) -> ReceiveFrames:
        name, options_json = self._secondary.receiver, self._secondary.receiver_options_json
        return ReceiveFrames(traffic=traffic, receiver=name, receiver_options_json=options_json)

    def _guard(self) -> Guard:
        return Guard(
            max_null_age_ns=to_ns(self._secondary.max_null_age_s),
            max_calibration_age_ns=to_ns(
                _TRUSTED_CALIBRATION_INTERVALS * self._secondary.calibration_interval_s
            ),
            min_depth_db=_TRUSTED_DEPTH_DB,
        )

    def _traffic(self, flow: Flow, repeat: int, gap: int, frames: int, lead: int = 0) -> Traffic:
        return Traffic(
            seed=self._seed("frames", flow.sender, repeat),
            frames=frames,
            psdu_bytes=self._secondary.frame_bytes,
            rate_mbps=self._secondary.rate_mbps,
            lead_samples=lead,
            period_samples=self._frame_samples + gap,
        )

    def _primary_burst(self, duration_ns: int, *purpose: object) -> PrimaryBurst:
        return PrimaryBurst(
            waveform=self.settings.primary.waveform,
            waveform_options_json=self.settings.primary.waveform_options_json,
            seed=self._seed(*purpose),
            streams=self.settings.primary.antennas,
            samples=samples_in(duration_ns, self._waveform.sample_rate_hz),
        )

    def _around(self, at_ns: int) -> tuple[int, int]:
        """The offset and duration of a capture that surely holds the burst."""
        return at_ns - self.guard_ns, self._burst_ns + 2 * self.guard_ns

    def _span_ns(self, secondary_samples: int) -> int:
        return span_of(secondary_samples, self._secondary.sample_rate_hz)

    def _seed(self, *purpose: object) -> int:
        text = repr((self.settings.seed, self.location, *purpose))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
