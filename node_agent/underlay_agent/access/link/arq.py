"""Selective-repeat ARQ over a stream of bytes.

Packets are laid end to end, and frames carry pieces of that stream. So a frame can fill whatever is left of a
turn, and a lost piece can be cut again to suit a lower rate.
"""

import heapq
from collections import deque
from typing import NamedTuple

from underlay_agent.access.link.frames import Feedback, Segment, Span

WINDOW_BYTES = 2**21
"""How far the sender may run ahead of the oldest byte that is not acknowledged."""
MAX_PACKET_BYTES = 2**16 - 1
_LENGTH_BYTES = 2  # Each packet follows its length in the stream.


class SentSpan(NamedTuple):
    turn: int
    rate_mbps: int
    begin: int
    end: int


class Sender:
    def __init__(self, queue_bytes: int) -> None:
        self._queue_bytes = queue_bytes
        self._stream = bytearray()
        self._acknowledged = 0  # the offset of the first byte in `_stream`
        self._unsent = 0
        self._in_flight: deque[SentSpan] = deque()
        self._lost: list[Span] = []

    @property
    def queued_bytes(self) -> int:
        """Those that have yet to be sent for the first time."""
        return self._acknowledged + len(self._stream) - self._unsent

    @property
    def is_resending(self) -> bool:
        """Whether the next segment will be one that was lost."""
        return bool(self._lost)

    def offer(self, packet: bytes) -> bool:
        """Queue a packet. False if the queue is full."""
        if self.queued_bytes >= self._queue_bytes:
            return False
        self._stream += len(packet).to_bytes(_LENGTH_BYTES) + packet
        return True

    def next_segment(self, most_bytes: int, turn: int, rate_mbps: int) -> Segment | None:
        """The oldest lost bytes, or else new ones. None if there are none, or the window is full."""
        if self._lost:
            begin, end = heapq.heappop(self._lost)
            while self._lost and self._lost[0][0] == end:
                end = heapq.heappop(self._lost)[1]
            if end > begin + most_bytes:
                heapq.heappush(self._lost, (begin + most_bytes, end))
                end = begin + most_bytes
        else:
            begin = self._unsent
            end = min(begin + most_bytes, self._acknowledged + min(len(self._stream), WINDOW_BYTES))
            self._unsent = end
        if begin == end:
            return None
        self._in_flight.append(SentSpan(turn, rate_mbps, begin, end))
        return Segment(begin, bytes(self._stream[begin - self._acknowledged : end - self._acknowledged]))

    def acknowledge(self, feedback: Feedback) -> list[tuple[SentSpan, bool]]:
        """Settle the frames of the turns that the feedback covers. Gives each, and whether it arrived."""
        held = [(0, feedback.in_order), *feedback.blocks]
        settled = []
        while self._in_flight and self._in_flight[0].turn < feedback.next_turn:
            sent = self._in_flight.popleft()
            arrived = any(begin <= sent.begin and sent.end <= end for begin, end in held)
            settled.append((sent, arrived))
            if not arrived:
                self._lost.append((sent.begin, sent.end))
        if self._acknowledged < feedback.in_order <= self._unsent:
            del self._stream[: feedback.in_order - self._acknowledged]
            self._acknowledged = feedback.in_order
        first = self._acknowledged
        self._lost = sorted((max(begin, first), end) for begin, end in self._lost if end > first)
        return settled


class Reassembler:
    """Takes segments in any order, any number of times, and gives each packet once and in order."""

    def __init__(self) -> None:
        self.in_order = 0
        self.blocks: list[Span] = []
        self._ahead = bytearray()  # from `in_order` on, with zeros in the holes
        self._partial = bytearray()

    def add(self, segment: Segment) -> list[bytes]:
        """Gives the packets that the segment completes."""
        begin, end = max(segment.offset, self.in_order), segment.offset + len(segment.data)
        if not begin < end <= self.in_order + WINDOW_BYTES:
            return []
        self._ahead += bytes(max(end - self.in_order - len(self._ahead), 0))
        self._ahead[begin - self.in_order : end - self.in_order] = segment.data[begin - segment.offset :]
        self.blocks = _merged([*self.blocks, (begin, end)])
        if self.blocks[0][0] > self.in_order:
            return []
        count = self.blocks.pop(0)[1] - self.in_order
        self._partial += self._ahead[:count]
        del self._ahead[:count]
        self.in_order += count
        return _take_packets(self._partial)


def _take_packets(stream: bytearray) -> list[bytes]:
    """Remove the whole packets from the front of the stream, and return them."""
    packets, at = [], 0
    while (end := at + _LENGTH_BYTES + int.from_bytes(stream[at : at + _LENGTH_BYTES])) <= len(stream):
        packets.append(bytes(stream[at + _LENGTH_BYTES : end]))
        at = end
    del stream[:at]
    return packets


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(spans):
        if merged and begin <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((begin, end))
    return merged
