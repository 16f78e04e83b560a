"""MessagePack-RPC over one TCP connection."""

from collections.abc import Callable

import msgpack

REQUEST, RESPONSE = 0, 1
LARGEST_REQUEST = 2**16
MOST_ITEMS = 256
Call = Callable[[str, list[object], int], object]


class RpcConnection:
    """`call` takes a method, its arguments and the air's time. Its ValueError goes back to the host."""

    def __init__(self, call: Call, is_connected: Callable[[], bool]) -> None:
        self._call, self._is_connected = call, is_connected
        self._unpacker = msgpack.Unpacker(
            max_buffer_size=LARGEST_REQUEST, max_array_len=MOST_ITEMS, max_map_len=MOST_ITEMS
        )
        self._pending_bytes = 0

    def answer(self, received: bytes, now_ns: int) -> bytes:
        """The answers to the requests that are now whole. Raises ValueError at anything but requests."""
        try:
            self._unpacker.feed(received)
            requests = list(self._unpacker)
        except msgpack.UnpackException as error:
            raise ValueError(f"not MessagePack: {error!r}") from None
        # The unpacker's own limit does not count the parts of a request that it has already built.
        self._pending_bytes = len(received) + (0 if requests else self._pending_bytes)
        if self._pending_bytes > LARGEST_REQUEST:
            raise ValueError("the request is too long")
        return b"".join(self._respond(each, now_ns) for each in requests) if self._is_connected() else b""

    def _respond(self, request: object, now_ns: int) -> bytes:
        match request:
            case [int(kind), int(number), str(method), list(arguments)] if kind == REQUEST:
                try:
                    outcome = [None, self._call(method, arguments, now_ns)]
                except ValueError as error:
                    outcome = [str(error), None]
                return bytes(msgpack.packb([RESPONSE, number, *outcome]))
        raise ValueError("not a request")
