"""A channel's bursts on their way from the host's packets to the air."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from underlay_emulator.air import AirError, LateError
from underlay_emulator.virtual_usrp.parts import FULL_SCALE, Chain, Parts
from underlay_proto.clock import NS_PER_S, samples_in

PIECE_SAMPLES = 90_000
MOST_BYTES, PIECE_OVERHEAD_BYTES = 2**21, 256
"""Twice a device's buffer. Only a host that gets round flow control reaches it."""
MOST_EVENTS = 2**16
HAND_OVER_WALL_S = 0.25
"""An unfinished piece goes to the air this long before it is due."""
UNTIMED_DELAY_WALL_S = 0.05
"""The air takes no burst that starts at once."""


@dataclass
class _Piece:
    start_ns: int
    chain: Chain
    phasor: complex
    is_timed: bool
    payload: bytearray = field(default_factory=bytearray)
    complete: bool = False


class Playout:
    """Joins packets into long pieces, which go to the air ahead of time. `wire_type` is that of I and Q."""

    def __init__(self, parts: Parts, channel: int, wire_type: str) -> None:
        self._parts, self._wire_type = parts, wire_type
        self._antennas = parts.antennas[channel : channel + 1]
        self._pieces: deque[_Piece] = deque()
        self._burst: tuple[int, Chain, bool] | None = None
        self._count = self._held_bytes = 0

    @property
    def is_in_burst(self) -> bool:
        return self._burst is not None

    @property
    def is_full(self) -> bool:
        return self._held_bytes + PIECE_OVERHEAD_BYTES * len(self._pieces) > MOST_BYTES

    def begin(self, start_ns: int, chain: Chain, is_timed: bool) -> None:
        self._burst, self._count = (start_ns, chain, is_timed), 0

    def add(self, payload: bytes) -> int:
        """Continue the burst with whole samples. Returns the air's time at which they end."""
        assert self._burst is not None
        start_ns, chain, is_timed = self._burst
        if not self._pieces or self._pieces[-1].complete:
            piece_ns = start_ns + chain.tuning.duration_ns(self._count)
            self._pieces.append(_Piece(piece_ns, chain, chain.shift_phasor(start_ns).conjugate(), is_timed))
        piece = self._pieces[-1]
        piece.payload += payload
        self._held_bytes += len(payload)
        piece.complete = len(piece.payload) >= 4 * PIECE_SAMPLES
        self._count += len(payload) // 4
        return start_ns + chain.tuning.duration_ns(self._count)

    def end(self) -> None:
        self._burst = None
        if self._pieces:
            self._pieces[-1].complete = True

    def clear(self) -> None:
        """Drop all that is queued, and cut what is on the air."""
        if self._antennas:
            self._parts.air.stop(self._parts.node, self._antennas, receive=False)
        self._pieces.clear()
        self._burst, self._held_bytes = None, 0

    def hand_over(self, now_ns: int) -> Iterator[Exception]:
        """Give the air the pieces that are due soon. Yields its refusals."""
        soon_ns = now_ns + self._parts.air_ns(HAND_OVER_WALL_S)
        while self._pieces and self._pieces[0].start_ns < (
            now_ns + NS_PER_S if self._pieces[0].complete else soon_ns
        ):
            try:
                self._transmit(self._pieces.popleft())
            except LateError as error:
                yield error
            except (AirError, ValueError) as error:
                self._parts.warn(f"nothing is sent: {error}")
                yield error

    def _transmit(self, piece: _Piece) -> None:
        self._held_bytes -= len(piece.payload)
        if self._antennas:
            samples = np.frombuffer(piece.payload, self._wire_type).astype(np.float32).view(np.complex64)
            samples *= piece.phasor * piece.chain.gain / FULL_SCALE
            air, tuning, missed = self._parts.air, piece.chain.tuning, 0
            while missed < len(samples):
                start_ns = piece.start_ns + tuning.duration_ns(missed)
                try:
                    air.transmit(self._parts.node, self._antennas, start_ns, samples[None, missed:], tuning)
                    return
                except LateError:
                    if piece.is_timed:
                        raise
                # A burst with no time cannot be late. This host was, so only what has passed is lost.
                resume_ns = air.now_ns() + self._parts.air_ns(UNTIMED_DELAY_WALL_S)
                missed = samples_in(resume_ns - piece.start_ns, tuning.sample_rate_hz)
