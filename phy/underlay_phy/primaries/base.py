"""What an experiment needs from a primary network's physical layer."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from underlay_phy.arrays import Complex
from underlay_phy.wifi import FCS_BYTES, with_fcs


@dataclass(frozen=True)
class Reception:
    """What a primary's receiver made of one burst."""

    packets_sent: int
    """How many packets the burst held."""
    packets_delivered: int
    """How many of them arrived whole."""
    evm_db: tuple[float, ...]
    """The EVM of each stream, against the symbols sent. NaN where nothing was found."""


class Primary(Protocol):
    """A transmitter and its ordinary receiver, which knows nothing of the secondary network.

    It may also have `required_evm_db`: for one stream, two and so on, the EVM at which a tenth of its packets
    are lost in white noise. The primary's margin is counted from that.
    """

    sample_rate_hz: float
    """The rate at which its nodes sample."""
    bandwidth_hz: float
    """The width that its signal fills, in which the INR is measured."""
    max_antennas: int
    """The most antennas that it can send from."""

    def transmit(self, seed: int, antennas: int, count: int) -> Complex:
        """(antennas, count): as many whole packets as fit, at unit total power, one stream an antenna."""

    def receive(self, samples: Complex, seed: int, antennas: int, count: int) -> Reception:
        """Score a capture (any antennas, samples) that holds the burst `transmit(seed, antennas, count)`.

        The seed serves only to know what was sent, after decoding.
        """


def check_antennas(primary: Primary, antennas: int) -> None:
    if not 1 <= antennas <= primary.max_antennas:
        raise ValueError(f"this primary sends from 1 to {primary.max_antennas} antennas, not {antennas}")


def random_packets(seed: int, stream: int, count: int, size_bytes: int) -> list[bytes]:
    """Payloads that end in their CRC, and are the same on every host."""
    words = np.random.PCG64([seed, stream]).random_raw((count, size_bytes - FCS_BYTES))
    return [with_fcs(row.tobytes()) for row in words.astype(np.uint8)]


def error_vector_db(received: Complex, sent: Complex) -> float:
    if not received.size:
        return math.nan
    return float(10 * np.log10(max(np.mean(np.abs(received - sent) ** 2), 1e-15)))
