"""A capture: what it depends on, and how its samples are made."""

import math
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from underlay_emulator.bursts import Stream, Transmission
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.emissions import Emission, emissions, images
from underlay_emulator.link import reach_ns
from underlay_emulator.scene import Scene
from underlay_emulator.tuning import ChainTuning

# Short enough for the work to stay in the processor's cache, and long enough to hide the calls' cost.
_SLICE = 2**16


@dataclass(eq=False)
class QueuedCapture:
    """Samples `first` to `first + count` of a receiver's stream."""

    scene: Scene
    stream: Stream
    first: int
    count: int
    future: Future[Samples] = field(default_factory=Future)

    def __post_init__(self) -> None:
        self._receiver = self.scene.nodes[self.stream.node]
        self._rate_hz = self._receiver.front_end.true_rate_hz(self.stream.tuning)
        self.start_ns = self.stream.start_ns + self.stream.tuning.duration_ns(self.first)
        self.end_ns = self.stream.start_ns + self.stream.tuning.duration_ns(self.first + self.count)
        # A long stream's sample clock runs ahead of the air's time, or behind it.
        self.true_start_ns = self.stream.start_ns + math.floor(1e9 * self.first / self._rate_hz)
        self.true_end_ns = self.stream.start_ns + math.ceil(1e9 * (self.first + self.count) / self._rate_hz)
        self.reaches_to_ns = max(self.end_ns, self.true_end_ns) + reach_ns(self.stream.tuning.sample_rate_hz)

    def reach_ns(self, sent: Transmission) -> int:
        return reach_ns(sent.tuning.sample_rate_hz, self.stream.tuning.sample_rate_hz)

    def sources(self, on_air: Iterable[Transmission], started_before_ns: int) -> list[Transmission]:
        """The parts of `on_air` that can be heard, trimmed and ordered the same whenever they are taken."""
        heard = []
        for sent in on_air:
            if sent.start_ns >= started_before_ns:
                continue
            per_ns = self.scene.nodes[sent.node].front_end.true_rate_hz(sent.tuning) / 1e9
            first = math.floor((self.true_start_ns - self.reach_ns(sent) - sent.start_ns) * per_ns)
            end = math.floor((self.true_end_ns + self.reach_ns(sent) - sent.start_ns) * per_ns)
            if first < sent.count:
                heard.append(sent.excerpt(first, end))
        return sorted(heard, key=self._summing_order)

    def _summing_order(self, sent: Transmission) -> tuple[Any, ...]:
        sender = self.scene.nodes[sent.node]
        return (sender.link_role or (), sender.role, sent.start_ns, sent.antennas)

    def render(self, sources: list[Transmission]) -> Samples:
        stream = self.stream
        samples = self._hear(sources, stream.tuning)
        if stream.tuning.lo_offset_hz:
            mirrored = self._hear(sources, stream.tuning.shifted(2 * stream.tuning.lo_offset_hz))
            samples += images(self._receiver.front_end, "rx", stream) * mirrored.conj()
        for row, antenna in zip(samples, stream.antennas, strict=True):
            for at in range(0, self.count, _SLICE):
                part = row[at : at + _SLICE]
                self._receiver.front_end.capture(
                    part, antenna, stream.tuning, stream.start_ns, self.first + at
                )
        return samples

    def _hear(self, sources: list[Transmission], tuning: ChainTuning) -> Samples:
        """(antennas, count) at the antennas, in the band of this tuning."""
        samples = np.zeros((len(self.stream.antennas), self.count), np.complex64)
        for sent in sources:
            for emission in emissions(self.scene.nodes[sent.node].front_end, sent):
                self._add(sent, emission, tuning, samples)
        return samples

    def _add(self, sent: Transmission, emission: Emission, tuning: ChainTuning, samples: Samples) -> None:
        stream, sender = self.stream, self.scene.nodes[sent.node]
        link = self.scene.link(sender, emission.tuning, self._receiver, tuning, self.start_ns)
        if link is None:
            return
        tx_rate_hz = sender.front_end.true_rate_hz(sent.tuning)
        lead_s = (sent.start_ns - stream.start_ns) / 1e9
        over_s = lead_s + sent.count / tx_rate_hz + self.reach_ns(sent) / 1e9
        # The filters add no delay, so they would ring ahead of a burst. Nothing is heard before its start.
        begin = max(self.first, math.ceil(lead_s * self._rate_hz - 1e-3))
        end = min(self.first + self.count, math.ceil(over_s * self._rate_hz))
        fading_offset_s = self.scene.fading_offset_ns.at(self.start_ns) / 1e9
        step = link.block_length * max(1, _SLICE // link.block_length)
        for at in range(begin, end, step):
            count, since_s = min(step, end - at), at / self._rate_hz
            position = (since_s - lead_s) * tx_rate_hz
            time_s = stream.start_ns / 1e9 + since_s
            heard = samples[:, at - self.first : at - self.first + count]
            link.carry(emission, stream.antennas, position, time_s, heard, fading_offset_s)
