"""SIMD over batches of cells, with one cell in each lane of a register.

A batch has four cells in double precision and eight in single, or twice as many with AVX-512. The
last axis of a batched array runs over the lanes. Indices count registers, or rows of `len(axes)`
registers, from the start of the array.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from dolfinx_fcfv._kernels.jit import routine
from dolfinx_fcfv._kernels.simd import INDEX, Pack, address, first_entry, intrinsic, join, shuffle

SCALAR = (0,)  # The `axes` of a row with one component.
# The CPU features that Numba compiles for. They are also part of its cache's key.
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]
REGISTER_BYTES, LINE_BYTES = 64 if "+avx512f" in _FEATURES else 32, 64
_REGISTER_BITS = 8 * REGISTER_BYTES
_AHEAD = 5000  # How many bytes ahead to prefetch: the memory's bandwidth times its latency.


def lanes_of(dtype: Any) -> int:
    """Return the number of lanes in a register of `dtype`, which is the size of a batch."""
    return _REGISTER_BITS // (8 * np.dtype(dtype).itemsize)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return an array in which no register straddles two cache lines."""
    size, spare = math.prod(shape) * np.dtype(dtype).itemsize, REGISTER_BYTES
    memory = np.zeros(size + spare, np.uint8)
    first = -memory.__array_interface__["data"][0] % spare
    return memory[first : first + size].view(dtype).reshape(shape)


def _pack_of(array: Any, count: int) -> Pack:
    return Pack(array.dtype, _REGISTER_BITS // array.dtype.bitwidth, count)


def _registers(context: Any, builder: Any, array: tuple, index: Any, kind: Pack) -> list:
    first = builder.mul(index, index.type(kind.count * kind.width))
    starts = [builder.add(first, index.type(k * kind.width)) for k in range(kind.count)]
    return [address(context, builder, array[0], array[1], start, kind.width) for start in starts]


def _read(array: Any, count: int, *leading: Any) -> Any:
    kind = _pack_of(array, count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _registers(context, builder, (array, args[-2]), args[-1], kind)
        return join(builder, [builder.load(pointer, align=4) for pointer in pointers])

    return kind(*leading, array, types.int64), generate


@intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    """Read the register at `index`: one number for each cell of a batch."""
    return _read(array, 1)


@intrinsic
def get_row(_: Any, axes: Any, array: Any, index: Any) -> Any:
    """Read the row of registers at `index`: one vector for each cell of a batch."""
    return _read(array, len(axes), axes)


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a register or a row of registers at `index`, where `get` or `get_row` reads it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for k, pointer in enumerate(_registers(context, builder, (array, args[0]), args[1], value)):
            builder.store(builder.extract_value(args[2], k), pointer, align=4)

    return types.none(array, types.int64, _pack_of(array, value.count)), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to load the cache line at `offset` bytes into an array. It may lie beyond the end."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, byte = first_entry(context, builder, array, args[0]), ir.IntType(8).as_pointer()
        pointer = builder.gep(builder.bitcast(data, byte), [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [byte, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, INDEX(0), INDEX(3), INDEX(1)])

    return types.none(array, types.int64), generate


@intrinsic
def zeros(_: Any, axes: Any, like: Any) -> Any:
    """Return a zero vector for each cell."""
    kind = _pack_of(like, len(axes))
    return kind(axes, like), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def dot(_: Any, left: Any, right: Any) -> Any:
    """Return each cell's scalar product of two vectors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = None
        for k in range(left.count):
            term = builder.fmul(*(builder.extract_value(a, k) for a in args), flags=["contract"])
            total = builder.fadd(total, term, flags=["contract"]) if k else term
        return join(builder, [total])

    return Pack(left.dtype, left.width)(left, left), generate


def _rows(context: Any, builder: Any, signature: Any, args: Any, kind: Pack) -> list:
    """Generate pointers to the rows that (flat, indices, at, stride, offset) describe."""
    flat, indices, at, stride, offset = args
    data = first_entry(context, builder, signature[1], indices)
    first, pointers = builder.mul(at, at.type(kind.width)), []
    for lane in range(kind.width):
        index = builder.load(builder.gep(data, [builder.add(first, at.type(lane))]))
        row = builder.add(builder.mul(builder.sext(index, at.type), stride), offset)
        start = builder.mul(row, at.type(kind.count))
        pointers.append(address(context, builder, signature[0], flat, start, kind.count))
    return pointers


def _transpose(builder: Any, rows: list) -> list:
    """Transpose each 4 × 4 block of four registers."""
    width = rows[0].type.count

    def mix(pair: list, picks: tuple[int, ...]) -> Any:
        order = [base + p % 4 + p // 4 * width for base in range(0, width, 4) for p in picks]
        return shuffle(builder, pair[0], order, pair[1])

    low, high = ([mix(rows[k : k + 2], p) for k in (0, 2)] for p in ((0, 4, 1, 5), (2, 6, 3, 7)))
    return [mix(pair, p) for pair in (low, high) for p in ((0, 1, 4, 5), (2, 3, 6, 7))]


@intrinsic
def gather(_: Any, axes: Any, flat: Any, indices: Any, at: Any, stride: Any, offset: Any) -> Any:
    """Read one vector for each cell of a batch, from an array that is not batched.

    Lane k gets row `stride * indices[at, k] + offset` of `flat`.
    """
    kind = _pack_of(flat, len(axes))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _rows(context, builder, signature.args[1:], args[1:], kind)
        rows = [builder.load(pointer, align=4) for pointer in pointers]
        rows = [shuffle(builder, row, [min(k, kind.count) for k in range(4)]) for row in rows]
        while len(rows) > 4:  # Register k gets the rows k, k + 4, k + 8 ...
            firsts = [k for k in range(len(rows)) if k % 8 < 4]
            both = range(2 * rows[0].type.count)
            rows = [shuffle(builder, rows[k], both, rows[k + 4]) for k in firsts]
        return join(builder, _transpose(builder, rows)[: kind.count])

    return kind(axes, flat, indices, *[types.int64] * 3), generate


@intrinsic
def scatter(_: Any, flat: Any, indices: Any, at: Any, stride: Any, offset: Any, value: Any) -> Any:
    """Add each lane's vector to row `stride * indices[at, lane] + offset` of `flat`.

    The lanes are added one after another, since several cells may share a row.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        parts = [builder.extract_value(args[5], min(k, value.count - 1)) for k in range(4)]
        rows = _transpose(builder, parts)
        for lane, pointer in enumerate(_rows(context, builder, signature.args, args[:5], value)):
            row = shuffle(builder, rows[lane % 4], [lane // 4 * 4 + k for k in range(value.count)])
            builder.store(builder.fadd(builder.load(pointer, align=4), row), pointer, align=4)

    return types.none(flat, indices, *[types.int64] * 3, _pack_of(flat, value.count)), generate


@routine
def symmetric_product(lower: Any, count: int, source: Any, target: Any) -> None:
    """Set target = A source, for each cell's symmetric matrix A of `count` rows.

    `lower` holds the lower triangle of A, row by row.
    """
    first = 0
    for row in range(count):
        own = get(source, row)
        value = get(lower, first + row) * own
        for column in range(row):
            factor = get(lower, first + column)
            prefetch(lower, (first + column) * REGISTER_BYTES + _AHEAD)
            value += factor * get(source, column)
            put(target, column, get(target, column) + factor * own)
        put(target, row, value)
        first += row + 1
