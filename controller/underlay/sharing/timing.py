"""Steps in whole nanoseconds, in which the plans of `sharing` are worked out, and their seeds."""

import hashlib
from typing import Any

from underlay.procedures import Point, PowerHandle, ReceiveHandle, Round, StepHandle
from underlay_proto.clock import NS_PER_S

_HANDLES = {"measure_power": PowerHandle, "overhear": PowerHandle, "receive_frames": ReceiveHandle}


def add(planned: Round, role: str, label: str, at_ns: int, duration_ns: int, **fields: Any) -> Any:
    """`Round.add`, with times in nanoseconds, and the kind of handle that suits the step."""
    handle = next((_HANDLES[key] for key in fields if key in _HANDLES), StepHandle)
    return planned.add(handle, role, at_ns / NS_PER_S, duration_ns / NS_PER_S, label=label, **fields)


def seed_for(point: Point, *purpose: object) -> int:
    """The same for one purpose at one location, whatever is swept and whichever rounds came before."""
    text = repr((point.seed, point.location, *purpose))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
