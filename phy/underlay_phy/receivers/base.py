"""What a receiver is, and what it returns."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from underlay_phy.arrays import Complex
from underlay_phy.wifi import frame_samples


@dataclass(frozen=True)
class Frame:
    """An 802.11 legacy frame as it was received, whether or not its FCS is good."""

    start: int
    """The first sample of its preamble. It is negative if the recording begins inside the preamble."""
    rate_mbps: int
    """The name of its rate, which is the speed at 20 Msps."""
    psdu: bytes
    """Its bytes, with the FCS."""
    fcs_ok: bool
    """Whether `psdu` ends in its own CRC-32."""
    evm_db: float
    """The EVM against the decoded bits, encoded again. That flatters a frame whose FCS fails."""
    carrier_offset: float = 0.0
    """The sender's carrier less the receiver's, in cycles per sample."""
    symbols: Complex = field(
        default_factory=lambda: np.zeros((0, 48), np.complex64), repr=False, compare=False
    )
    """The equalised points of its DATA field, (OFDM symbols, 48)."""

    @property
    def end(self) -> int:
        """One past the last sample, which lies beyond the recording if that cuts the frame off."""
        return self.start + frame_samples(len(self.psdu), self.rate_mbps)


class Receiver(Protocol):
    """Turns the antennas' samples into frames. It sees nothing else. Several threads may call it."""

    def receive(self, samples: Complex) -> list[Frame]:
        """The frames in (antennas, samples) complex64 of any scale, in order of their start."""
        ...
