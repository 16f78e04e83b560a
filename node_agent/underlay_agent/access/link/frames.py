"""The link's two kinds of frame, as PSDUs. Numbers are big-endian.

data:    link (4) | "D" | serial (1) | offset in the byte stream (8) | bytes | FCS (4)
control: link (4) | "C" | turn (4) | EVM (1) | bytes in order (8) | up to 16 × (begin (4), end (4)) | FCS (4)

The scrambler's state follows from the FCS, and the serial changes the FCS. So a frame that was lost to the
peaks of its own waveform is sent again as another waveform.
"""

import struct
from typing import NamedTuple

from underlay_phy.wifi import FCS_BYTES, Packet, encode, with_fcs
from underlay_phy.wifi.scrambler import PERIOD

MOST_BLOCKS = 16
_DATA = struct.Struct(">IcBQ")
_CONTROL = struct.Struct(">IcIbQ")
_BLOCK = struct.Struct(">II")
_EVM_STEP_DB, _NO_EVM = 0.5, 127
DATA_OVERHEAD_BYTES = _DATA.size + FCS_BYTES

Span = tuple[int, int]
"""The first offset in a byte stream, and one past the last."""


class Segment(NamedTuple):
    """A piece of the byte stream."""

    offset: int
    data: bytes


class Feedback(NamedTuple):
    """A block ACK, and the link's quality, from the receiver of a byte stream."""

    next_turn: int
    """The receiver has decoded every turn before this one. What it lacks of those is lost."""
    evm_db: float | None
    """Of the frames in the last of those turns. None if it found none."""
    in_order: int
    """It holds every byte before this offset."""
    blocks: tuple[Span, ...]
    """What it holds beyond that."""


def pack(link_id: int, content: Segment | Feedback, serial: int = 0) -> bytes:
    if isinstance(content, Segment):
        return with_fcs(_DATA.pack(link_id, b"D", serial % 256, content.offset) + content.data)
    evm = _NO_EVM if content.evm_db is None else max(-128, min(round(content.evm_db / _EVM_STEP_DB), 126))
    base = content.in_order
    blocks = b"".join(_BLOCK.pack(begin - base, end - base) for begin, end in content.blocks[:MOST_BLOCKS])
    return with_fcs(_CONTROL.pack(link_id, b"C", content.next_turn, evm, base) + blocks)


def modulated(psdu: bytes, rate_mbps: int) -> Packet:
    """The frame as a station sends it."""
    return encode(psdu, rate_mbps, scrambler_state=1 + int.from_bytes(psdu[-FCS_BYTES:]) % PERIOD)


def unpack(link_id: int, psdu: bytes) -> Segment | Feedback | None:
    """Read a PSDU whose FCS holds. None if it is another network's."""
    body = psdu[:-FCS_BYTES]
    if body[:4] != link_id.to_bytes(4):
        return None
    if body[4:5] == b"D" and len(body) > _DATA.size:
        return Segment(_DATA.unpack_from(body)[3], body[_DATA.size :])
    if body[4:5] == b"C" and len(body) >= _CONTROL.size and not (len(body) - _CONTROL.size) % _BLOCK.size:
        *_, next_turn, evm, base = _CONTROL.unpack_from(body)
        blocks = tuple((base + begin, base + end) for begin, end in _BLOCK.iter_unpack(body[_CONTROL.size :]))
        return Feedback(next_turn, None if evm == _NO_EVM else evm * _EVM_STEP_DB, base, blocks)
    return None
