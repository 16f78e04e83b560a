"""Builds each kind of round for one point."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from underlay.config.experiment import Experiment
from underlay.plan.network import Direction, Flow
from underlay.plan.round import Kind, Round
from underlay_phy.primaries import PRIMARIES
from underlay_phy.sounding import sounding
from underlay_phy.wifi import frame_samples
from underlay_proto.agent.v1.steps_pb2 import (
    Guard,
    PrimaryBurst,
    ReceiveFrames,
    Response,
    SendFrames,
    Traffic,
)
from underlay_proto.clock import on_grid, samples_in, span_of, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

SHORTEST_GUARD_NS = 100_000
FRAME_GAP_SAMPLES = 500
# A difference of two powers, each of N samples, has a deviation of √(2/N): here 7.6 dB under the
# smallest leak that is reported, which is 15 dB under the noise.
LEAK_SAMPLES = 2**16
# A primary sends whole packets, so its burst may end this much early.
_LONGEST_PACKET_NS = 2_000_000
_TRUSTED_CALIBRATION_INTERVALS = 3
_TRUSTED_DEPTH_DB = 10.0
_USUAL_POWER_DBM = 15.0


@dataclass
class Planner:
    settings: Experiment
    location: int
    full_scales_dbm: dict[str, float]
    guard_ns: int = SHORTEST_GUARD_NS
    """Covers the difference between two nodes' clocks, and a radio's turn from sending to receiving."""
    link_channels: dict[str, Response] = field(default_factory=dict)
    """What sounding has shown, for each sender."""
    primary_channels: dict[str, Response] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._secondary = self.settings.secondary
        self._waveform = PRIMARIES[self.settings.primary.waveform]
        self._burst_ns = on_grid(to_ns(self.settings.measure.burst_s))
        self._frame_samples = frame_samples(self._secondary.frame_bytes, self._secondary.rate_mbps)

    def widen_guard(self, guard_ns: int) -> None:
        self.guard_ns = on_grid(guard_ns)

    def calibrate(self, roles: Iterable[str]) -> Round:
        """One node after another, since each would disturb the rest."""
        planned = Round("calibrate", self.settings.sample_rates_hz)
        slot_ns = self._span_ns(sounding(1).shape[1]) + 4 * self.guard_ns
        duration_ns = self._secondary.antennas * slot_ns
        # A node that is kept at a low power overloads nothing, and backing off would only lose it in noise.
        full_dbm = self._secondary.max_power_dbm
        power_dbm = min(full_dbm, max(full_dbm, _USUAL_POWER_DBM) - self._secondary.calibration_backoff_db)
        for turn, role in enumerate(roles):
            level_dbfs = self._level(role, power_dbm)
            planned.add(
                role, "calibrate", turn * duration_ns, duration_ns, level_dbfs=level_dbfs, calibrate={}
            )
        return planned

    def sound(self, sender: str, receiver: str) -> Round:
        """At the secondary's rate, even where one end is a primary node."""
        rate_hz = self._secondary.sample_rate_hz
        planned = Round("sound", self.settings.sample_rates_hz | {sender: rate_hz, receiver: rate_hz})
        antennas = self.settings.antennas[sender]
        span_ns = self._span_ns(sounding(antennas).shape[1])
        power_dbm = planned.powers_dbm[sender] = self.settings.full_power_dbm(sender)
        level_dbfs = self._level(sender, power_dbm)
        planned.add(sender, "sounding", self.guard_ns, span_ns, level_dbfs=level_dbfs, send_sounding={})
        planned.add(
            receiver, "channel", 0, span_ns + 2 * self.guard_ns, measure_channel={"tx_antennas": antennas}
        )
        return planned

    def leak_directions(self, direction: Direction) -> list[Direction]:
        """Those in which a sender's leak is measured, before it shares in this one."""
        return [direction]

    def leak(self, direction: Direction, flow: Flow, power_dbm: float) -> Round:
        """With the primary's senders off, its receivers measure the beam, a uniform beam and the noise."""
        planned = self._round("leak", direction, (flow,), {flow.sender: power_dbm})
        at_ns = self._overhear(planned, direction, repeat=0)
        long_ns = span_of(LEAK_SAMPLES, self._waveform.bandwidth_hz)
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
            level_dbfs = self._level(flow.sender, power_dbm)
            planned.add(flow.sender, label, at_ns, span_ns, level_dbfs=level_dbfs, send_frames=order)
            settled_ns = at_ns + self.guard_ns + self._span_ns(MAX_BEAM_TAIL_SAMPLES)
            for primary in direction.primaries:
                planned.add(primary.receiver, label, settled_ns, window_ns, measure_power={})
            at_ns += span_ns + 2 * self.guard_ns
        for primary in direction.primaries:
            planned.add(primary.receiver, "noise", at_ns, long_ns, measure_power={})
        return planned

    def primary_alone(self, direction: Direction, repeat: int) -> Round:
        """The first of these also shows the secondary's receivers the interference, and their noise."""
        planned = self._round("primary alone", direction, (), {})
        self._primary_traffic(planned, direction, self.guard_ns, repeat)
        window_ns = on_grid(self._burst_ns // 2)
        for flow in direction.secondaries if repeat == 0 else ():
            planned.add(flow.receiver, "interference", 2 * self.guard_ns, window_ns, measure_power={})
            planned.add(
                flow.receiver, "noise", self._burst_ns + 3 * self.guard_ns, window_ns, measure_power={}
            )
        return planned

    def secondary_alone(self, direction: Direction, flow: Flow, power_dbm: float) -> Round:
        planned = self._round("secondary alone", direction, (flow,), {flow.sender: power_dbm})
        self._secondary_traffic(planned, self._overhear(planned, direction, repeat=0), repeat=0)
        return planned

    def shared(
        self, direction: Direction, group: tuple[Flow, ...], powers_dbm: dict[str, float], repeat: int
    ) -> Round:
        planned = self._round("shared", direction, group, powers_dbm)
        at_ns = self._overhear(planned, direction, repeat)
        self._primary_traffic(planned, direction, at_ns, repeat)
        self._secondary_traffic(planned, at_ns, repeat)
        return planned

    def _lead_samples(self, turn: int, of: int) -> int:
        # All links use one preamble, so a receiver tells them apart only if they start apart.
        return FRAME_GAP_SAMPLES + turn * self._frame_samples // of

    def frames_in_burst(self, turn: int, of: int) -> int:
        """For one of several links that send together."""
        room = samples_in(self._burst_ns, self._secondary.sample_rate_hz) - self._lead_samples(turn, of)
        return (room + FRAME_GAP_SAMPLES - MAX_BEAM_TAIL_SAMPLES) // (self._frame_samples + FRAME_GAP_SAMPLES)

    def _round(
        self, kind: Kind, direction: Direction, flows: tuple[Flow, ...], powers_dbm: dict[str, float]
    ) -> Round:
        return Round(kind, self.settings.sample_rates_hz, direction, flows, powers_dbm)

    def _overhear(self, planned: Round, direction: Direction, repeat: int) -> int:
        """Phase I: the primary's receivers send. Returns when phase II starts."""
        span_ns = self._span_ns(self._secondary.overhear_samples)
        reply_ns = span_ns + 2 * self.guard_ns + _LONGEST_PACKET_NS
        for primary in direction.primaries:
            burst = self._primary_burst(reply_ns, "reply", primary.receiver, repeat)
            level_dbfs = self._level(primary.receiver, self.settings.primary.power_dbm)
            planned.add(primary.receiver, "reply", 0, reply_ns, level_dbfs=level_dbfs, send_primary=burst)
        for flow in planned.flows:
            planned.add(flow.sender, "overhear", self.guard_ns, span_ns, overhear={})
        ready_ns = self.guard_ns + span_ns + on_grid(to_ns(self._secondary.turnaround_s))
        return max(ready_ns, reply_ns + 2 * self.guard_ns)

    def _primary_traffic(self, planned: Round, direction: Direction, at_ns: int, repeat: int) -> None:
        for flow in direction.primaries:
            burst = self._primary_burst(self._burst_ns, "traffic", flow.sender, repeat)
            level_dbfs = self._level(flow.sender, self.settings.primary.power_dbm)
            planned.add(
                flow.sender, "primary", at_ns, self._burst_ns, level_dbfs=level_dbfs, send_primary=burst
            )
            planned.add(flow.receiver, "primary", *self._around(at_ns), receive_primary=burst)

    def _secondary_traffic(self, planned: Round, at_ns: int, repeat: int) -> None:
        for turn, flow in enumerate(planned.flows):
            place = turn, len(planned.flows)
            frames, lead = self.frames_in_burst(*place), self._lead_samples(*place)
            traffic = self._traffic(flow, repeat, FRAME_GAP_SAMPLES, frames, lead)
            order = self._order(flow, traffic)
            order.hold_beam = self._secondary.hold_null and planned.kind == "shared"
            if self._secondary.guard:
                order.guard.CopyFrom(self._guard())
            level_dbfs = self._level(flow.sender, planned.powers_dbm[flow.sender])
            planned.add(
                flow.sender, "frames", at_ns, self._burst_ns, level_dbfs=level_dbfs, send_frames=order
            )
            traffic.lead_samples += samples_in(self.guard_ns, self._secondary.sample_rate_hz)
            reception = ReceiveFrames(
                traffic=traffic,
                receiver=self._secondary.receiver,
                convergence=self.settings.measure.convergence and planned.kind == "shared",
            )
            planned.add(flow.receiver, "frames", *self._around(at_ns), receive_frames=reception)

    def _order(self, flow: Flow, traffic: Traffic) -> SendFrames:
        secondary = self._secondary
        return SendFrames(
            traffic=traffic,
            precoder=secondary.precoder,
            primary_antennas=None
            if secondary.estimate_primary_antennas
            else self.settings.primary_dimensions,
            use_calibration=secondary.calibrate,
            link_channel=self.link_channels.get(flow.sender),
            primary_channel=self.primary_channels.get(flow.sender),
        )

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
            seed=self._seed(*purpose),
            streams=self.settings.primary.antennas,
            samples=samples_in(duration_ns, self._waveform.sample_rate_hz),
        )

    def _around(self, at_ns: int) -> tuple[int, int]:
        """The offset and duration of a capture that surely holds the burst."""
        return at_ns - self.guard_ns, self._burst_ns + 2 * self.guard_ns

    def _span_ns(self, secondary_samples: int) -> int:
        return span_of(secondary_samples, self._secondary.sample_rate_hz)

    def _level(self, role: str, power_dbm: float) -> float:
        return power_dbm - self.full_scales_dbm[role]

    def _seed(self, *purpose: object) -> int:
        text = repr((self.settings.seed, self.location, *purpose))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
