"""Reciprocity calibration, among the node's own antennas."""

from concurrent.futures import Future

import numpy as np

from underlay_agent.node import Calibration
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import InvalidRoundError, require
from underlay_agent.steps.base import RoundContext, Sending, unclipped
from underlay_phy.calibration import calibrate
from underlay_phy.sounding import SoundingError, sounding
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
            self._captures.append(
                self.gate.receive(slot_ns, self._heard, [0] if antenna else self.antennas[1:])
            )
            self.gate.transmit(slot_ns + self._lead_ns, self._burst, [antenna])

    def finish(self) -> StepResult:
        outward, *inward = map(unclipped, self._captures)
        try:
            self.setup.calibration = Calibration(calibrate(outward, np.vstack(inward)), self._start_ns)
        except SoundingError as error:
            raise InvalidRoundError(f"calibration failed: {error}") from error
        return self.result
