"""Numbers in SIMD registers, for use inside kernels. LLVM does not vectorise gathers by itself.

A `Pack` is one or more registers in the precision of the array that it came from. Packs add and
subtract, and multiply with numbers or with a pack of one register. The functions here put the
components of one vector in a register; those of `lanes` put several cells there.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot see.

INDEX = ir.IntType(32)


class Pack(types.Type):
    """The Numba type of `count` registers of `width` numbers."""

    def __init__(self, dtype: Any, width: int = 4, count: int = 1) -> None:
        self.dtype, self.width, self.count = dtype, width, count
        super().__init__(name=f"fcfv_pack({dtype}, {width}, {count})")

    @property
    def register(self) -> Any:
        """LLVM's type of one register."""
        number = ir.FloatType() if self.dtype == types.float32 else ir.DoubleType()
        return ir.VectorType(number, self.width)


@extending.register_model(Pack)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pack) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.register, kind.count))


def join(builder: Any, registers: list) -> Any:
    """Generate the code that joins registers into a pack."""
    result = ir.Constant(ir.ArrayType(registers[0].type, len(registers)), None)
    for position, register in enumerate(registers):
        result = builder.insert_value(result, register, position)
    return result


def shuffle(builder: Any, first: Any, picks: Any, second: Any = None) -> Any:
    """Generate a register from the lanes `picks` of two registers. `second` defaults to zero."""
    mask = ir.Constant(ir.VectorType(INDEX, len(picks)), list(picks))
    return builder.shuffle_vector(first, second or ir.Constant(first.type, None), mask)


def first_entry(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Generate a pointer to the data of a contiguous array, or pass on one that `start_of` gave."""
    if isinstance(kind, types.CPointer):
        return array
    assert kind.layout == "C"
    return context.make_array(kind)(context, builder, array).data


def address(context: Any, builder: Any, kind: Any, array: Any, start: Any, length: int) -> Any:
    """Generate a pointer to `length` numbers of a contiguous array."""
    data = first_entry(context, builder, kind, array)
    row = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(builder.gep(data, [start], inbounds=True), row.as_pointer())


def _define(instruction: str, *operators: Callable) -> None:
    """Make Python's `operators` on packs compile to an LLVM `instruction` on each register."""

    def result_type(left: Any, right: Any) -> Any:
        if not isinstance(right, Pack):
            return None
        return left if isinstance(left, Pack) and left.count > right.count else right

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, sides = signature.return_type, []
        for given, value in zip(signature.args, args, strict=True):
            if isinstance(given, Pack):
                sides.append(
                    [builder.extract_value(value, k % given.count) for k in range(kind.count)]
                )
                continue
            number = context.cast(builder, value, given, kind.dtype)
            first = builder.insert_element(ir.Constant(kind.register, None), number, INDEX(0))
            sides.append([shuffle(builder, first, [0] * kind.width)] * kind.count)
        apply = getattr(builder, instruction)
        return join(builder, [apply(a, b, flags=["contract"]) for a, b in zip(*sides, strict=True)])

    for function in operators:
        extending.type_callable(function)(lambda _: result_type)
        for left in (Pack, types.Number):
            extending.lower_builtin(function, left, Pack)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    axes, flat, row = signature.args[:3]
    index = context.cast(builder, args[2], row, types.int64)
    start = builder.mul(index, index.type(len(axes)))
    return address(context, builder, flat, args[1], start, len(axes))


@intrinsic
def load(_: Any, axes: Any, flat: Any, row: Any) -> Any:
    """Read a row of `len(axes)` numbers from a contiguous array. Other lanes are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_row(context, builder, signature, args), align=4)
        return join(builder, [shuffle(builder, value, range(4))])

    return Pack(flat.dtype)(axes, flat, row), generate


@intrinsic
def store(_: Any, axes: Any, flat: Any, row: Any, value: Any) -> Any:
    """Write a row of `len(axes)` numbers to a contiguous array of the same precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        numbers = shuffle(builder, builder.extract_value(args[3], 0), range(len(axes)))
        builder.store(numbers, _row(context, builder, signature, args), align=4)

    return types.none(axes, flat, row, Pack(flat.dtype)), generate


@intrinsic
def entry(_: Any, flat: Any, index: Any) -> Any:
    """Read one number of a contiguous array, without Numba's test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = first_entry(context, builder, flat, args[0])
        return builder.load(builder.gep(data, [args[1]], inbounds=True))

    return flat.dtype(flat, types.int64), generate


@intrinsic
def start_of(_: Any, array: Any, index: Any) -> Any:
    """Return a pointer to array[index], which stands for that part wherever an array is taken.

    Helpers that take pointers in place of arrays compile several times sooner.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        assert array.layout == "C"
        fields, step = context.make_array(array)(context, builder, args[0]), args[1]
        for axis in range(1, array.ndim):
            step = builder.mul(step, builder.extract_value(fields.shape, axis))
        return builder.gep(fields.data, [step])

    return types.CPointer(array.dtype)(array, types.int64), generate


@intrinsic
def pack(_: Any, like: Any, x: Any, y: Any, z: Any) -> Any:
    """Make a vector of three numbers, in the precision of the array `like`."""
    kind = Pack(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(kind.register, None)
        for position, value in enumerate(args[1:]):
            result = builder.insert_element(result, value, INDEX(position))
        return join(builder, [result])

    return kind(like, *[like.dtype] * 3), generate


@intrinsic
def lane(_: Any, vector: Any, position: Any) -> Any:
    """Return the component of a vector at `position`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], 0), args[1])

    return vector.dtype(vector, types.int64), generate
