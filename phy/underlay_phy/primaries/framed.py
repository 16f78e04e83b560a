"""What the cellular primaries share: frames of one synchronisation field and several slots.

A slot carries one code block for each stream: 480 constellation points, with a CRC-32 and the convolutional
code of 802.11. The receiver acquires any one frame, and follows the others from there.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from underlay_phy.arrays import Complex, Real
from underlay_phy.primaries.base import Reception, check_antennas, error_vector_db
from underlay_phy.primaries.blocks import count_delivered, make_blocks
from underlay_phy.primaries.sync import derotate, search

MARGIN = 40  # samples on each side of a frame that its receiver also gets
_MAX_OFFSET_HZ = 40e3


class FramedPrimary(ABC):
    sample_rate_hz: float
    bandwidth_hz: float
    max_antennas: int
    sync_samples: int
    slot_samples: int
    slots_per_frame: int
    # For each number of streams, the 802.11 rate whose modulation and code they use.
    rates_mbps: tuple[int, ...]

    @abstractmethod
    def sync_field(self, frame: int, antennas: int) -> Complex:
        """The known start of a frame, (antennas, samples)."""

    @abstractmethod
    def modulate(self, frames: list[Complex]) -> Complex:
        """From each frame's points, (streams, slots, 480), to the burst, (antennas, samples)."""

    @abstractmethod
    def demodulate(self, samples: Complex, frame: int, streams: int) -> tuple[Complex, Real]:
        """From one frame with its margins to its points and their relative SINRs, (streams, slots, 480)."""

    def transmit(self, seed: int, antennas: int, count: int) -> Complex:
        check_antennas(self, antennas)
        burst = np.zeros((antennas, count), np.complex64)
        if slots := self._slots(count):
            _, points = make_blocks(seed, antennas, sum(slots), self.rates_mbps[antennas - 1])
            samples = self.modulate(np.split(points, np.cumsum(slots)[:-1], axis=1))
            burst[:, : samples.shape[1]] = samples
        return burst

    def receive(self, samples: Complex, seed: int, antennas: int, count: int) -> Reception:
        check_antennas(self, antennas)
        slots, rate_mbps = self._slots(count), self.rates_mbps[antennas - 1]
        frames = self._hear(_normalised(samples), slots, antennas, count)
        if not frames:
            return Reception(antennas * sum(slots), 0, (math.nan,) * antennas)
        points, sinr = (np.concatenate(part, axis=1) for part in zip(*frames, strict=True))
        packets, sent = make_blocks(seed, antennas, sum(slots), rate_mbps)
        streams = range(antennas)
        return Reception(
            packets_sent=antennas * sum(slots),
            packets_delivered=sum(
                count_delivered(points[s], sinr[s], packets[s], rate_mbps) for s in streams
            ),
            evm_db=tuple(error_vector_db(points[s], sent[s, : points.shape[1]]) for s in streams),
        )

    def _frame_samples(self, slots: int) -> int:
        return self.sync_samples + slots * self.slot_samples

    def _slots(self, count: int) -> list[int]:
        """How many slots each frame of a burst has."""
        whole, rest = divmod(count, self._frame_samples(self.slots_per_frame))
        last = (rest - self.sync_samples) // self.slot_samples
        return [self.slots_per_frame] * whole + [last] * (last > 0)

    def _acquire(self, samples: Complex, frames: int, antennas: int, count: int) -> tuple[int, float] | None:
        """The burst's start and carrier offset, from the first frame that is heard."""
        span = max(samples.shape[1] - count, 0) + count // 32 + self.sync_samples
        for frame in range(frames):
            earliest = frame * self._frame_samples(self.slots_per_frame)
            for reference in self.sync_field(frame, antennas):
                window = samples[:, earliest : earliest + span]
                if found := search(window, reference, _MAX_OFFSET_HZ / self.sample_rate_hz):
                    return found
        return None

    def _hear(
        self, samples: Complex, slots: list[int], antennas: int, count: int
    ) -> list[tuple[Complex, Real]]:
        found = self._acquire(samples, len(slots), antennas, count)
        if found is None:
            return []
        start, offset = found
        samples = derotate(samples, offset)
        frames = []
        for frame, in_frame in enumerate(slots):
            # A frame whose own field is jammed keeps the timing of the one before.
            near = _around(samples, start, self.sync_samples)
            if found := search(near, self.sync_field(frame, antennas)[0], 0):
                start += found[0] - MARGIN
            in_frame = min(
                in_frame, (samples.shape[1] + MARGIN - start - self.sync_samples) // self.slot_samples
            )
            if in_frame < 1:
                break
            length = self._frame_samples(in_frame)
            frames.append(self.demodulate(_around(samples, start, length), frame, antennas))
            start += length
        return frames


def lower_quartile(values: Real) -> float:
    """As `np.quantile(values, 0.25)`, whose overhead is most of its time on a few values."""
    return float(np.interp((len(values) - 1) / 4, np.arange(len(values)), np.sort(values)))


def _normalised(samples: Complex) -> Complex:
    """Without DC, and at unit power."""
    if not samples.size or not np.isfinite(samples).all():
        return np.zeros(samples.shape, np.complex64)
    centred = samples - samples.mean(axis=1, keepdims=True)
    power = np.mean(np.abs(centred) ** 2)
    return (centred * (1 / np.sqrt(power or 1))).astype(np.complex64, copy=False)


def _around(samples: Complex, start: int, length: int) -> Complex:
    """A stretch with its margins, filled with zeros where the capture ends."""
    first = start - MARGIN
    part = samples[:, max(first, 0) : max(start + length + MARGIN, 0)]
    before, missing = max(-first, 0), length + 2 * MARGIN - part.shape[1]
    return np.pad(part, ((0, 0), (before, missing - before))) if missing else part
