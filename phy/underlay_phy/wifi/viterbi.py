"""A soft Viterbi decoder for the standard's 64-state code, on vector instructions.

The trellis step is written in LLVM's portable vector types, which become AVX-512, AVX2, SSE or NEON on the
machine that runs it. A state is the last six bits, newest lowest, so j and j + 32 lead to 2j and 2j + 1.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from underlay_phy import lanes
from underlay_phy.arrays import Bits, Integers
from underlay_phy.jit import kernel
from underlay_phy.lanes.values import shuffle
from underlay_phy.wifi.rates import CODE_TAPS

# 16-bit metrics hold 12 steps' growth on top of their spread. Every symbol is a multiple of 12 steps.
SOFT_LIMIT = 511
_STEPS = 12
_UNREACHED = -12 * SOFT_LIMIT

_INDEX, _METRIC = ir.IntType(32), ir.IntType(16)
_HALF = ir.VectorType(_METRIC, 32)
_SIGNS = [[2 * (sum(2 * j >> delay & 1 for delay in taps) % 2) - 1 for j in range(32)] for taps in CODE_TAPS]


def _trellis_step(builder: Any, low: Any, high: Any, soft: Any, choices: Any, step: int) -> list[Any]:
    branch = _HALF(None)
    for output, signs in enumerate(_SIGNS):
        value = builder.load(builder.gep(soft, [_INDEX(2 * step + output)]))
        lane = builder.insert_element(_HALF(None), value, _INDEX(0))
        branch = builder.add(branch, builder.mul(shuffle(builder, lane, lane, [0] * 32), _HALF(signs)))
    survivors = []
    for bit, (first, second) in enumerate([(builder.add, builder.sub), (builder.sub, builder.add)]):
        from_low, from_high = first(low, branch), second(high, branch)
        choice = builder.icmp_signed(">", from_high, from_low)
        survivors.append(builder.select(choice, from_high, from_low))
        builder.store(builder.bitcast(choice, _INDEX), builder.gep(choices, [_INDEX(2 * step + bit)]))
    even, odd = survivors
    return [
        shuffle(builder, even, odd, [first + j // 2 + j % 2 * 32 for j in range(32)]) for first in (0, 16)
    ]


def _advance_typer(_context: Any, metrics: Any, soft: Any, choices: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored, soft, choices = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        choices = builder.bitcast(choices, _INDEX.as_pointer())
        soft, choices = (builder.gep(array, [arguments[3]]) for array in (soft, choices))
        slots = [builder.bitcast(builder.gep(stored, [_INDEX(i)]), _HALF.as_pointer()) for i in (0, 32)]
        low, high = (builder.load(slot, align=2) for slot in slots)
        for step in range(_STEPS):
            low, high = _trellis_step(builder, low, high, soft, choices, step)
        origin = shuffle(builder, low, low, [0] * 32)
        for half, slot in zip((low, high), slots, strict=True):
            builder.store(builder.sub(half, origin), slot, align=2)

    return types.void(metrics, soft, choices, first), generate


_advance: Any = intrinsic(_advance_typer)


@kernel
def viterbi(soft: Integers, tail_end: int) -> Bits:
    """The likeliest bits, for a coder that starts in state 0 and is back there after `tail_end` bits.

    `soft` is int16, two values a bit and a multiple of 12 bits: positive for 1, within ±SOFT_LIMIT, and 0
    where punctured. Bits after the tail are returned as 0.
    """
    metrics = lanes.empty(64, np.int16)
    for state in range(64):
        metrics[state] = _UNREACHED if state else 0
    choices = lanes.empty(len(soft) // 2, np.int64)  # for each step, a bit for each state
    for first in range(0, 2 * tail_end, 2 * _STEPS):
        _advance(metrics, soft, choices, first)
    bits: Bits = lanes.zeros(len(soft) // 2, np.uint8)
    lane = 0  # the state turned right by one bit, since a step's choices are stored even states first
    for step in range(tail_end - 1, -1, -1):
        bits[np.uint64(step)] = lane >> 5
        lane = (choices[np.uint64(step)] >> lane & 1) << 4 | (lane & 1) << 5 | lane >> 1 & 15
    return bits
