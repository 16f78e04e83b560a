"""A soft Viterbi decoder for the standard's 64-state code, on vector instructions.

The trellis step is written in LLVM's portable vector types, which become AVX2, SSE or NEON on the machine
that runs it. A state is the last six bits, newest lowest, so j and j + 32 lead to 2j and 2j + 1.

The 64 metrics fill four vectors of 16. A step needs the states j in the first two, and j + 32 in the same
lanes of the others, and leaves 2j and 2j + 1 in their places. Sorting them again would cost as much as the
step. So one cheap shuffle only lines up the next pairs, and the order comes round again after five steps.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from underlay_phy import lanes
from underlay_phy.arrays import Bits, Integers
from underlay_phy.jit import inner_kernel, kernel
from underlay_phy.lanes.values import INDEX, instruction, shuffle
from underlay_phy.wifi.rates import CODE_TAPS

SOFT_LIMIT = 511  # so that 16-bit metrics hold a block's growth on top of their spread
_UNREACHED = -12 * SOFT_LIMIT
_VECTOR = ir.VectorType(ir.IntType(16), 16)

# A metric's place has six bits, which are these axes: two choose the vector, then its half, then the lane.
_PLACES = np.arange(64).reshape([2] * 6)
_INTERLEAVE, _SWAP_HALVES, _SWAP_VECTORS = (3, 1, 2, 4, 5, 0), (2, 1, 0, 3, 4, 5), (1, 0, 2, 3, 4, 5)
_SHUFFLES = (_INTERLEAVE, _INTERLEAVE, _INTERLEAVE, _SWAP_HALVES, _SWAP_VECTORS)
_FIRST_STATES = _PLACES.transpose(0, 5, 4, 1, 2, 3).ravel()
_PERIOD = len(_SHUFFLES)
_BLOCK = 2 * _PERIOD  # steps between normalisations
# A step's choices are stored in the order in which processors pack them: the new bit is bit 3 of the index.
_PACKED = np.arange(32).reshape(2, 2, 8).transpose(1, 0, 2).ravel().tolist()


def _branch_metrics(builder: Any, states: Integers, soft: list[Any]) -> list[Any]:
    """For the 32 `states` that a new 0 follows, as two vectors. The second's signs are ± the first's."""
    first = second = _VECTOR(None)
    for value, taps in zip(soft, CODE_TAPS, strict=True):
        signs = 2 * (np.sum([2 * states >> delay & 1 for delay in taps], axis=0) % 2) - 1
        lane = builder.insert_element(_VECTOR(None), value, INDEX(0))
        product = builder.mul(shuffle(builder, lane, lane, [0] * 16), _VECTOR(signs[:16].tolist()))
        first = builder.add(first, product)
        second = (builder.add if signs[0] == signs[16] else builder.sub)(second, product)
    return [first, second]


def _trellis_step(builder: Any, metrics: list[Any], branches: list[Any], choices: Any) -> list[Any]:
    """Add, compare and select. The 64 choices go to two 32-bit words at the pointer `choices`."""
    survivors = list(metrics)
    for pair, branch in enumerate(branches):
        chosen = []
        for bit, (first, second) in enumerate([(builder.add, builder.sub), (builder.sub, builder.add)]):
            from_low, from_high = first(metrics[pair], branch), second(metrics[2 + pair], branch)
            choice = builder.icmp_signed(">", from_high, from_low)
            survivors[2 * bit + pair] = builder.select(choice, from_high, from_low)
            chosen.append(choice)
        word = builder.bitcast(shuffle(builder, chosen[0], chosen[1], _PACKED), INDEX)
        builder.store(word, builder.gep(choices, [INDEX(pair)]))
    return survivors


def _reordered(builder: Any, metrics: list[Any], order: Integers) -> list[Any]:
    """The metrics from the places in `order`. Each new vector draws on two old ones at most."""
    vectors = []
    for places in order.reshape(4, 16):
        one, other = places.min() // 16, places.max() // 16
        lanes_of_both = places % 16 + 16 * (places // 16 != one)
        vectors.append(shuffle(builder, metrics[one], metrics[other], lanes_of_both.tolist()))
    return vectors


@instruction
def _advance(_context: Any, metrics: Any, soft: Any, choices: Any, first: Any) -> Any:
    """Take `_BLOCK` steps through the trellis, from step `first` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored, soft, choices = (
            context.make_array(signature.args[i])(context, builder, values[i]).data for i in range(3)
        )
        soft = builder.gep(soft, [builder.add(values[3], values[3])])
        choices = builder.bitcast(builder.gep(choices, [values[3]]), INDEX.as_pointer())
        slots = [
            builder.bitcast(builder.gep(stored, [INDEX(16 * i)]), _VECTOR.as_pointer()) for i in range(4)
        ]
        metrics, states = [builder.load(slot, align=2) for slot in slots], _FIRST_STATES
        for step in range(_BLOCK):
            pair = [builder.load(builder.gep(soft, [INDEX(2 * step + output)])) for output in (0, 1)]
            branches = _branch_metrics(builder, states[:32], pair)
            metrics = _trellis_step(builder, metrics, branches, builder.gep(choices, [INDEX(2 * step)]))
            order = _PLACES.transpose(_SHUFFLES[step % _PERIOD]).ravel()
            metrics = _reordered(builder, metrics, order)
            states = np.r_[2 * states[:32], 2 * states[:32] + 1][order]
        origin = shuffle(builder, metrics[0], metrics[0], [0] * 16)
        for vector, slot in zip(metrics, slots, strict=True):
            builder.store(builder.sub(vector, origin), slot, align=2)

    return types.void(metrics, soft, choices, first), generate


@inner_kernel
def _forward(metrics: Integers, soft: Integers, choices: Integers) -> None:
    for step in range(0, len(soft) // 2, _BLOCK):
        _advance(metrics, soft, choices, step)


@kernel
def viterbi(soft: Integers, tail_end: int) -> Bits:
    """The likeliest bits, for a coder that starts in state 0 and is back there after `tail_end` bits.

    `soft` is int16, two values a bit: positive for 1, within ±SOFT_LIMIT, and 0 where punctured. Bits after
    the tail are returned as 0.
    """
    metrics, rest = lanes.empty(64, np.int16), lanes.zeros(2 * _BLOCK, np.int16)
    for place in range(64):
        metrics[place] = _UNREACHED if place else 0
    whole = tail_end - tail_end % _BLOCK
    for i in range(2 * whole, 2 * tail_end):
        rest[i - 2 * whole] = soft[i]
    choices = lanes.empty(whole + _BLOCK, np.int64)  # for each step, a bit for each state
    _forward(metrics, soft[: 2 * whole], choices)
    _forward(metrics, rest, choices[whole:])
    for step in range(tail_end, len(choices)):
        choices[step] = 0  # stay in state 0

    bits = lanes.zeros(len(soft) // 2 + _BLOCK, np.uint8)
    index = 0
    for first in range(len(choices) - _PERIOD, -1, -_PERIOD):
        for phase in range(_PERIOD - 1, -1, -1):
            at = np.uint64(first + phase)
            bits[at], oldest = index >> 3 & 1, choices[at] >> index & 1
            # Put the oldest bit in the new one's place, and undo the shuffle before this step.
            if phase == 0:
                index = index & 0b010111 | index >> 2 & 8 | oldest << 5
            elif phase == 4:
                index = index & 0b100111 | index >> 1 & 8 | oldest << 4
            else:
                index = index & 0b110000 | index << 3 & 8 | index >> 1 & 3 | oldest << 2
    decoded: Bits = bits[: len(soft) // 2]
    return decoded
