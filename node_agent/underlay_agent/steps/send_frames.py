"""Overhearing the primary, then transmitting with blind beamforming."""

import time

import numpy as np

from underlay_agent.node import HeldBeam
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import RefusalError
from underlay_agent.steps import guard
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_agent.steps.beamformer import Beamformer
from underlay_agent.steps.supervision import supervised
from underlay_agent.steps.traffic import payloads
from underlay_phy import NoNullError
from underlay_phy.null_ageing import null_decay
from underlay_phy.precoders import Beam
from underlay_phy.wifi import encode
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.clock import NS_PER_S
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES


class Overhear(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        context.overheard[plan.label] = self


class SendFrames(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._order = order = plan.send_frames
        self._beamformer = Beamformer(order, self.setup)
        labels = list(dict.fromkeys(order.overheard)) or list(context.overheard)[-1:]
        if not labels or not set(labels) <= set(context.overheard):
            raise RefusalError("the node must overhear first")
        self._overheard = [context.overheard[label] for label in labels]
        psdus = payloads(order.traffic, self.count - MAX_BEAM_TAIL_SAMPLES)
        self._packets = [encode(psdu, order.traffic.rate_mbps) for psdu in psdus]

    def queue(self, start_ns: int) -> None:
        overheard = np.concatenate([each.samples() for each in self._overheard], axis=1)
        began_s = time.perf_counter()
        allowed_ns = start_ns - max(each.end_ns for each in self._overheard)
        try:
            if self._order.HasField("guard"):
                guard.check_ages(self._order.guard, allowed_ns, self._beamformer.calibration_age_ns(start_ns))
            train = supervised(
                self._beamformer.name, self.count, lambda: self._train(self._beam(overheard, start_ns))
            )
            self.send(start_ns, train)
            self.result.frames_sent.frames = len(self._packets)
        except NoNullError as error:
            self.setup.beam = None
            self.result.frames_sent.silent_because = str(error) or "the precoder found no null"
        self.result.slack_s = allowed_ns / NS_PER_S - (time.perf_counter() - began_s)

    def _beam(self, overheard: Samples, start_ns: int) -> Beam:
        order = self._order
        held = self.setup.beam if order.hold_beam else None
        beam = held.beam if held else self._beamformer.design(overheard, len(self._overheard))
        if order.hold_beam or order.HasField("guard"):
            depth_db = self._beamformer.depth_db(beam, self._packets[0], overheard)
            if order.HasField("guard"):
                guard.check_depth(order.guard, depth_db, held.depth_db if held else depth_db)
                self._check_lifetime(beam, depth_db, start_ns + self.plan.duration_ns)
            if order.hold_beam and not held:
                self.setup.beam = HeldBeam(beam, depth_db)
        return beam

    def _check_lifetime(self, beam: Beam, depth_db: float, until_ns: int) -> None:
        frame = self._beamformer.precoded(beam, self._packets[0])
        calibration = self.setup.calibration if self._order.use_calibration else None
        for heard in self._overheard:
            ratio = calibration.ratio if calibration else None
            decay = null_decay(frame, [(0.0, heard.samples())], self.sample_rate_hz, ratio)
            age_ns = until_ns - heard.end_ns + heard.plan.duration_ns // 2
            guard.check_lifetime(self._order.guard, decay, age_ns / NS_PER_S, depth_db)

    def _train(self, beam: Beam) -> Samples:
        """(antennas, samples) of all the frames, each at its place."""
        traffic = self._order.traffic
        train = np.zeros((len(self.antennas), self.count), np.complex64)
        for index, packet in enumerate(self._packets):
            frame = self._beamformer.precoded(beam, packet)
            start = traffic.lead_samples + index * traffic.period_samples
            train[:, start : start + frame.shape[1]] += frame
        return train
