"""A short cut to an air in the same process: the same messages, without being serialised or sent.

The sockets would otherwise cost about as much as working out the air itself.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import grpc

from underlay_proto.air.v1.air_pb2 import DriveRequest, DriveResponse

Drive = Callable[[Iterator[DriveRequest]], Iterator[DriveResponse]]

_served: dict[str, Drive] = {}


class _Context(grpc.RpcError):
    """As much of a call's context, and of its error, as the radio service and its client use."""

    def abort(self, code: grpc.StatusCode, details: str) -> NoReturn:
        self._code, self._details = code, details
        raise self

    def code(self) -> grpc.StatusCode:
        return self._code

    def details(self) -> str:
        return self._details


@contextmanager
def serving_locally(
    address: str, method: Callable[[Iterator[DriveRequest], Any], Iterator[DriveResponse]]
) -> Iterator[None]:
    """Radios of this process that attach to `address` call the service's `Drive` method directly."""
    _served[address] = lambda requests: method(requests, _Context())
    try:
        yield
    finally:
        del _served[address]


def local_drive(address: str) -> Drive | None:
    return _served.get(address)
