"""One node's precoder, with all that it may know, and the checks on what it returns."""

from collections.abc import Iterable, Sequence

import numpy as np

from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.supervision import Plugin, fit_to_send
from underlay_phy.precoders import PRECODERS, Beam, Knowledge
from underlay_phy.response import regrid
from underlay_phy.wifi import Packet
from underlay_proto.agent.v1.steps_pb2 import Response, SendFrames
from underlay_proto.limits import MAX_ANTENNAS, MAX_BEAM_TAIL_SAMPLES
from underlay_proto.responses import to_array

_MOST_BINS = 4096


class Beamformer:
    def __init__(self, order: SendFrames, setup: Setup, ratio: Samples | None) -> None:
        """`ratio` is the (bins, antennas) calibration for channels that were sounded the other way."""
        self._precoder = Plugin(PRECODERS, "precoder", order.precoder, order.precoder_options_json, setup)
        self._antennas, self._primary_antennas = setup.antennas, order.primary_antennas
        require(order.primary_antennas < self._antennas, "a null needs more antennas than the primary has")
        self._channels = self._forward(order.link_channel, ratio), self._forward(order.primary_channel, ratio)

    def design(self, overheard: Sequence[Samples], ratio: Samples | None) -> Beam:
        """`overheard` holds the (antennas, samples) of each primary node to null."""
        joined = np.concatenate(overheard, axis=1)
        dimensions = len(overheard) * self._primary_antennas or None
        return self._precoder.call(
            joined.size, lambda part: part.design(Knowledge(joined, dimensions, ratio, *self._channels))
        )

    def precoded(self, beam: Beam, packets: Iterable[Packet]) -> list[Samples]:
        """The (antennas, samples) of each packet. Refuses a wrong shape, NaN or too much power."""

        def checked(packet: Packet) -> Samples:
            lengths = len(packet.samples), len(packet.samples) + MAX_BEAM_TAIL_SAMPLES
            return fit_to_send(self._precoder.who, beam.apply(packet), self._antennas, *lengths)

        packets = list(packets)
        count = sum(len(packet.samples) for packet in packets)
        return self._precoder.call(count, lambda _: [checked(packet) for packet in packets])

    def _forward(self, sounded: Response, ratio: Samples | None) -> Samples | None:
        """(bins, rx, tx) from this node's transmit chains, whichever way it was measured."""
        if not sounded.values:
            return None
        response = checked_response(sounded)
        if sounded.from_reverse_link:
            response = response.transpose(0, 2, 1)
        require(response.shape[2] == self._antennas, "a channel was sounded with other antennas")
        if sounded.from_reverse_link and ratio is not None:
            return (response / regrid(ratio, len(response))[:, None, :]).astype(np.complex64)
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
