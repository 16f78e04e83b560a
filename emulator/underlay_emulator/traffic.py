"""The traffic of a Wi-Fi link that follows no schedule, and when it would be on the air if left alone."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import Field

from underlay_emulator.randomness import generator
from underlay_phy.wifi import frame_samples
from underlay_proto.clock import duration_of, to_ns
from underlay_proto.settings import Decibels, Seconds, Settings

SAMPLE_RATE_HZ = 20e6
RATE_MBPS = 24
FRAME_BYTES = 1500
ACK_BYTES = 44
SIFS_NS = 16_000
SLOT_NS = 9_000
DIFS_SLOTS = 4
"""34 µs, in whole slots."""
FIRST_WINDOW_SLOTS = 16
PERIOD_NS = duration_of(frame_samples(FRAME_BYTES, RATE_MBPS), SAMPLE_RATE_HZ) + SIFS_NS
ACK_NS = SIFS_NS + duration_of(frame_samples(ACK_BYTES, RATE_MBPS), SAMPLE_RATE_HZ)
"""From the end of a burst to the end of its ACK."""
ANSWER_NS = ACK_NS


class TrafficSettings(Settings):
    """Bursts of 802.11 frames at random times, each from either station of the link."""

    burst_s: Seconds = Field(default=0.02, ge=0.001, le=0.075)
    """The shortest burst."""
    burst_spread: float = Field(default=0.5, ge=0, le=1)
    """A burst is longer than the shortest by up to this share of it, at random."""
    gap_s: Seconds = Field(default=0.005, ge=0, le=1)
    """The mean silence between bursts. Silences are exponential."""
    forward_share: float = Field(default=0.5, ge=0, le=1)
    """The share of the bursts that pu1 sends. The rest are pu2's."""
    answered_share: float = Field(default=0.8, ge=0, le=1)
    """The share of the bursts that ask for an acknowledgement, and so are sent again if lost."""
    busy_dbm: Decibels = Field(default=-72, ge=-80, le=0)
    """A node that hears more power than this defers. 802.11 itself asks only for −62 dBm."""


class Offer(NamedTuple):
    """A burst that one station wants to send, `gap_ns` after the last is done with."""

    gap_ns: int
    backoff_slots: int
    sender: int
    """The station that sends it: 0 or 1."""
    frames: int
    acknowledged: bool

    @property
    def duration_ns(self) -> int:
        return self.frames * PERIOD_NS - SIFS_NS


def offers(settings: TrafficSettings, seed: int, learning: bool) -> Iterator[Offer]:
    """An endless series of bursts. A learning period has other bursts than those that are scored."""
    draws = generator(seed, "offers", "learning" if learning else "scored")
    while True:
        length_ns = to_ns(settings.burst_s * (1 + settings.burst_spread * draws.random()))
        yield Offer(
            gap_ns=1000 * round(1e6 * settings.gap_s * draws.exponential()),
            backoff_slots=int(draws.integers(FIRST_WINDOW_SLOTS)),
            sender=int(draws.random() >= settings.forward_share),
            frames=-(-(length_ns + SIFS_NS) // PERIOD_NS),
            acknowledged=bool(draws.random() < settings.answered_share),
        )


def timetable(
    settings: TrafficSettings, seed: int, learning: bool, duration_ns: int
) -> Iterator[tuple[int, Offer]]:
    """Each burst's start, where nothing defers it and no ACK is lost.

    A learning period holds whole bursts only. Otherwise the last may reach past `duration_ns`.
    """
    free_ns = 0
    for offer in offers(settings, seed, learning):
        start_ns = free_ns + offer.gap_ns + (DIFS_SLOTS + offer.backoff_slots) * SLOT_NS
        free_ns = start_ns + offer.duration_ns + ACK_NS
        if (free_ns if learning else start_ns) >= duration_ns:
            return
        yield start_ns, offer
