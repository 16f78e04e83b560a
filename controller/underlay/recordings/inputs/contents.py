"""What every format's reader gives: a description of the recording, and its samples piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from underlay_phy.arrays import Complex

MAX_CHANNELS = 64
PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Overrides:
    """What the user says of a recording. It takes the place of what the file says."""

    sample_rate_hz: float | None = None
    datatype: str | None = None
    channels: int = 1
    header_bytes: int = 0
    member: str | None = None
    """One of an archive's recordings, or one of a file's variables."""


@dataclass(frozen=True)
class CaptureSegment:
    """A stretch that was captured without a break, from its first sample to the next segment's."""

    start: int = 0
    frequency_hz: float | None = None
    time_ns: int | None = None
    """Of its first sample, since 1970."""
    lost_samples: int = 0
    """How many the recorder dropped just before it."""


@dataclass(frozen=True, eq=False)
class Piece:
    samples: Complex
    """(channels, samples), complex64, perhaps read-only."""
    stored: bytes | None = None
    """The same samples as the file holds them, if the user can override their data type."""


@dataclass
class Contents:
    name: str
    channels: int
    pieces: Iterator[Piece]
    """About a megabyte each. Reading them may add to `segments` and `warnings`."""
    expected_samples: int | None = None
    sample_rate_hz: float | None = None
    signal_rate_hz: float | None = None
    segments: list[CaptureSegment] = field(default_factory=lambda: [CaptureSegment()])
    warnings: list[str] = field(default_factory=list)
