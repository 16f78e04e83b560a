"""Steps in whole nanoseconds, in which the plans of `sharing` are worked out, and their seeds."""

import hashlib
from typing import Any, TypeVar

from underlay.procedures import Point, Round, StepHandle
from underlay_proto.clock import NS_PER_S

_Handle = TypeVar("_Handle", bound=StepHandle)


def add(
    planned: Round, handle: type[_Handle], role: str, label: str, at_ns: int, duration_ns: int, **fields: Any
) -> _Handle:
    """`Round.add`, with times in nanoseconds."""
    return planned.add(handle, role, at_ns / NS_PER_S, duration_ns / NS_PER_S, label=label, **fields)


def seed_for(point: Point, *purpose: object) -> int:
    """The same for one purpose at one location, whatever is swept and whichever rounds came before."""
    text = repr((point.seed, point.location, *purpose))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
