"""Where a station's packets come from, and where those that it receives go."""

import hashlib
from collections import deque
from functools import cache

from underlay_agent.access.link.arq import MAX_PACKET_BYTES, Sender
from underlay_agent.step_radio import StepRadio
from underlay_agent.steps.turns import Counts

_PACKET_TAG = b"P"  # tells the controller a packet from figures, which are a JSON object
_POOL_BYTES, _STRIDE = 2**20, 104_729  # coprime, so that a million packets in a row all differ


@cache
def _pool() -> bytes:
    """Random bytes, the same on every host, of which each made-up packet is a slice."""
    return hashlib.shake_128().digest(_POOL_BYTES + MAX_PACKET_BYTES)


class Traffic:
    """The controller's packets, or made-up ones of `made_up_bytes`, with which a `saturated` queue is full.

    Made-up packet n is a function of n, so the receiver can count any that is out of place.
    """

    def __init__(self, radio: StepRadio, made_up_bytes: int | None, saturated: bool, counts: Counts) -> None:
        self._counts = counts
        self._radio, self._made_up_bytes, self._saturated = radio, made_up_bytes, saturated
        self._outbox: deque[bytes] = deque()

    def fill(self, sender: Sender) -> None:
        if self._saturated:
            while sender.offer(self._numbered(self._counts["packets_offered"])):
                self._counts["packets_offered"] += 1
        for packet in self._radio.messages():
            self._counts["packets_offered"] += 1
            self._counts["packets_dropped"] += not sender.offer(packet)

    def deliver(self, packets: list[bytes]) -> None:
        for packet in packets:
            if self._made_up_bytes:
                self._counts["packets_misdelivered"] += packet != self._numbered(
                    self._counts["packets_delivered"]
                )
            else:
                self._outbox.append(_PACKET_TAG + packet)
            self._counts["packets_delivered"] += 1
            self._counts["bytes_delivered"] += len(packet)
        self.flush()

    def flush(self) -> bool:
        """Hand the controller what it has room for. True once it has all."""
        while self._outbox and self._radio.post(self._outbox[0]):
            self._outbox.popleft()
        return not self._outbox

    def _numbered(self, number: int) -> bytes:
        start, size = number * _STRIDE % _POOL_BYTES, self._made_up_bytes or 0
        return _pool()[start : start + size]
