"""Messages between the agent and the worker: a JSON object a datagram, and perhaps a file descriptor."""

from __future__ import annotations

import json
import socket
from typing import Any

Message = dict[str, Any]
MAX_BYTES = 65536
HEARTBEAT_S = 0.25
HORIZON_S = 0.4
"""A device that cannot drop a burst gets no sample earlier than this, so it falls silent within it."""


class DeviceError(Exception):
    """A fault with a message for the user. `transient` says whether another try may work."""

    def __init__(self, message: str, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient


def send(link: socket.socket, message: Message, descriptor: int | None = None) -> None:
    socket.send_fds(link, [json.dumps(message).encode()], [] if descriptor is None else [descriptor])


def receive(link: socket.socket) -> tuple[Message, int | None]:
    """The next message. Raises EOFError once the other side has gone."""
    try:
        data, descriptors, _, _ = socket.recv_fds(link, MAX_BYTES, 1)
    except ConnectionError:
        raise EOFError from None
    if not data:
        raise EOFError
    return json.loads(data), descriptors[0] if descriptors else None
