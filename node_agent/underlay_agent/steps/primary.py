"""Acting as a primary user."""

from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_agent.steps.supervision import Plugin, fit_to_send
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_proto.agent.v1.steps_pb2 import PrimaryBurst, PrimaryReceived, Step


def _waveform(burst: PrimaryBurst, context: RoundContext) -> Plugin[Primary]:
    plugin = Plugin(PRIMARIES, "primary", burst.waveform, burst.waveform_options_json, context.setup)
    waveform = plugin.part
    most = min(waveform.max_antennas, context.setup.antennas)
    require(1 <= burst.streams <= most, f"{burst.waveform} can have 1 to {most} streams here")
    rate_hz = waveform.sample_rate_hz
    require(context.setup.tuning.sample_rate_hz == rate_hz, f"{burst.waveform} needs {rate_hz:g} samples/s")
    require(burst.samples > 0, "the burst is empty")
    return plugin


class SendPrimary(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        burst = plan.send_primary
        plugin, count = _waveform(burst, context), burst.samples
        super().__init__(plan, context, plugin.part.bandwidth_hz)
        self.check_fits(count)

        def make(waveform: Primary) -> Samples:
            samples = waveform.transmit(burst.seed, burst.streams, count)
            return fit_to_send(plugin.who, samples, burst.streams, count, count)

        self._samples = plugin.call(count, make)

    def queue(self, start_ns: int) -> None:
        self.send(start_ns, self._samples)


class ReceivePrimary(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._waveform = _waveform(plan.receive_primary, context)
        require(plan.receive_primary.samples <= self.count, "the burst is longer than the step")

    def analyse(self, samples: Samples) -> None:
        burst = self.plan.receive_primary

        def score(waveform: Primary) -> PrimaryReceived:
            got = waveform.receive(samples, burst.seed, burst.streams, burst.samples)
            return PrimaryReceived(sent=got.packets_sent, delivered=got.packets_delivered, evm_db=got.evm_db)

        self.result.primary_received.CopyFrom(self._waveform.call(samples.size, score))
