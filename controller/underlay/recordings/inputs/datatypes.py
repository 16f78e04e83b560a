"""Complex data types, by SigMF's names and by other tools', and their conversion to complex64."""

import re
from typing import Any

import numpy as np

from underlay_phy.arrays import Complex

_SIGMF = re.compile(r"([cr])(f16|f32|f64|[iu](?:8|16|32))")
_ALIASES = {
    alias: name
    for name, aliases in {
        "cf64": "fc64 complex128 cdouble double float64 f64",
        "cf32": "fc32 complex64 csingle cfloat cfile complex gr_complex float single float32 f32",
        "cf16": "fc16",
        "ci32": "sc32 cs32 int32 s32 i32",
        "ci16": "sc16 cs16 c16 sc16q11 complex32s cshort ishort short int16 s16 i16",
        "ci8": "sc8 cs8 c8 complex16s ichar char int8 s8 i8",
        "cu16": "uc16 complex32u uint16 u16",
        "cu8": "uc8 complex16u uchar uint8 u8",
    }.items()
    for alias in aliases.split()
}


def _name_and_order(datatype: str) -> tuple[str, str]:
    text = re.sub(r"^(np|numpy)\.", "", datatype.strip().lower())
    match = re.fullmatch(r"(.{2,20}?)[-_]?([lb])e", text) if text not in _ALIASES else None
    return (match[1], match[2]) if match else (text, "")


def component_type(datatype: str) -> np.dtype[Any]:
    """The type of a sample's real or imaginary part, little-endian unless the name says otherwise."""
    name, order = _name_and_order(datatype)
    if not (match := _SIGMF.fullmatch(_ALIASES.get(name, name))):
        raise ValueError(f"{datatype!r:.40} is not a data type: use one such as cf32_le, ci16_le, ci8 or cu8")
    kind, number = match.groups()
    if kind == "r":
        raise ValueError(f"{datatype!r:.40} holds real samples, and only complex baseband can be decoded")
    return np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")


def lacks_byte_order(datatype: str) -> bool:
    return component_type(datatype).itemsize > 1 and not _name_and_order(datatype)[1]


def to_float32(numbers: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Integers' full scale becomes ±1, with unsigned ones centred on half of it."""
    kind, size = numbers.dtype.kind, numbers.dtype.itemsize
    if kind == "u":
        numbers = (numbers ^ 1 << 8 * size - 1).view(f"i{size}")
    with np.errstate(over="ignore", invalid="ignore"):
        parts = numbers.astype(np.float32, copy=False)
    if kind != "f":
        parts *= 2.0 ** (1 - 8 * size)
    return parts


def to_samples(data: bytes, component: np.dtype[Any], channels: int) -> Complex:
    """The whole samples among interleaved ones, as complex64 (channels, samples)."""
    count = len(data) // (2 * channels * component.itemsize) * 2 * channels
    return to_float32(np.frombuffer(data, component, count)).view(np.complex64).reshape(-1, channels).T
