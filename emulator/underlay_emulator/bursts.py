"""What is on the air: recent samples for the receivers, and a longer record for the experimenter."""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from underlay_emulator.chain_kernels import Samples
from underlay_emulator.errors import AirError
from underlay_emulator.tuning import ChainTuning

_KEPT_BYTES = 128 * 2**20
_MOST_BYTES = 1024 * 2**20
# The least that a piece is charged, which bounds their number too.
_PIECE_BYTES = 16 * 2**10
_RECORDS_KEPT = 50_000


class Burst(NamedTuple):
    """One unbroken transmission, in the air's time. The power is the mean, summed over its antennas."""

    node: str
    start_ns: int
    end_ns: int
    power_dbm: float


@dataclass(eq=False, slots=True)
class Stream:
    """Samples that follow each other without a gap, on the sample clock that started at `start_ns`."""

    node: str
    antennas: tuple[int, ...]
    tuning: ChainTuning
    start_ns: int
    count: int = 0

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.tuning.duration_ns(self.count)

    def continues_with(self, tuning: ChainTuning, start_ns: int) -> bool:
        return tuning == self.tuning and abs(start_ns - self.end_ns) <= 1


@dataclass(eq=False, slots=True)
class Transmission(Stream):
    pieces: list[tuple[int, Samples]] = field(default_factory=list)
    """Each piece's first sample, and its signal at the antennas."""
    energy: float = 0.0

    def read(self, first: int, count: int) -> Samples:
        """(antennas, count), with zeros before the start and after the end. It may be a view."""
        for offset, piece in self.pieces:
            if offset <= first and first + count <= min(offset + piece.shape[1], self.count):
                return piece[:, first - offset : first - offset + count]
        signal = np.zeros((len(self.antennas), count), np.complex64)
        for offset, piece in self.pieces:
            begin, end = max(first, offset), min(first + count, offset + piece.shape[1], self.count)
            if begin < end:
                signal[:, begin - first : end - first] = piece[:, begin - offset : end - offset]
        return signal

    def excerpt(self, first: int, end: int) -> "Transmission":
        """A copy that ends at sample `end`, and that later pieces and cuts leave alone."""
        pieces = [(at, piece) for at, piece in self.pieces if at < end and at + piece.shape[1] > first]
        return Transmission(
            self.node, self.antennas, self.tuning, self.start_ns, min(end, self.count), pieces
        )


def _energy(signal: Samples) -> float:
    return float(np.vdot(signal, signal).real)


def _charge(signal: Samples) -> int:
    return max(signal.nbytes, _PIECE_BYTES)


class BurstStore:
    """Not thread-safe: the air's lock guards it."""

    def __init__(self) -> None:
        self.live: list[Transmission] = []
        self.latest: dict[tuple[str, tuple[int, ...]], Transmission] = {}
        self.forgotten_until_ns: int | None = None
        self._record: deque[Transmission] = deque(maxlen=_RECORDS_KEPT)
        self._bytes = 0

    def has_room(self, signal: Samples) -> bool:
        return self._bytes + signal.nbytes <= _MOST_BYTES

    def add(
        self, node: str, antennas: tuple[int, ...], tuning: ChainTuning, start_ns: int, signal: Samples
    ) -> None:
        if not self.has_room(signal):
            raise AirError(f"more than {_MOST_BYTES // 2**20} MiB of samples are queued on the air")
        stream = self.latest.get((node, antennas))
        if stream is None or not stream.pieces or not stream.continues_with(tuning, start_ns):
            stream = self.latest[node, antennas] = Transmission(node, antennas, tuning, start_ns)
            self.live.append(stream)
            self._record.append(stream)
        stream.pieces.append((stream.count, signal))
        stream.count += signal.shape[1]
        stream.energy += _energy(signal)
        self._bytes += _charge(signal)

    def cut(self, node: str, antennas: Collection[int], time_ns: int) -> None:
        """Take back all that these antennas would have sent from `time_ns` on."""
        for stream in self.live:
            if stream.node != node or set(stream.antennas).isdisjoint(antennas):
                continue
            sent = int((time_ns - stream.start_ns) * stream.tuning.sample_rate_hz / 1e9)
            stream.count = max(0, min(sent, stream.count))
            while stream.pieces and stream.pieces[-1][0] + stream.pieces[-1][1].shape[1] > stream.count:
                offset, piece = stream.pieces.pop()
                self._bytes -= _charge(piece)
                stream.energy -= _energy(piece)
                if offset < stream.count:
                    piece = piece[:, : stream.count - offset].copy()
                    stream.pieces.append((offset, piece))
                    self._bytes += _charge(piece)
                    stream.energy += _energy(piece)
        self.live = [stream for stream in self.live if stream.pieces]

    def forget(self, stale_ns: int, needed_ns: int, in_round: bool) -> None:
        """Free samples from before `stale_ns`, and when short of room, any from before `needed_ns`.

        In a round the air knows what its receivers may still need, so it keeps less for the unforeseen.
        """
        kept_bytes = _KEPT_BYTES // 8 if in_round else _KEPT_BYTES
        for stream in self.live:
            while stream.pieces:
                offset, piece = stream.pieces[0]
                end_ns = stream.start_ns + stream.tuning.duration_ns(offset + piece.shape[1])
                if end_ns >= (needed_ns if self._bytes > kept_bytes else min(stale_ns, needed_ns)):
                    break
                stream.pieces.pop(0)
                self._bytes -= _charge(piece)
                self.forgotten_until_ns = max(self.forgotten_until_ns or 0, end_ns)
        self.live = [stream for stream in self.live if stream.pieces]

    def record(self, until_ns: int) -> list[Burst]:
        """The latest bursts, as far as they had got at `until_ns`."""
        bursts = [
            Burst(
                stream.node,
                stream.start_ns,
                min(stream.end_ns, until_ns),
                10 * math.log10(stream.energy / stream.count) if stream.energy > 0 else -math.inf,
            )
            for stream in self._record
            if stream.count and stream.start_ns < until_ns
        ]
        return sorted(bursts, key=lambda burst: (burst.start_ns, burst.node))
