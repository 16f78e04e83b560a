"""The only way from a precoder to the radio. Every way of access aims and sends through it."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from underlay_agent.node import Calibration, HeldBeam
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import RefusalError
from underlay_agent.secondary import guard
from underlay_agent.secondary.beam import Beamformer
from underlay_agent.secondary.power import PowerControl
from underlay_agent.steps.base import PreparedStep
from underlay_phy.null_ageing import null_decay
from underlay_phy.null_depth import null_depth_db
from underlay_phy.precoders import Beam
from underlay_phy.wifi import Packet
from underlay_proto.agent.v1.steps_pb2 import SendFrames
from underlay_proto.clock import NS_PER_S, duration_of


class Overheard(NamedTuple):
    """One capture of one primary node."""

    start_ns: int
    end_ns: int
    samples: Samples


@dataclass(frozen=True)
class Null:
    """A beam that has passed the checks on its output and its depth."""

    _beam: Beam
    _calibration: Calibration | None
    _packet: Packet
    _frame: Samples
    """(antennas, samples) of that packet, by which the beam is judged."""
    _depth_db: float


@dataclass(frozen=True)
class Burst:
    """Precoded frames, which only `Transmitter.send` can put on the air."""

    _samples: Samples
    _carrier: Samples | None


class Transmitter:
    """Serves one step, at up to its level. A method raises NoNullError where the node must stay silent."""

    def __init__(self, order: SendFrames, step: PreparedStep, probing: PowerControl | None = None) -> None:
        """A node that calibrates while it runs gives the power control of its probes, as `probing`."""
        self._order, self._step, self._setup = order, step, step.setup
        if order.use_calibration and not (self._setup.calibration or probing):
            raise RefusalError("the node is not calibrated")
        calibration = self._calibration()
        self._beamformer = Beamformer(order, self._setup, calibration.ratio if calibration else None)
        self._guard = order.guard if order.HasField("guard") else None
        self._controls_power = order.HasField("leak_budget")
        self._power = probing or (PowerControl(order.leak_budget) if self._controls_power else None)

    def aim(self, overheard: Sequence[Samples], packet: Packet, must_null: bool = True) -> Null:
        """Null each primary node, given its (antennas, samples). The beam is judged on this packet."""
        order, calibration = self._order, self._calibration()
        ratio = calibration.ratio if calibration else None
        held = self._setup.beam if order.hold_beam else None
        beam = held.beam if held else self._beamformer.design(overheard, ratio)
        (frame,), depth_db = self._beamformer.precoded(beam, [packet]), 0.0
        if self._guard or order.hold_beam:
            depth_db = min(null_depth_db(frame, samples, ratio) for samples in overheard)
        if self._guard and must_null:
            guard.check_depth(self._guard, depth_db, held.depth_db if held else depth_db)
        if order.hold_beam and not held:
            self._setup.beam = HeldBeam(beam, depth_db)
        if self._power:
            self._power.overhear(overheard, order.primary_antennas or None)
        return Null(beam, calibration, packet, frame, depth_db)

    def ageing(
        self, null: Null, overheard: Sequence[Overheard], others: Sequence[Overheard], until_ns: int
    ) -> list[guard.Ageing]:
        """How a null made from `overheard` ages by that time. `others` may hold another capture of each."""
        ageings, ratio = [], null._calibration.ratio if null._calibration else None
        for index, own in enumerate(overheard if self._guard or self._controls_power else ()):
            captures = sorted([own, *others[index : index + 1]], key=lambda each: each.start_ns)
            timed = [((each.start_ns - own.start_ns) / NS_PER_S, each.samples) for each in captures]
            decay = null_decay(null._frame, timed, self._step.sample_rate_hz, ratio)
            ageings.append(guard.Ageing(decay, (until_ns - (own.start_ns + own.end_ns) // 2) / NS_PER_S))
        return ageings

    def check_ages(self, at_ns: int, null_age_ns: int) -> None:
        """Whether the calibration, and a null of that age, can be trusted at that time."""
        calibration = self._calibration()
        if self._order.use_calibration and not calibration:
            raise guard.SilenceError("the node is not calibrated yet")
        if self._guard:
            guard.check_calibration(self._guard, calibration, at_ns)
            guard.check_age(null_age_ns, self._guard.max_null_age_ns)

    def check_motion(self, null: Null, ageings: Sequence[guard.Ageing], backoff_db: float = math.inf) -> None:
        """Whether the null lasts, that far under the step's level. By default, whether it lasts at any."""
        if self._guard:
            for ageing in ageings:
                guard.check_lifetime(self._guard, ageing, null._depth_db, backoff_db)

    def allowed_level(self, null: Null, ageings: Sequence[guard.Ageing]) -> tuple[float, float | None]:
        """The level at which to send, and under power control the INR that is predicted for it."""
        level_dbfs, inr_db = self._step.plan.level_dbfs, None
        if self._power and self._controls_power:
            shares = [each.leak_share for each in ageings]
            level_dbfs, inr_db = self._power.burst_level(null._frame, null._calibration, shares, level_dbfs)
        self.check_motion(null, ageings, self._step.plan.level_dbfs - level_dbfs)
        return level_dbfs, inr_db

    def precode(self, null: Null, packets: Mapping[int, Packet], count: int | None = None) -> Burst:
        """Each packet from the sample that is its key, in `count` samples, by default as few as hold them."""
        fresh = {start: packet for start, packet in packets.items() if packet is not null._packet}
        frames = dict.fromkeys(packets, null._frame)
        frames |= zip(fresh, self._beamformer.precoded(null._beam, fresh.values()), strict=True)
        count = count or max(start + frame.shape[1] for start, frame in frames.items())
        samples = np.zeros((self._setup.antennas, count), np.complex64)
        for start, frame in frames.items():
            samples[:, start : start + frame.shape[1]] += frame[:, : count - start]
        return Burst(samples, null._calibration.carrier if null._calibration else None)

    def send(self, burst: Burst, at_ns: int, level_dbfs: float, awaited: bool = True) -> Future[None]:
        """Queue it, with the carrier leak cancelled. The round fails with an `awaited` burst."""
        samples, rate_hz = burst._samples, self._step.sample_rate_hz
        self._setup.check_transmission(rate_hz, duration_of(samples.shape[1], rate_hz))
        if burst._carrier is not None:
            samples = samples - burst._carrier[:, None] * np.float32(10 ** (-level_dbfs / 20))
        scaled = np.float32(10 ** (level_dbfs / 20)) * samples
        return self._step.gate.transmit(at_ns, scaled, range(len(scaled)), awaited)

    def _calibration(self) -> Calibration | None:
        """The node's latest, as far as the order uses it."""
        if not self._order.use_calibration or not (calibration := self._setup.calibration):
            return None
        return calibration if self._order.cancel_carrier else replace(calibration, carrier=None)
