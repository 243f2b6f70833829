"""A vector of up to three numbers that lives in one SIMD register, for use inside kernels.

LLVM does not vectorise over the components of gathered vectors by itself, and the operator is
about 1.4 times faster if it does.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot see.

_LANES = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fcfv_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LANES)


_vector = _VectorType()


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    """Pick lanes of `value`; those past its end are zero."""
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(value, ir.Constant(value.type, None), mask)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Return a pointer to a row of a flat array, and the row's type."""
    axes, flat, row = signature.args[:3]
    data = context.make_array(flat)(context, builder, args[1]).data
    index = context.cast(builder, args[2], row, types.int64)
    start = builder.gep(data, [builder.mul(index, index.type(len(axes)))])
    row_type = ir.VectorType(ir.DoubleType(), len(axes))
    return builder.bitcast(start, row_type.as_pointer()), row_type


@intrinsic
def load(_: Any, axes: Any, flat: Any, row: Any) -> Any:
    """Read a row of `len(axes)` numbers from a contiguous array. Other lanes are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, _ = _address(context, builder, signature, args)
        return _shuffle(builder, builder.load(pointer, align=8), [0, 1, 2, 3])

    return _vector(axes, flat, row), generate


@intrinsic
def store(_: Any, axes: Any, flat: Any, row: Any, value: Any) -> Any:
    """Write a row of `len(axes)` numbers to a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, row_type = _address(context, builder, signature, args)
        builder.store(_shuffle(builder, args[3], list(range(row_type.count))), pointer, align=8)

    return types.none(axes, flat, row, value), generate


@intrinsic
def pack(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Make a vector of three numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(_LANES, None)
        for position, value in enumerate(args):
            result = builder.insert_element(result, value, _INDEX(position))
        return result

    return _vector(types.float64, types.float64, types.float64), generate


@intrinsic
def lane(_: Any, vector: Any, position: Any) -> Any:
    """Return one component."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(vector, types.int64), generate


@intrinsic
def add(_: Any, base: Any, factor: Any, step: Any) -> Any:
    """Return base + factor · step."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_LANES, None), args[1], _INDEX(0))
        product = builder.fmul(_shuffle(builder, first, [0] * 4), args[2], flags=["contract"])
        return builder.fadd(args[0], product, flags=["contract"])

    return _vector(base, types.float64, step), generate
