"""Arithmetic on lanes. Each function here takes Numba types, and says how to compute on such values."""

import operator
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from underlay_phy.lanes.values import (
    INDEX,
    ComplexLanes,
    LanesType,
    Parts,
    RealLanes,
    call_llvm,
    common_type,
    instruction,
    join,
    shuffle,
    split,
)

Formula = Callable[..., Parts]  # from an IR builder and each argument's parts to the result's parts


def _generator(formula: Formula) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = common_type(*signature.args)
        parts = [split(context, builder, *each, like) for each in zip(signature.args, values, strict=True)]
        return join(builder, formula(builder, *parts))

    return generate


def _typed(formula: Formula, *kinds: Any, result: Any = None) -> Any:
    return (result or common_type(*kinds))(*kinds), _generator(formula)


def _sum(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fadd(x, y) if x and y else x or y for x, y in zip_longest(a, b)]


def _difference(builder: Any, a: Parts, b: Parts) -> Parts:
    return _sum(builder, a, [builder.fneg(y) for y in b])


def _product(builder: Any, a: Parts, b: Parts, onto: Parts | None = None) -> Parts:
    sums = dict(enumerate(onto or []))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            part, signed = (i + j) % 2, builder.fneg(y) if i and j else y
            if part in sums:
                sums[part] = call_llvm(builder, "fmuladd", x, signed, sums[part])
            else:
                sums[part] = builder.fmul(x, signed)
    return list(sums.values())


def _quotient(builder: Any, a: Parts, b: Parts) -> Parts:
    [real_divisor] = b
    return [builder.fdiv(x, real_divisor) for x in a]


for _formula, _operators in {
    _sum: (operator.add, operator.iadd),
    _difference: (operator.sub, operator.isub),
    _product: (operator.mul, operator.imul),
    _quotient: (operator.truediv,),
}.items():
    for _operator in _operators:
        type_callable(_operator)(lambda _context: lambda a, b: common_type(a, b))
        for _kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(_operator, *_kinds)(_generator(_formula))


@instruction
def add_product(_context: Any, onto: Any, a: Any, b: Any) -> Any:
    """onto + a · b, in fused steps."""
    return _typed(lambda builder, onto, a, b: _product(builder, a, b, onto), onto, a, b)


@instruction
def pair(_context: Any, real: Any, imag: Any) -> Any:
    """Complex lanes from their two parts."""
    return _typed(lambda _, x, y: x + y, real, imag, result=ComplexLanes(real.precision))


@instruction
def conjugate(_context: Any, lanes: Any) -> Any:
    return _typed(lambda builder, a: [a[0], builder.fneg(a[1])], lanes)


@instruction
def power(_context: Any, lanes: Any) -> Any:
    """The squared magnitude of complex lanes."""

    def formula(builder: Any, a: Parts) -> Parts:
        return _product(builder, a[:1], a[:1], _product(builder, a[1:], a[1:]))

    return _typed(formula, lanes, result=RealLanes(lanes.precision))


def _on_each_part(llvm_name: str) -> Any:
    def typer(_context: Any, lanes: Any) -> Any:
        return _typed(lambda builder, a: [call_llvm(builder, llvm_name, x) for x in a], lanes)

    return instruction(typer)


absolute, floor, rint = map(_on_each_part, ("fabs", "floor", "rint"))


def _choose(builder: Any, comparison: str, x: Any, bound: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, x, bound), x, bound)


@instruction
def at_most(_context: Any, lanes: Any, bound: Any) -> Any:
    """Each part, or the real `bound` where that is less or the part is NaN."""
    return _typed(lambda builder, a, b: [_choose(builder, "<", x, *b) for x in a], lanes, bound)


@instruction
def at_least(_context: Any, lanes: Any, bound: Any) -> Any:
    """Each part, or the real `bound` where that is more or the part is NaN."""
    return _typed(lambda builder, a, b: [_choose(builder, ">", x, *b) for x in a], lanes, bound)


@instruction
def finite(_context: Any, lanes: Any) -> Any:
    """Complex lanes, with 0 wherever either part is NaN or infinite."""

    def formula(builder: Any, a: Parts) -> Parts:
        infinity = lanes.vector(float("inf"))
        good = builder.and_(*(builder.fcmp_ordered("<", call_llvm(builder, "fabs", x), infinity) for x in a))
        return [builder.select(good, x, lanes.vector(None)) for x in a]

    return _typed(formula, lanes)


def _reduced(lanes: Any, combine: Callable[..., Any]) -> Any:
    def reduce(builder: Any, x: Any) -> Any:
        while half := x.type.count // 2:
            x = combine(builder, *(shuffle(builder, x, x, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(x, INDEX(0))

    number = lanes.precision
    if isinstance(lanes, ComplexLanes):
        number = types.complex64 if number == types.float32 else types.complex128
    return _typed(lambda builder, a: [reduce(builder, x) for x in a], lanes, result=number)


@instruction
def total(_context: Any, lanes: Any) -> Any:
    """The sum over the lanes, as a number."""
    return _reduced(lanes, lambda builder, x, y: builder.fadd(x, y))


@instruction
def largest(_context: Any, lanes: Any) -> Any:
    """The largest of real lanes, as a number."""
    return _reduced(lanes, lambda builder, x, y: _choose(builder, ">", x, y))


@instruction
def transpose(_context: Any, rows: Any) -> Any:
    """Of a tuple of eight lanes in single precision."""
    # Swap neighbours, then pairs, then halves: the shuffles that processors have.
    stages = [
        (1, [0, 8, 1, 9, 4, 12, 5, 13], 2),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], 2),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], 4),
    ]

    def transposed(builder: Any, vectors: Parts) -> Parts:
        for apart, order, step in stages:
            vectors = [
                shuffle(
                    builder,
                    vectors[i & ~apart],
                    vectors[i | apart],
                    [at + step * bool(i & apart) for at in order],
                )
                for i in range(8)
            ]
        return [vectors[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)]

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        parts = [
            split(context, builder, rows.dtype, row, None) for row in cgutils.unpack_tuple(builder, *values)
        ]
        columns = zip(*(transposed(builder, list(part)) for part in zip(*parts, strict=True)), strict=True)
        return context.make_tuple(builder, rows, [join(builder, list(column)) for column in columns])

    return rows(rows), generate
