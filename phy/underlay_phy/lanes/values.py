"""The Numba types of lanes, and their LLVM values: a vector, or for complex lanes a pair of vectors."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, register_model

Lanes = Any  # for annotations: only Numba knows the type
Parts = list[Any]  # the LLVM vector of the real parts, then that of the imaginary parts if there are any
WIDTH = 8  # lanes in single precision; double precision has half as many
INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, precision: Any) -> None:
        self.precision = precision
        single = precision == types.float32
        self.vector = ir.VectorType(*((ir.FloatType(), WIDTH) if single else (ir.DoubleType(), WIDTH // 2)))
        super().__init__(f"{type(self).__name__}({precision})")


class RealLanes(LanesType):
    pass


class ComplexLanes(LanesType):
    pass


@register_model(RealLanes)
class _RealModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)  # type: ignore[no-untyped-call]


@register_model(ComplexLanes)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        parts = [(part, RealLanes(kind.precision)) for part in ("real", "imag")]
        super().__init__(manager, kind, parts)  # type: ignore[no-untyped-call]


make_attribute_wrapper(ComplexLanes, "real", "real")
make_attribute_wrapper(ComplexLanes, "imag", "imag")


def instruction(typer: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: `typer` takes the arguments' types, and gives a signature and a code generator."""
    return intrinsic(typer)


def precision_of(number: Any) -> Any:
    return getattr(number, "underlying_float", number)


def common_type(*kinds: Any) -> Any:
    """The type of arithmetic on lanes and numbers, or None unless there are lanes of one precision."""
    precisions = {kind.precision for kind in kinds if isinstance(kind, LanesType)}
    if len(precisions) != 1 or not all(isinstance(kind, LanesType | types.Number) for kind in kinds):
        return None
    is_complex = any(isinstance(kind, ComplexLanes | types.Complex) for kind in kinds)
    return (ComplexLanes if is_complex else RealLanes)(*precisions)


def shuffle(builder: Any, left: Any, right: Any, order: Iterable[int]) -> Any:
    places = list(order)
    return builder.shuffle_vector(left, right, ir.VectorType(INDEX, len(places))(places))


def split(context: Any, builder: Any, kind: Any, value: Any, like: Any) -> Parts:
    """The parts of lanes, or of a number copied to each of the lanes of the type `like`."""
    is_complex = isinstance(kind, ComplexLanes | types.Complex)
    parts = [builder.extract_value(value, i) for i in (0, 1)] if is_complex else [value]
    if isinstance(kind, LanesType):
        return parts
    numbers = (context.cast(builder, part, precision_of(kind), like.precision) for part in parts)
    firsts = (builder.insert_element(like.vector(None), number, INDEX(0)) for number in numbers)
    return [shuffle(builder, first, first, [0] * like.vector.count) for first in firsts]


def join(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """One of LLVM's functions that take and give vectors of one type."""
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)
