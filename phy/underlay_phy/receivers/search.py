"""Walk through a recording from preamble to preamble."""

from collections.abc import Callable
from typing import Any

from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inline
from underlay_phy.receivers.base import Frame
from underlay_phy.receivers.detection import Preamble, preamble_at
from underlay_phy.receivers.reading import RawFrame
from underlay_phy.wifi.ofdm import PREAMBLE

HISTORY = 480  # samples before a frame that may show the interference alone
_RINGING = 24  # how long a frame's echoes and filters outlast it
_OVERLAPPING = 16  # frames that are looked back over

Reader = Callable[[Complex, Preamble, int, Any], RawFrame]


@inline
def read_all(samples: Complex, preambles: Real, read: Reader, settings: Any) -> list[RawFrame]:
    """Call `read(samples, preamble, history, settings)` at each preamble. It runs compiled, or as Python.

    `history` stops short of a frame that has just ended. That may be from the same transmitter, and a filter
    that learnt it as interference would cancel the next frame too.
    """
    frames: list[RawFrame] = []
    for index in range(len(preambles)):
        preamble, history = preamble_at(preambles, index), HISTORY
        for earlier in range(max(len(frames) - _OVERLAPPING, 0), len(frames)):
            gap = preamble.start - frames[earlier].end - _RINGING
            if gap > -2 * _RINGING:
                history = min(history, max(gap, 0))
        frame = read(samples, preamble, history, settings)
        if frame.rate_mbps == 0 or (len(frames) and _is_ghost(frame, frames[-1])):
            continue
        if len(frames) and _is_ghost(frames[-1], frame):
            frames[-1] = frame
        else:
            frames.append(frame)
    return frames


@inline
def _is_ghost(frame: RawFrame, other: RawFrame) -> bool:
    """Is `frame` only an echo of `other`, or a misreading of its preamble?"""
    if abs(frame.start - other.start) >= PREAMBLE // 2 or not other.legacy:
        return False
    if not frame.fcs_ok:
        return other.fcs_ok or frame.evm_db >= other.evm_db
    same = len(frame.psdu) == len(other.psdu)
    for i in range(len(frame.psdu)):
        same = same and frame.psdu[i] == other.psdu[i]
    return same and frame.evm_db >= other.evm_db


def as_frames(frames: list[RawFrame]) -> list[Frame]:
    return [
        Frame(start, rate_mbps, psdu.tobytes(), fcs_ok, evm_db, offset, symbols)
        for start, rate_mbps, psdu, fcs_ok, evm_db, offset, symbols, _, legacy in frames
        if legacy
    ]
