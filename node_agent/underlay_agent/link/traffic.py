"""Where a station's packets come from, and where those that it receives go."""

import hashlib
from collections import deque
from functools import cache

from underlay_agent.link.arq import Sender
from underlay_agent.plugins import StepRadio
from underlay_proto.link_messages import MAX_PACKET_BYTES, packets_in, packets_message

_BATCH_BYTES = 2**16
_POOL_BYTES, _STRIDE = 2**20, 104_729  # coprime, so that a million packets in a row all differ


@cache
def _pool() -> bytes:
    """Random bytes, the same on every host, of which each made-up packet is a slice."""
    return hashlib.shake_128().digest(_POOL_BYTES + MAX_PACKET_BYTES)


class Traffic:
    """The controller's packets, or made-up ones of `made_up_bytes`, with which a `saturated` queue is full.

    Made-up packet n is a function of n, so the receiver can count any that is out of place.
    """

    def __init__(self, radio: StepRadio, made_up_bytes: int | None, saturated: bool) -> None:
        self.offered = self.dropped = self.delivered = self.delivered_bytes = self.misdelivered = 0
        self._radio, self._made_up_bytes, self._saturated = radio, made_up_bytes, saturated
        self._outbox: deque[bytes] = deque()

    def fill(self, sender: Sender) -> None:
        if self._saturated:
            while sender.offer(self._numbered(self.offered)):
                self.offered += 1
        for packet in packets_in(self._radio.messages()):
            self.offered += 1
            self.dropped += not sender.offer(packet)

    def deliver(self, packets: list[bytes]) -> None:
        batch: list[bytes] = []
        size = 0
        for packet in packets:
            if self._made_up_bytes:
                self.misdelivered += packet != self._numbered(self.delivered)
            else:
                batch.append(packet)
                size += len(packet)
            self.delivered += 1
            self.delivered_bytes += len(packet)
            if size >= _BATCH_BYTES:
                self._outbox.append(packets_message(batch))
                batch, size = [], 0
        if batch:
            self._outbox.append(packets_message(batch))
        self.flush()

    def flush(self) -> bool:
        """Hand the controller what it has room for. True once it has all."""
        while self._outbox and self._radio.post(self._outbox[0]):
            self._outbox.popleft()
        return not self._outbox

    def figures(self) -> dict[str, int]:
        return {
            "packets_offered": self.offered,
            "packets_dropped": self.dropped,
            "packets_delivered": self.delivered,
            "packets_misdelivered": self.misdelivered,
            "bytes_delivered": self.delivered_bytes,
        }

    def _numbered(self, number: int) -> bytes:
        start, size = number * _STRIDE % _POOL_BYTES, self._made_up_bytes or 0
        return _pool()[start : start + size]
