"""Vectors of eight floats or four doubles, real or complex, as values in a kernel.

They are LLVM's portable vectors, which become AVX, SSE or NEON on the machine that runs them. Loops written
with them do not depend on what an optimiser can prove, and compile faster than loops that it must vectorise.
`+`, `-`, `*` and `/` work between lanes, and between lanes and a number, which takes the lanes' precision.
"""

from underlay_phy.lanes.arithmetic import (
    absolute,
    add_product,
    at_least,
    at_most,
    conjugate,
    finite,
    floor,
    largest,
    pair,
    power,
    rint,
    total,
    transpose,
)
from underlay_phy.lanes.memory import empty, load, load_planar, spread, store, store_planar, width, zeros
from underlay_phy.lanes.values import WIDTH, Lanes

__all__ = [
    "WIDTH", "Lanes", "absolute", "add_product", "at_least", "at_most", "conjugate", "empty", "finite",
    "floor", "largest", "load", "load_planar", "pair", "power", "rint", "spread", "store", "store_planar",
    "total", "transpose", "width", "zeros",
]  # fmt: skip
