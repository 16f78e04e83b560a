"""Between lanes and C-contiguous arrays. `at` is an index or a tuple of them, and is never checked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from underlay_phy.lanes.values import (
    ComplexLanes,
    RealLanes,
    instruction,
    join,
    precision_of,
    shuffle,
    split,
)

_ALIGNMENT = 64  # a cache line


def _integers(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, types.intp)]
    values = cgutils.unpack_tuple(builder, value)
    return [context.cast(builder, *each, types.intp) for each in zip(values, kind.types, strict=True)]  # type: ignore[attr-defined]


def _pointers(context: Any, builder: Any, signature: Any, values: Any, count: int, planar: bool) -> list[Any]:
    """To `count` numbers of the array from `at` on; for a planar array, to both rows of them."""
    kind, at = signature.args[0], _integers(context, builder, signature.args[1], values[1])
    if kind.layout != "C" or len(at) != kind.ndim - planar:
        raise TypeError(f"{len(at)} indices do not address lanes in {kind}")
    array = context.make_array(kind)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    if planar:
        at.insert(-1, cgutils.intp_t(0))
    offset = at[0]
    for size, index in zip(shape[1:], at[1:], strict=True):
        offset = builder.add(builder.mul(offset, size), index)
    vector = ir.VectorType(context.get_value_type(precision_of(kind.dtype)), count)
    offsets = [offset, builder.add(offset, shape[-1])] if planar else [offset]
    return [builder.bitcast(builder.gep(array.data, [each]), vector.as_pointer()) for each in offsets]


def _loader(array: Any, at: Any, planar: bool) -> Any:
    interleaved = isinstance(array.dtype, types.Complex)
    lanes = (ComplexLanes if planar or interleaved else RealLanes)(precision_of(array.dtype))
    count = lanes.vector.count * (1 + interleaved)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values, count, planar)
        parts = [builder.load(pointer, align=1) for pointer in pointers]
        if interleaved:
            parts = [shuffle(builder, parts[0], parts[0], range(part, count, 2)) for part in (0, 1)]
        return join(builder, parts)

    return lanes(array, at), generate


def _storer(array: Any, at: Any, lanes: Any, planar: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts, count = split(context, builder, lanes, values[2], None), lanes.vector.count
        if isinstance(array.dtype, types.Complex):
            parts = [shuffle(builder, parts[0], parts[1], [i // 2 + i % 2 * count for i in range(2 * count)])]
        count, stored = parts[0].type.count, precision_of(array.dtype)
        vector = ir.VectorType(context.get_value_type(stored), count)
        convert = builder.fptosi if isinstance(stored, types.Integer) else builder.fpext
        pointers = _pointers(context, builder, signature, values, count, planar)
        for part, pointer in zip(parts, pointers, strict=True):
            builder.store(part if stored == lanes.precision else convert(part, vector), pointer, align=1)

    return types.void(array, at, lanes), generate


@instruction
def load(_context: Any, array: Any, at: Any) -> Any:
    """The lanes that begin at `array[at]`, which is real or complex."""
    return _loader(array, at, planar=False)


@instruction
def load_planar(_context: Any, array: Any, at: Any) -> Any:
    """Complex lanes from a planar array, (..., 2, samples). `at` leaves out the axis of the two parts."""
    return _loader(array, at, planar=True)


@instruction
def store(_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """The reverse of `load`. The array may be of higher precision, or of integers."""
    return _storer(array, at, lanes, planar=False)


@instruction
def store_planar(_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """The reverse of `load_planar`."""
    return _storer(array, at, lanes, planar=True)


@instruction
def spread(_context: Any, number: Any, array: Any) -> Any:
    """`number` in every lane, at the precision of `array`."""
    lanes = (ComplexLanes if isinstance(number, types.Complex) else RealLanes)(precision_of(array.dtype))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return join(builder, split(context, builder, number, values[0], lanes))

    return lanes(number, array), generate


@instruction
def width(_context: Any, array: Any) -> Any:
    """How many lanes a load from `array` gives."""
    return types.intp(array), lambda *_: cgutils.intp_t(RealLanes(precision_of(array.dtype)).vector.count)


def _allocator(shape: Any, dtype: Any, zeroed: bool) -> Any:
    kind = types.Array(dtype.instance_type, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        sizes = _integers(context, builder, shape, values[0])
        steps = [cgutils.intp_t(kind.dtype.bitwidth // 8)]
        for size in reversed(sizes):
            steps.insert(0, builder.mul(steps[0], size))
        owner = context.nrt.meminfo_alloc_aligned(builder, steps[0], _ALIGNMENT)
        data = context.nrt.meminfo_data(builder, owner)
        if zeroed:
            cgutils.memset(builder, data, steps[0], 0)
        array = context.make_array(kind)(context, builder)
        populate_array(array, builder.bitcast(data, array.data.type), sizes, steps[1:], steps[-1], owner)
        return array._getvalue()

    return kind(shape, dtype), generate


@instruction
def empty(_context: Any, shape: Any, dtype: Any) -> Any:
    """`np.empty`, aligned to a cache line. Numba would compile NumPy's anew for each kind of array."""
    return _allocator(shape, dtype, zeroed=False)


@instruction
def zeros(_context: Any, shape: Any, dtype: Any) -> Any:
    """`np.zeros`, likewise."""
    return _allocator(shape, dtype, zeroed=True)
