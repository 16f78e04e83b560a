"""Finding the samples, their axes and their rate among the named arrays of a NumPy, MATLAB or HDF5 file."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import MAX_CHANNELS, PIECE_BYTES, CaptureSegment, Contents, Piece
from underlay.recordings.inputs.datatypes import to_float32

Array = np.ndarray[Any, Any]
MAX_VARIABLES = 1000
# Names are compared in lower case, without underscores, and without the structures that hold them.
_SAMPLE_RATE = re.compile(r"(fs|sr|rate|samp(le|ling)?(rate|freq|frequency)|basebandsamplerate)(hz)?")
_SAMPLE_PERIOD = re.compile("xdelta")
_FREQUENCY = re.compile(r"(fc|(cent(er|re)|carrier)?freq(uency)?|inputcenter)(hz)?")
_PART_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"))


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    slices: Callable[[int, int], Iterator[Array]]
    """Given an axis and a length, the array in consecutive slices of that length along that axis."""
    is_transposed: bool = False
    """Whether its user sees the axes in the opposite order."""

    @property
    def is_complex(self) -> bool:
        fields = [self.dtype[name] for name in self.dtype.names or ()]
        return self.dtype.kind == "c" or (len(fields) == 2 and all(each.kind in "fiu" for each in fields))

    @property
    def is_numeric(self) -> bool:
        return self.is_complex or self.dtype.kind in "fiu"


def _plain(name: str) -> str:
    return re.split("[./]", name)[-1].lower().replace("_", "")


def _scalar(variables: Mapping[str, Variable], names: re.Pattern[str], near: str) -> float | None:
    """The value that such names agree on. Those in the same structure as `near` come first."""
    values = {}
    for name, variable in variables.items():
        if names.fullmatch(_plain(name)) and math.prod(variable.shape) == 1 and variable.dtype.kind in "fiu":
            values[name] = next((float(each.item()) for each in variable.slices(0, 1)), 0.0)
    parent = re.sub(r"[^./]*$", "", near)
    beside = {value for name, value in values.items() if re.sub(r"[^./]*$", "", name) == parent}
    agreed = beside or set(values.values())
    return value if len(agreed) == 1 and 0 < (value := agreed.pop()) < math.inf else None


def _choose(name: str, variables: Mapping[str, Variable], member: str | None) -> list[str]:
    """The variable that holds the samples, or the two that hold I and Q."""
    arrays = {key: each for key, each in variables.items() if each.is_numeric and math.prod(each.shape) > 1}
    if member is not None:
        chosen = [member] if member in arrays else [key for key in arrays if _plain(key) == _plain(member)]
    else:
        chosen = [key for key, each in arrays.items() if each.is_complex]
        for parts in () if chosen else _PART_NAMES:
            pair = [key for part in parts for key in arrays if _plain(key) == part]
            if tuple(map(_plain, pair)) == parts and arrays[pair[0]].shape == arrays[pair[1]].shape:
                return pair
        chosen = chosen or list(arrays)
    if len(chosen) == 1:
        return chosen
    if arrays:
        listed = ", ".join(f"{key!r:.60}" for key in (chosen or list(arrays))[:20])
        raise InputError(f"{name}: choose the variable that holds the samples with --member: {listed}")
    if any(each.dtype.hasobject for each in variables.values()):
        raise InputError(
            f"{name} holds pickled Python objects, which could run code and are never loaded: "
            "save the samples as an array of complex numbers"
        )
    raise InputError(f"{name} holds no samples: it has no array of numbers")


def _parts(block: Array) -> Array:
    """Complex values of any kind as float32 (..., 2)."""
    if names := block.dtype.names:
        real, imaginary = names[::-1] if names[0].lower() in ("imag", "im", "q") else names
        return np.stack([to_float32(block[real]), to_float32(block[imaginary])], axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        return block.astype(np.complex64, copy=False)[..., None].view(np.float32)


def contents_of(
    name: str, variables: Mapping[str, Variable], member: str | None, warnings: list[str]
) -> Contents:
    """Time is the longest axis. A real array has I and Q along an axis of two, or else in turn."""
    keys = _choose(name, variables, member)
    first = variables[keys[0]]
    shape, time_axis = first.shape, int(np.argmax(first.shape))
    others = [axis for axis, length in enumerate(shape) if length > 1 and axis != time_axis]
    is_real = len(keys) == 1 and not first.is_complex
    pairs = [axis for axis in others if shape[axis] == 2] if is_real else []
    part_axis = pairs[0 if first.is_transposed else -1] if pairs else None
    channels = math.prod(shape[axis] for axis in others if axis != part_axis)
    in_turn = is_real and not others
    if len(others) - bool(pairs) > 1 or channels > MAX_CHANNELS or (is_real and others and not pairs):
        raise InputError(
            f"{name}: {keys[0] or 'the array'!s:.60} is {'real' if is_real else 'complex'}, with the shape "
            f"{shape[::-1] if first.is_transposed else shape}. Save complex samples with one axis of time, "
            f"and at most one of up to {MAX_CHANNELS} antennas"
        )
    if in_turn:
        warnings.append(f"{name} holds real numbers, which were read as I and Q in turn")
    length = PIECE_BYTES // (16 * channels) * 2

    def pieces() -> Iterator[Piece]:
        for blocks in zip(*(variables[key].slices(time_axis, length) for key in keys), strict=False):
            if in_turn:
                parts = to_float32(blocks[0].ravel()[: blocks[0].size // 2 * 2])
            elif part_axis is not None:
                parts = np.moveaxis(to_float32(blocks[0]), (time_axis, part_axis), (0, -1))
            elif len(blocks) == 2:
                if blocks[0].shape != blocks[1].shape:
                    raise InputError(f"{name} is cut short: {keys[0]} and {keys[1]} differ in length")
                parts = np.moveaxis(np.stack([to_float32(each) for each in blocks], axis=-1), time_axis, 0)
            else:
                parts = np.moveaxis(_parts(blocks[0]), time_axis, 0)
            yield Piece(np.ascontiguousarray(parts).view(np.complex64).reshape(-1, channels).T)

    period_s = _scalar(variables, _SAMPLE_PERIOD, keys[0])
    rate_hz = _scalar(variables, _SAMPLE_RATE, keys[0]) or (period_s and float(f"{1 / period_s:.12g}"))
    segments = [CaptureSegment(frequency_hz=_scalar(variables, _FREQUENCY, keys[0]))]
    count = shape[time_axis] // (2 if in_turn else 1)
    return Contents(name, channels, pieces(), count, rate_hz, None, segments, warnings)
