"""What a precoder is, what it may know, and the two kinds of beam."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from underlay_phy.arrays import Complex
from underlay_phy.wifi import Packet, ofdm


class NoNullError(ValueError):
    """No null towards the primary can be made, so nothing should be sent. The message says why."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that a precoder may know when it designs a beam.

    Responses span the sample rate in FFT order, on any number of bins. Channels start at the transmit chains'
    inputs, so they need no calibration.
    """

    overheard: Complex
    """(antennas, samples) heard from the primary's receiver. It may hold silences, or several in turn."""
    primary_antennas: int | None = None
    """Mp, the number of dimensions to null. None: the precoder must estimate it."""
    calibration: Complex | None = None
    """(bins, antennas): each antenna's receive over transmit response, relative to antenna 0's. A null found
    from `overheard` is multiplied by it. None: the chains are taken as equal."""
    channel: Complex | None = None
    """(bins, receiver's antennas, antennas) to the node's own receiver, where that link was sounded."""
    primary_channel: Complex | None = None
    """(bins, Mp, antennas), sounded with the primary's help. A blind precoder never reads it."""

    def __post_init__(self) -> None:
        if np.ndim(self.overheard) != 2 or not len(self.overheard):
            raise ValueError(f"overheard must be (antennas, samples), not {np.shape(self.overheard)}")
        if self.primary_antennas is not None and self.primary_antennas < 1:
            raise ValueError(f"primary_antennas must be at least 1, not {self.primary_antennas}")
        for name, axes in (("calibration", 2), ("channel", 3), ("primary_channel", 3)):
            response = getattr(self, name)
            if response is None:
                continue
            if response.ndim != axes or response.shape[-1] != self.antennas or not response.size:
                raise ValueError(
                    f"{name} needs {axes} axes, the last of {self.antennas} antennas, not {response.shape}"
                )
            if not np.isfinite(response).all() or not response.any():
                raise ValueError(f"{name} must be finite, and not all zero")

    @property
    def antennas(self) -> int:
        """Ms, the number of the node's own antennas."""
        return len(self.overheard)


class Beam(Protocol):
    """Spreads frames over a node's antennas. `ToneBeam` and `FilterBeam` are ready-made kinds."""

    def apply(self, packet: Packet) -> Complex:
        """(antennas, samples) complex64, at most 256 longer than the frame, with a total power of about 1."""
        ...


class Precoder(Protocol):
    """Designs a beam with a null at the primary. One instance serves many overhearings."""

    def design(self, knowledge: Knowledge) -> Beam:
        """The beam for this overhearing. Raises NoNullError where it cannot protect the primary."""
        ...


@dataclass(frozen=True, eq=False)
class ToneBeam:
    """A beam that weights each subcarrier of each OFDM symbol, as the paper's does."""

    weights: Complex
    """(64, antennas) in FFT order, of unit norm on each subcarrier."""

    def apply(self, packet: Packet) -> Complex:
        """The precoded frame, (antennas, samples), as long as the packet."""
        return np.stack([ofdm.modulate(packet.grid, weights) for weights in self.weights.T])


@dataclass(frozen=True, eq=False)
class FilterBeam:
    """A beam that passes the finished frame through one FIR filter for each antenna."""

    taps: Complex
    """(antennas, taps) at the frame's sample rate, with a total power gain of about 1."""
    delay_samples: int = 0
    """Where the frame starts in the filters' output."""

    def apply(self, packet: Packet) -> Complex:
        """The precoded frame, (antennas, samples), longer than the packet by one less than the taps."""
        # Overlap and save costs the same however many taps there are.
        tail, size = self.taps.shape[1] - 1, self._responses.shape[2]
        length, step = len(packet.samples) + tail, size - tail
        padded = np.zeros(-(-length // step) * step + tail, np.complex64)
        padded[tail : tail + len(packet.samples)] = packet.samples
        spectra = fft.fft(sliding_window_view(padded, size)[::step]) * self._responses
        blocks = fft.ifft(spectra, overwrite_x=True)[:, :, tail:]
        return np.ascontiguousarray(blocks.reshape(len(self.taps), -1)[:, :length])

    @cached_property
    def _responses(self) -> Complex:
        """(antennas, 1, bins), on enough bins that the overlap is a small share of them."""
        size = max(512, 2 ** int(np.ceil(np.log2(4 * self.taps.shape[1]))))
        return fft.fft(self.taps, size).astype(np.complex64)[:, None]
