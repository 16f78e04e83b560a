"""Access in scheduled rounds: the controller's plan says when to overhear and when to send."""

import time

import numpy as np

from underlay_agent.refusals import RefusalError, require
from underlay_agent.secondary.guard import note_silence
from underlay_agent.secondary.transmitter import Overheard, Transmitter
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_agent.steps.traffic import payloads
from underlay_phy import NoNullError
from underlay_phy.wifi import encode
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.clock import NS_PER_S
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES


class Overhear(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        context.overheard[plan.label] = self


def _waited_for(steps: list[Listening]) -> list[Overheard]:
    return [Overheard(each.end_ns - each.plan.duration_ns, each.end_ns, each.samples()) for each in steps]


class SendFrames(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        order, traffic = plan.send_frames, plan.send_frames.traffic
        self._transmitter = Transmitter(order, self)
        labels = list(dict.fromkeys(order.overheard)) or list(context.overheard)[-1:]
        if not labels or not {*labels, *order.overheard_again} <= set(context.overheard):
            raise RefusalError("the node must overhear first")
        self._overheard = [context.overheard[label] for label in labels]
        self._again = [context.overheard[label] for label in order.overheard_again]
        require(len(self._again) in (0, len(labels)), "overheard_again must pair with overheard")
        self._packets = {
            traffic.lead_samples + index * traffic.period_samples: encode(psdu, traffic.rate_mbps)
            for index, psdu in enumerate(payloads(traffic, self.count - MAX_BEAM_TAIL_SAMPLES))
        }

    def queue(self, start_ns: int) -> None:
        transmitter, outcome = self._transmitter, self.result.frames_sent
        overheard = _waited_for(self._overheard)
        began_s, age_ns = time.perf_counter(), start_ns - max(each.end_ns for each in overheard)
        deadline_s = np.inf
        try:
            transmitter.check_ages(start_ns, age_ns)
            null = transmitter.aim([each.samples for each in overheard], next(iter(self._packets.values())))
            burst = transmitter.precode(null, self._packets, self.count)
            # The second overhearing may come late in the turnaround, and waiting for it is no work.
            waiting_s = time.perf_counter()
            if again := _waited_for(self._again):
                resumed_s = time.perf_counter()
                began_s += resumed_s - waiting_s
                deadline_s = (start_ns - max(each.end_ns for each in again)) / NS_PER_S + resumed_s
            ageings = transmitter.ageing(null, overheard, again, start_ns + self.plan.duration_ns)
            level_dbfs, inr_db = transmitter.allowed_level(null, ageings)
            if inr_db is not None:
                outcome.backoff_db, outcome.predicted_inr_db = self.plan.level_dbfs - level_dbfs, inr_db
            if not self.plan.send_frames.forecast_only:
                transmitter.send(burst, start_ns, level_dbfs)
                outcome.frames = len(self._packets)
        except NoNullError as error:
            self.setup.beam = None
            note_silence(outcome, error)
        self.result.slack_s = min(deadline_s, age_ns / NS_PER_S + began_s) - time.perf_counter()
