"""Following a primary link that keeps no schedule, from its spatial signatures alone.

A block of samples belongs to a station if it has little more power outside the station's signature than
outside its own strongest direction, which is what noise alone leaves there.
"""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from underlay_phy.arrays import Complex
from underlay_phy.signatures import BLOCK_SAMPLES, blocks_of, share_outside, signature_of, stepped

FEWEST_BURSTS = 4
"""So many must be heard from start to end before any length is expected of the next."""

_MOST_IMPURITY = 0.05
_LEAST_TOLERANCE = 0.003
_DRIFT_TOLERANCE = 0.0005  # a null goes stale long before its station is hard to recognise
_FORGETTING = 1.1
_BLOCKS_TO_MEET = 4
_LONGEST_PAUSE_NS = 150_000
_LONGEST_ACK_NS = 400_000
_BURSTS_KEPT = 256
_SPACINGS_OF_MARGIN = 2


class _Block(NamedTuple):
    start_ns: int
    samples: Complex  # (antennas, BLOCK_SAMPLES), tapered
    covariance: Complex  # (bands, antennas, antennas), with a total trace of 1
    signature: Complex  # (bands, antennas)
    impurity: float  # the share of its power outside its signature

    def matches(self, signature: Complex, tolerance: float = _LEAST_TOLERANCE) -> bool:
        return share_outside(self.covariance, signature) < 2.5 * self.impurity + tolerance


@dataclass(eq=False)
class Station:
    """One station of the primary link, with the latest blocks in which it was heard."""

    blocks: deque[_Block]
    covariance: Complex
    """A running mean. One block will not do, since a preamble leaves most of the band empty."""
    signature: Complex
    impurity: float
    """Of its purest recent block."""
    confirmed: bool = True
    """False until it is heard after the other station first was. Till then, that may be this one, moved."""

    @property
    def is_complete(self) -> bool:
        return len(self.blocks) == self.blocks.maxlen

    @property
    def oldest_ns(self) -> int:
        return self.blocks[0].start_ns

    @property
    def oldest_signature(self) -> Complex:
        return self.blocks[0].signature

    def has_left(self, signature: Complex) -> bool:
        """Whether a null made when it had that signature would by now leak more than noise can explain."""
        return not self.blocks[-1].matches(signature, _DRIFT_TOLERANCE)

    def add(self, block: _Block) -> None:
        self.confirmed = True
        # A block that both stations share would blur the null.
        self.impurity = min(block.impurity, _FORGETTING * self.impurity)
        if block.impurity <= 4 * self.impurity:
            self.covariance = 0.75 * self.covariance + 0.25 * block.covariance
            # One step of the power method is enough to follow it.
            self.signature = stepped(self.covariance, self.signature)
            self.blocks.append(block._replace(signature=self.signature))

    def overheard(self) -> Complex:
        """(antennas, samples), to make a null from. The blocks are tapered, so their joins are harmless."""
        return np.concatenate([block.samples for block in self.blocks], axis=1)


@dataclass
class _Burst:
    talker: Station
    earliest_ns: int
    """It cannot have started sooner."""
    first_ns: int
    last_ns: int
    whole: bool

    @property
    def is_measurable(self) -> bool:
        """It was heard from its start, and is no mere acknowledgement."""
        return self.whole and self.last_ns - self.first_ns > _LONGEST_ACK_NS


class Sensor:
    """Is fed what one node hears, and when. It knows nothing else, of the primary or of the channel."""

    def __init__(self, sample_rate_hz: float, overhear_samples: int) -> None:
        self.stations: list[Station] = []
        self._block_ns = 1e9 * BLOCK_SAMPLES / sample_rate_hz
        self._blocks_kept = max(overhear_samples // BLOCK_SAMPLES, _BLOCKS_TO_MEET)
        self._strangers: list[_Block] = []
        self._stranger_since: tuple[int | None, int] = (None, 0)
        self._burst: _Burst | None = None
        self._lengths_ns: deque[int] = deque(maxlen=_BURSTS_KEPT)
        self._last_block_ns: int | None = None
        self._talking = False

    def hear(self, start_ns: int, samples: Complex) -> None:
        """Take (antennas, samples), in order of time. What is left over after whole blocks is ignored."""
        for index, (block, covariance) in enumerate(zip(*blocks_of(samples), strict=True)):
            at_ns, signature = start_ns + round(index * self._block_ns), signature_of(covariance)
            impurity = max(share_outside(covariance, signature), 1e-9)
            self._take(_Block(at_ns, block, covariance, signature, impurity))
            self._last_block_ns = at_ns

    @property
    def shortest_burst_ns(self) -> int | None:
        """The least that a burst is expected to last.

        The next is shorter than all n so far one time in n + 1, so a margin of a few of their mean spacings
        is taken off. It shrinks as more are heard.
        """
        lengths_ns = self._lengths_ns
        if len(lengths_ns) < FEWEST_BURSTS:
            return None
        # Among the shorter half, since two bursts with an unheard gap between them pass for a long one.
        spacing_ns = round(2 * (median(lengths_ns) - min(lengths_ns)) / (len(lengths_ns) - 1))
        return min(lengths_ns) - _SPACINGS_OF_MARGIN * spacing_ns

    def listeners(self, until_ns: int) -> tuple[Station, ...]:
        """The stations that may be listening from now until then. Empty if the sensor does not know them."""
        if (
            len(self.stations) < 2
            or self._strangers
            or not all(station.confirmed for station in self.stations)
        ):
            return ()
        burst, shortest_ns = self._burst, self.shortest_burst_ns
        is_under_way = burst and self._talking and burst.is_measurable
        if is_under_way and burst and shortest_ns and until_ns <= burst.earliest_ns + shortest_ns:
            return tuple(station for station in self.stations if station is not burst.talker)
        return tuple(self.stations)

    def _take(self, block: _Block) -> None:
        is_clear = block.impurity < _MOST_IMPURITY
        known = [station for station in self.stations if is_clear and block.matches(station.signature)]
        self._talking = len(known) == 1
        if known:
            self._strangers = []
        if self._talking:
            self._follow(known[0], block)
        elif is_clear and not known:
            self._meet(block)

    def _follow(self, station: Station, block: _Block) -> None:
        station.add(block)
        burst, last_ns = self._burst, self._last_block_ns
        if burst and burst.talker is station and self._is_unbroken(burst, block):
            burst.last_ns = block.start_ns
        else:
            self._begin_burst(station, last_ns, block.start_ns, block.start_ns)

    def _is_unbroken(self, burst: _Burst, block: _Block) -> bool:
        return burst.last_ns == self._last_block_ns or block.start_ns - burst.last_ns <= _LONGEST_PAUSE_NS

    def _begin_burst(self, talker: Station, earliest_ns: int | None, first_ns: int, last_ns: int) -> None:
        """`earliest_ns` is None if the sensor had not been listening before."""
        if (over := self._burst) and over.is_measurable:
            self._lengths_ns.append(over.last_ns - over.first_ns)
        self._burst = _Burst(talker, earliest_ns or 0, first_ns, last_ns, whole=earliest_ns is not None)

    def _meet(self, block: _Block) -> None:
        """Someone unknown is heard. If that lasts, it is the second station, or else everything has moved."""
        if not self._strangers or not block.matches(self._strangers[-1].signature):
            self._strangers = []
        if not self._strangers or self._strangers[-1].start_ns != self._last_block_ns:
            self._stranger_since = (self._last_block_ns, block.start_ns)
        self._strangers.append(block)
        if len(self._strangers) < _BLOCKS_TO_MEET:
            return
        covariance = np.mean([each.covariance for each in self._strangers], axis=0)
        signature = signature_of(covariance)
        blocks = deque([block._replace(signature=signature)], self._blocks_kept)
        met = Station(blocks, covariance, signature, block.impurity)
        self.stations = [*self.stations, met] if len(self.stations) < 2 else [met]
        for station in self.stations[:-1]:
            station.confirmed = False
        self._strangers = []
        self._begin_burst(met, *self._stranger_since, block.start_ns)
