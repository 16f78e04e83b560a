"""Reciprocity calibration in a step of its own, among the node's antennas or against its peer."""

from concurrent.futures import Future

import numpy as np

from underlay_agent.gate import unclipped
from underlay_agent.node import Calibration
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import InvalidRoundError, require
from underlay_agent.secondary.beam import checked_response
from underlay_agent.steps.base import PreparedStep, RoundContext, Sending
from underlay_phy.calibration import calibrate, calibrate_with_peer, carrier_leak
from underlay_phy.sounding import BINS, FaintSoundingError, SoundingError, sounding
from underlay_proto.agent.v1.steps_pb2 import Step, StepResult
from underlay_proto.clock import GRID_NS, duration_of, samples_in


class Calibrate(Sending):
    """In slot m antenna m sends. Antenna 0 hears the others, and the others hear antenna 0."""

    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        require(len(self.antennas) > 1, "calibration needs two antennas or more")
        self._burst = self.amplitude * sounding(1)
        burst_ns = duration_of(self._burst.shape[1], self.sample_rate_hz)
        self._slot_ns = plan.duration_ns // len(self.antennas) // GRID_NS * GRID_NS
        # Half of the spare time goes around the burst, and half lets the radios turn round.
        self._lead_ns = (self._slot_ns - burst_ns) // 4 // GRID_NS * GRID_NS
        require(self._lead_ns > 0, "the step is too short for one sounding on each antenna")
        self._heard = samples_in(burst_ns + 2 * self._lead_ns, self.sample_rate_hz)
        self._captures: list[Future[Samples]] = []

    def queue(self, start_ns: int) -> None:
        self._start_ns = start_ns
        for antenna in self.antennas:
            slot_ns = start_ns + antenna * self._slot_ns
            listeners = [0] if antenna else self.antennas[1:]
            self._captures.append(self.gate.receive(slot_ns, self._heard, listeners))
            self.gate.transmit(slot_ns + self._lead_ns, self._burst, [antenna])

    def finish(self) -> StepResult:
        outward, *inward = map(unclipped, self._captures)
        captures = outward, np.vstack(inward)
        try:
            ratio, carrier = calibrate(*captures), self.amplitude * carrier_leak(*captures)
        except FaintSoundingError as error:
            raise InvalidRoundError(f"calibration failed: {error}. Calibrate at a higher power") from error
        except SoundingError as error:
            raise InvalidRoundError(f"calibration failed: {error}") from error
        self.setup.calibration = Calibration(ratio, self._start_ns, carrier)
        return self.result


class UsePeerSoundings(PreparedStep):
    """Calibrates from a sounding each way, in which the node only ever sent or listened as a whole."""

    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        order = plan.use_peer_soundings
        self._to_peer, self._from_peer = checked_response(order.to_peer), checked_response(order.from_peer)
        shape = (BINS, self._to_peer.shape[1], len(self.antennas))
        is_one_link = self._to_peer.shape == shape == self._from_peer.transpose(0, 2, 1).shape
        require(is_one_link, "the soundings are not of one link's two ways, with this node's antennas")
        require(0 <= order.variance < np.inf, "variance is out of range")

    def queue(self, start_ns: int) -> None:
        self._start_ns = start_ns

    def finish(self) -> StepResult:
        try:
            ratio = calibrate_with_peer(self._to_peer, self._from_peer)
        except SoundingError as error:
            raise InvalidRoundError(f"calibration failed: {error}") from error
        variance = self.plan.use_peer_soundings.variance
        self.setup.calibration = Calibration(ratio, self._start_ns, None, variance)
        return self.result
