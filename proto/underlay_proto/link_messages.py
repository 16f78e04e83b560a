"""What the controller and the live link's steps tell each other while they run: packets, and figures."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

MAX_PACKET_BYTES = 2**16 - 1
LENGTH_BYTES = 2
_PACKETS, _FIGURES = b"P", b"F"


def delimited(packet: bytes) -> bytes:
    """The packet after its length, so that it can be found again in a stream of bytes."""
    return len(packet).to_bytes(LENGTH_BYTES) + packet


def take_packets(stream: bytearray) -> list[bytes]:
    """Remove the whole packets from the front of a stream of delimited ones, and return them."""
    packets, at = [], 0
    while (end := at + LENGTH_BYTES + int.from_bytes(stream[at : at + LENGTH_BYTES])) <= len(stream):
        packets.append(bytes(stream[at + LENGTH_BYTES : end]))
        at = end
    del stream[:at]
    return packets


def packets_message(packets: Iterable[bytes]) -> bytes:
    return _PACKETS + b"".join(map(delimited, packets))


def figures_message(figures: dict[str, Any]) -> bytes:
    return _FIGURES + json.dumps(figures).encode()


def packets_in(messages: Iterable[bytes]) -> Iterator[bytes]:
    for message in messages:
        if message.startswith(_PACKETS):
            yield from take_packets(bytearray(message[1:]))


def figures_in(messages: Iterable[bytes]) -> list[dict[str, Any]]:
    return [json.loads(message[1:]) for message in messages if message.startswith(_FIGURES)]
