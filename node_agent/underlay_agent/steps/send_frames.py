"""Overhearing the primary, then transmitting with blind beamforming."""

import time
from typing import NamedTuple

import numpy as np

from underlay_agent.node import HeldBeam
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import RefusalError, require
from underlay_agent.steps import guard
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_agent.steps.beamformer import Beamformer
from underlay_agent.steps.leak_budget import PowerControl
from underlay_agent.steps.supervision import supervised
from underlay_agent.steps.traffic import payloads
from underlay_phy import NoNullError
from underlay_phy.null_ageing import null_decay
from underlay_phy.null_depth import null_depth_db
from underlay_phy.precoders import Beam
from underlay_phy.wifi import encode
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.clock import NS_PER_S
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES


class Overhear(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        context.overheard[plan.label] = self


class _Burst(NamedTuple):
    train: Samples
    """(antennas, samples) of all the frames."""
    frame: Samples
    """(antennas, samples) of the first, by which the beam is judged."""
    depth_db: float


class SendFrames(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._order = order = plan.send_frames
        self._beamformer = Beamformer(order, self.setup)
        labels = list(dict.fromkeys(order.overheard)) or list(context.overheard)[-1:]
        if not labels or not {*labels, *order.overheard_again} <= set(context.overheard):
            raise RefusalError("the node must overhear first")
        self._overheard = [context.overheard[label] for label in labels]
        self._again = [context.overheard[label] for label in order.overheard_again]
        require(len(self._again) in (0, len(labels)), "overheard_again must pair with overheard")
        self._power_control = (
            PowerControl(order.leak_budget, self._beamformer, plan.level_dbfs)
            if order.HasField("leak_budget")
            else None
        )
        psdus = payloads(order.traffic, self.count - MAX_BEAM_TAIL_SAMPLES)
        self._packets = [encode(psdu, order.traffic.rate_mbps) for psdu in psdus]

    def queue(self, start_ns: int) -> None:
        overheard = np.concatenate([each.samples() for each in self._overheard], axis=1)
        began_s, heard_ns = time.perf_counter(), max(each.end_ns for each in self._overheard)
        deadline_s = np.inf
        try:
            if self._order.HasField("guard"):
                calibration_age_ns = self._beamformer.calibration_age_ns(start_ns)
                guard.check_ages(self._order.guard, start_ns - heard_ns, calibration_age_ns)
            burst = supervised(self._beamformer.name, self.count, lambda: self._burst(overheard))
            if self._again:
                # The second overhearing may come late in the turnaround, and waiting for it is no work.
                waiting_s = time.perf_counter()
                for each in self._again:
                    each.samples()
                resumed_s = time.perf_counter()
                began_s += resumed_s - waiting_s
                deadline_s = (start_ns - max(each.end_ns for each in self._again)) / NS_PER_S + resumed_s
            self._send(start_ns, burst, self._backoff_db(burst, start_ns + self.plan.duration_ns))
        except NoNullError as error:
            self.setup.beam = None
            self.result.frames_sent.silent_because = str(error) or "the precoder found no null"
        self.result.slack_s = (
            min(deadline_s, (start_ns - heard_ns) / NS_PER_S + began_s) - time.perf_counter()
        )

    def _burst(self, overheard: Samples) -> _Burst:
        order, beamformer = self._order, self._beamformer
        held = self.setup.beam if order.hold_beam else None
        beam = held.beam if held else beamformer.design(overheard, len(self._overheard))
        frame, depth_db = beamformer.precoded(beam, self._packets[0]), 0.0
        if order.hold_beam or order.HasField("guard"):
            depth_db = null_depth_db(frame, overheard, beamformer.ratio)
            if order.HasField("guard"):
                guard.check_depth(order.guard, depth_db, held.depth_db if held else depth_db)
            if order.hold_beam and not held:
                self.setup.beam = HeldBeam(beam, depth_db)
        return _Burst(self._train(beam), frame, depth_db)

    def _backoff_db(self, burst: _Burst, until_ns: int) -> float:
        """How far under the step's level to send. Raises NoNullError if the null will not last until then."""
        is_guarded, backoff_db = self._order.HasField("guard"), 0.0
        if not (is_guarded or self._power_control):
            return backoff_db
        decays, ages_s = [], []
        for index, first in enumerate(self._overheard):
            captures = [
                ((each.plan.offset_ns - first.plan.offset_ns) / NS_PER_S, each.samples())
                for each in (first, *self._again[index : index + 1])
            ]
            decays.append(null_decay(burst.frame, captures, self.sample_rate_hz, self._beamformer.ratio))
            ages_s.append((until_ns - first.end_ns + first.plan.duration_ns // 2) / NS_PER_S)
        if self._power_control:
            shares = [decay.leak_share(age_s) for decay, age_s in zip(decays, ages_s, strict=True)]
            overheard = [each.samples() for each in self._overheard]
            backoff_db, inr_db = self._power_control.backoff(burst.frame, overheard, shares)
        for decay, age_s in zip(decays, ages_s, strict=True) if is_guarded else ():
            guard.check_lifetime(self._order.guard, decay, age_s, burst.depth_db, backoff_db)
        if self._power_control:
            self.result.frames_sent.backoff_db, self.result.frames_sent.predicted_inr_db = backoff_db, inr_db
        return backoff_db

    def _send(self, start_ns: int, burst: _Burst, backoff_db: float) -> None:
        if not self._order.forecast_only:
            train = burst.train * np.float32(10 ** (-backoff_db / 20))
            self.send(start_ns, self._beamformer.without_carrier(train, float(self.amplitude)))
            self.result.frames_sent.frames = len(self._packets)

    def _train(self, beam: Beam) -> Samples:
        """(antennas, samples) of all the frames, each at its place."""
        traffic = self._order.traffic
        train = np.zeros((len(self.antennas), self.count), np.complex64)
        for index, packet in enumerate(self._packets):
            frame = self._beamformer.precoded(beam, packet)
            start = traffic.lead_samples + index * traffic.period_samples
            train[:, start : start + frame.shape[1]] += frame
        return train
