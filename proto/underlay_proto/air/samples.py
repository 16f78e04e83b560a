"""How samples cross the wire between an emulated radio and the air."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_reconnect_backoff_ms", 1000),
]
"""For a client of the air: no proxy, a connection of its own, and a quick return after a restart."""

_CHUNK_BYTES = 2**18
_WIRE_TYPE = np.dtype("<c8")


def to_chunks(samples: NDArray[np.complex64]) -> Iterator[bytes]:
    octets = np.ascontiguousarray(samples, _WIRE_TYPE).reshape(-1).view(np.uint8)
    for first in range(0, len(octets), _CHUNK_BYTES):
        yield octets[first : first + _CHUNK_BYTES].tobytes()


class Assembly:
    """Chunks on their way to being (antennas, count) samples."""

    def __init__(self, antennas: int, count: int) -> None:
        self._shape = (antennas, count)
        self._octets: NDArray[np.uint8] | None = None
        self.missing_bytes = antennas * count * _WIRE_TYPE.itemsize

    def add(self, chunk: bytes) -> None:
        """A chunk too many leaves `missing_bytes` below 0."""
        if self._octets is None:
            self._octets = np.empty(self.missing_bytes, np.uint8)
        first = len(self._octets) - self.missing_bytes
        self.missing_bytes -= len(chunk)
        if self.missing_bytes >= 0:
            self._octets[first : first + len(chunk)] = np.frombuffer(chunk, np.uint8)

    def samples(self) -> NDArray[np.complex64]:
        if self._octets is None or self.missing_bytes:
            raise ValueError("the samples are not as many as announced")
        return self._octets.view(_WIRE_TYPE).reshape(self._shape)
