"""One node's precoder, with all that it may know."""

import numpy as np

from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import RefusalError, require
from underlay_agent.steps.supervision import Plugin, fit_to_send
from underlay_phy.null_depth import null_depth_db
from underlay_phy.precoders import PRECODERS, Beam, Knowledge
from underlay_phy.response import regrid
from underlay_phy.wifi import Packet
from underlay_proto.agent.v1.steps_pb2 import Response, SendFrames
from underlay_proto.limits import MAX_ANTENNAS, MAX_BEAM_TAIL_SAMPLES
from underlay_proto.responses import to_array

_MOST_BINS = 4096


class Beamformer:
    def __init__(self, order: SendFrames, setup: Setup) -> None:
        self._precoder = Plugin(PRECODERS, "precoder", order.precoder, order.precoder_options_json, setup)
        self.name = self._precoder.who
        self._antennas = setup.antennas
        require(order.primary_antennas < self._antennas, "a null needs more antennas than the primary has")
        self.primary_antennas = order.primary_antennas or None
        self._calibration = setup.calibration if order.use_calibration else None
        if order.use_calibration and self._calibration is None:
            raise RefusalError("the node is not calibrated")
        self.ratio = self._calibration.ratio if self._calibration else None
        self.carrier = self._calibration.carrier if self._calibration and order.cancel_carrier else None
        self._link_channel = self._forward(order.link_channel)
        self._primary_channel = self._forward(order.primary_channel)

    def calibration_age_ns(self, at_ns: int) -> int | None:
        return at_ns - self._calibration.made_ns if self._calibration else None

    def design(self, overheard: Samples, nodes: int = 1) -> Beam:
        """`nodes` is how many times the stated number of primary antennas `overheard` holds."""
        dimensions = self.primary_antennas and nodes * self.primary_antennas
        knowledge = Knowledge(overheard, dimensions, self.ratio, self._link_channel, self._primary_channel)
        with self._precoder.running():
            return self._precoder.part.design(knowledge)

    def precoded(self, beam: Beam, packet: Packet) -> Samples:
        length = len(packet.samples)
        with self._precoder.running():
            samples = beam.apply(packet)
        return fit_to_send(self.name, samples, self._antennas, length, length + MAX_BEAM_TAIL_SAMPLES)

    def depth_db(self, beam: Beam, packet: Packet, overheard: Samples) -> float:
        return null_depth_db(self.precoded(beam, packet), overheard, self.ratio)

    def without_carrier(self, samples: Samples, amplitude: float) -> Samples:
        """(antennas, samples) that cancel the transmit chains' carrier leak when sent at that amplitude."""
        return samples if self.carrier is None else samples - self.carrier[:, None] / np.float32(amplitude)

    def _forward(self, sounded: Response) -> Samples | None:
        """(bins, rx, tx) from this node's transmit chains, whichever way it was measured."""
        if not sounded.values:
            return None
        response = checked_response(sounded)
        if sounded.from_reverse_link:
            response = response.transpose(0, 2, 1)
        require(response.shape[2] == self._antennas, "a channel was sounded with other antennas")
        if sounded.from_reverse_link and self.ratio is not None:
            return (response / regrid(self.ratio, len(response))[:, None, :]).astype(np.complex64)
        return response.astype(np.complex64)


def checked_response(sounded: Response) -> Samples:
    """(bins, rx, tx), or a refusal if the message does not hold that."""
    shape = (sounded.rx_antennas, sounded.tx_antennas)
    require(all(1 <= size <= MAX_ANTENNAS for size in shape), "a channel's shape is out of range")
    bins, left_over = divmod(len(sounded.values), 8 * shape[0] * shape[1])
    require(not left_over and 64 <= bins <= _MOST_BINS, "a channel's values do not match its shape")
    response = to_array(sounded)
    require(bool(np.isfinite(response).all()), "a channel holds NaN or infinity")
    return response
