"""A channel's samples on their way from the air to the host's packets."""

from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from underlay_emulator.air import AirError
from underlay_emulator.virtual_usrp.faults import Fault, Faults
from underlay_emulator.virtual_usrp.parts import FULL_SCALE, Chain, Parts
from underlay_phy.arrays import Complex

BLOCK_WALL_S = 0.1
BLOCK_SAMPLES = (8192, 131072)
BACKLOG_SAMPLES, BACKLOG_BLOCKS = 2**23, 1024
"""A channel overflows when this much waits for the air, or for the host."""


@dataclass
class Block:
    """Samples that the air renders in one piece."""

    start_ns: int
    count: int
    chain: Chain
    phasor: complex
    samples: Future[Complex] | None
    """None stands for zeros."""
    end_of_burst: bool = False

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.chain.tuning.duration_ns(self.count)

    def is_ready(self, now_ns: int) -> bool:
        return self.end_ns <= now_ns and (self.samples is None or self.samples.done())

    @property
    def error(self) -> BaseException | None:
        """Why the air gave a block that is ready no samples."""
        return self.samples.exception() if self.samples else None

    def payload(self, wire_type: str) -> bytes:
        samples = self.samples.result()[0, : self.count] if self.samples else np.zeros(self.count)
        scaled = (samples * (self.phasor * self.chain.gain * FULL_SCALE)).astype(np.complex64)
        return np.rint(scaled.view(np.float32)).clip(-FULL_SCALE, FULL_SCALE).astype(wire_type).tobytes()


class Acquisition:
    """One burst of received samples. Without an antenna, it gives zeros."""

    def __init__(self, parts: Parts, antenna: int | None, start_ns: int, chain: Chain) -> None:
        self._parts, self._antenna, self._start_ns, self._chain = parts, antenna, start_ns, chain
        self._count = 0

    def next_block(self, packet_samples: int, most: int | None) -> Block:
        """Ask the air for the next samples: whole packets, unless `most` cuts them short."""
        parts, chain = self._parts, self._chain
        count = int(np.clip(BLOCK_WALL_S / parts.slowdown * chain.tuning.sample_rate_hz, *BLOCK_SAMPLES))
        count -= count % packet_samples
        count = min(count, most or count)
        start_ns = self._start_ns + chain.tuning.duration_ns(self._count)
        self._count += count
        block = Block(start_ns, count, chain, chain.shift_phasor(self._start_ns), None)
        if self._antenna is not None:
            try:
                block.samples = parts.air.receive(parts.node, [self._antenna], start_ns, count, chain.tuning)
            except (AirError, ValueError) as error:
                block.samples = Future()
                block.samples.set_exception(error)
        return block


def is_backlogged(outbox: Collection[object]) -> bool:
    samples = sum(each.count for each in outbox if isinstance(each, Block))
    return samples > BACKLOG_SAMPLES or len(outbox) > BACKLOG_BLOCKS


class PacketLoss:
    """Loses packets on demand, from the second of a block on."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._to_lose = 0

    def strikes(self, place_in_block: int) -> bool:
        if self._faults and place_in_block == 1:
            self._to_lose += self._faults.strikes(Fault.LOST_PACKET)
            self._to_lose += 16 * self._faults.strikes(Fault.LOST_16_PACKETS)
        lost = self._to_lose > 0
        self._to_lose -= lost
        return lost
