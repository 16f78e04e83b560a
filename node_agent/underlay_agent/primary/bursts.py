"""A primary node in scheduled rounds, which sends or scores one burst."""

from underlay_agent.primary.waveform import Waveform
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_proto.agent.v1.steps_pb2 import PrimaryBurst, Step


def _waveform(burst: PrimaryBurst, context: RoundContext) -> Waveform:
    waveform = Waveform(burst.waveform, burst.waveform_options_json, burst.streams, context.setup)
    require(burst.samples > 0, "the burst is empty")
    return waveform


class SendPrimary(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        burst, waveform = plan.send_primary, _waveform(plan.send_primary, context)
        super().__init__(plan, context, waveform.bandwidth_hz)
        self.check_fits(burst.samples)
        self._samples = waveform.burst(burst.seed, burst.samples)

    def queue(self, start_ns: int) -> None:
        self.send(start_ns, self._samples)


class ReceivePrimary(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._waveform = _waveform(plan.receive_primary, context)
        require(plan.receive_primary.samples <= self.count, "the burst is longer than the step")

    def analyse(self, samples: Samples) -> None:
        burst = self.plan.receive_primary
        self.result.primary_received.CopyFrom(self._waveform.score(samples, burst.seed, burst.samples))
