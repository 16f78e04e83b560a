"""GNU Radio's serialised polymorphic types (PMTs), of which its file headers are made."""

import io
import struct
from typing import Any

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">2d", 11: ">Q", 13: ">q"}
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MAX_DEPTH = 32


def read_dictionary(data: io.BytesIO) -> dict[str, Any]:
    """The next PMT, which must be a dictionary. Raises ValueError if it is damaged."""
    entries = {}
    # A dictionary is a linked list of pairs. Its links have had a tag of their own since GNU Radio 3.9.
    while (tag := _unpack(data, "B")) in (_PAIR, _DICT):
        match _value(data, 0):
            case [str(key), value]:
                entries[key] = value
    if tag != _NULL:
        raise ValueError("it is not a dictionary")
    return entries


def _take(data: io.BytesIO, count: int) -> bytes:
    if len(taken := data.read(count)) < count:
        raise ValueError("it ends early")
    return taken


def _unpack(data: io.BytesIO, layout: str) -> Any:
    values = struct.unpack(layout, _take(data, struct.calcsize(layout)))
    return values if len(values) > 1 else values[0]


def _value(data: io.BytesIO, depth: int) -> Any:
    """Linked pairs, tuples and vectors all become lists. Uniform vectors are skipped."""
    if depth > _MAX_DEPTH:
        raise ValueError("it is nested too deeply")
    tag = _unpack(data, "B")
    if tag in (_PAIR, _DICT):
        items = [_value(data, depth + 1)]
        while _unpack(data, "B") in (_PAIR, _DICT):
            items.append(_value(data, depth + 1))
        data.seek(-1, io.SEEK_CUR)
        return [*items, _value(data, depth + 1)]
    if tag in (_TRUE, _FALSE, _NULL):
        return None if tag == _NULL else tag == _TRUE
    if tag in _NUMBERS:
        return _unpack(data, _NUMBERS[tag])
    if tag == _SYMBOL:
        return _take(data, _unpack(data, ">H")).decode(errors="replace")
    if tag in (_VECTOR, _TUPLE):
        return [_value(data, depth + 1) for _ in range(_unpack(data, ">I"))]
    if tag == _UNIFORM_VECTOR:
        kind, count, padding = _unpack(data, ">BIB")
        if (kind := kind & 0x7F) < len(_UNIFORM_ITEM_BYTES):
            _take(data, padding + count * _UNIFORM_ITEM_BYTES[kind])
            return None
    raise ValueError(f"it holds a value of the unknown type {tag}")
