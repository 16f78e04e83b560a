"""Channel sounding between two nodes."""

from underlay_agent.radios.base import Samples
from underlay_agent.refusals import InvalidRoundError, require
from underlay_agent.steps.base import Listening, RoundContext, Sending
from underlay_phy.sounding import FaintSoundingError, SoundingError, estimate_channel, sounding
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.limits import MAX_ANTENNAS
from underlay_proto.responses import to_message


class SendSounding(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._packet = sounding(len(self.antennas))
        self.check_fits(self._packet.shape[1])

    def queue(self, start_ns: int) -> None:
        self.send(start_ns, self._packet)


class MeasureChannel(Listening):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        require(1 <= plan.measure_channel.tx_antennas <= MAX_ANTENNAS, "tx_antennas is out of range")

    def analyse(self, samples: Samples) -> None:
        try:
            response = estimate_channel(samples, self.plan.measure_channel.tx_antennas)
        except FaintSoundingError as error:
            raise InvalidRoundError(
                f"sounding failed: {error}. Raise the sender's power, or bring the nodes closer"
            ) from error
        except SoundingError as error:
            raise InvalidRoundError(f"sounding failed: {error}") from error
        self.result.channel.CopyFrom(to_message(response))
