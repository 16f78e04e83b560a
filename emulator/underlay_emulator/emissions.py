"""What a burst puts on the air. With an LO offset, its leak and its image lie in bands of their own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from underlay_emulator.bursts import Stream, Transmission
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.front_end import NodeFrontEnd
from underlay_emulator.tuning import ChainTuning, Direction


@dataclass
class Emission:
    """A signal about the centre of `tuning`. `read(first, count)` gives (antennas, count) in √mW."""

    tuning: ChainTuning
    antennas: tuple[int, ...]
    read: Callable[[int, int], Samples]


def emissions(front_end: NodeFrontEnd, sent: Transmission) -> list[Emission]:
    tuning, wanted = sent.tuning, Emission(sent.tuning, sent.antennas, sent.read)
    if not tuning.lo_offset_hz:
        return [wanted]

    def leak(first: int, count: int) -> Samples:
        tones = np.array([[front_end.carrier_leak(each, tuning)] for each in sent.antennas], np.complex64)
        indices = np.arange(first, first + count)
        return tones * ((indices >= 0) & (indices < sent.count))

    def image(first: int, count: int) -> Samples:
        return images(front_end, "tx", sent) * sent.read(first, count).conj()

    return [
        wanted,
        Emission(tuning.shifted(tuning.lo_offset_hz), sent.antennas, leak),
        Emission(tuning.shifted(2 * tuning.lo_offset_hz), sent.antennas, image),
    ]


def images(front_end: NodeFrontEnd, direction: Direction, stream: Stream) -> Samples:
    """(antennas, 1): the factor on the mirror image, in each of the stream's chains."""
    return np.array(
        [[front_end.image(direction, each, stream.tuning)] for each in stream.antennas], np.complex64
    )
