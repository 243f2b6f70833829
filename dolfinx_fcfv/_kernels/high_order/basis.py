"""From a cell's dofs to its strains, and back from its stresses to forces.

Straight simplices share the reference cell's matrix, and map its result. The gradient has dim + 1
blocks of rows there: what the slanted face adds to every derivative, and the rest of each. A block
then involves the nodes of one face only, which halves the work.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import Shape, Span
from dolfinx_fcfv._kernels.jit import routine
from dolfinx_fcfv._kernels.lanes import (
    LINE_BYTES,
    REGISTER_BYTES,
    get,
    get_row,
    prefetch,
    put,
    zeros,
)
from dolfinx_fcfv._kernels.simd import entry


@routine
def find_strains(axes: tuple, shape: Shape, span: Span, dofs: Any, strains: Any) -> None:
    """Set or add the strains that a `span` of the dofs causes."""
    if not shape.is_straight:
        rows, columns = (np.int64(0), shape.strains), (span.first, span.last)
        strides = shape.dofs, np.int64(1)
        _own_product(axes, shape, strides, rows, columns, span.adds, dofs, strains)
        return

    dim, terms, maps, scratch = len(axes), shape.terms, shape.matrix, shape.scratch
    zero, misfits = zeros(axes, dofs), shape.strains - terms * dim
    _shared_product(axes, shape, span.forth, dofs, np.int64(0), scratch)
    for term in range(terms):
        slanted = get_row(axes, scratch, term)
        along_x = slanted + get_row(axes, scratch, terms + term)
        along_y = slanted + get_row(axes, scratch, 2 * terms + term)
        along_z = slanted + get_row(axes, scratch, dim * terms + term)
        for b in range(dim):
            slope = get_row(axes, strains, term * dim + b) if span.adds else zero
            slope += get(maps, b * dim) * along_x
            slope += get(maps, b * dim + 1) * along_y
            if dim == 3:
                slope += get(maps, b * dim + 2) * along_z
            put(strains, term * dim + b, slope)
    weight = dim * dim
    for row in range(misfits):
        misfit = get_row(axes, strains, terms * dim + row) if span.adds else zero
        for other in range(row, misfits):
            misfit += get(maps, weight) * get_row(axes, scratch, terms * (dim + 1) + other)
            weight += 1
        put(strains, terms * dim + row, misfit)


@routine
def find_forces(axes: tuple, shape: Shape, span: Span, stresses: Any, forces: Any) -> None:
    """Set the forces on a `span` of dofs, by the transpose. The next two rows may be spoiled."""
    if not shape.is_straight:
        rows, columns = (span.first, span.last), (np.int64(0), shape.strains)
        strides = np.int64(1), shape.dofs
        _own_product(axes, shape, strides, rows, columns, np.False_, stresses, forces)
        return

    dim, terms, maps, scratch = len(axes), shape.terms, shape.matrix, shape.scratch
    zero, misfits = zeros(axes, forces), shape.strains - terms * dim
    for term in range(terms):
        on_x, on_y = get_row(axes, stresses, term * dim), get_row(axes, stresses, term * dim + 1)
        on_z, slanted = get_row(axes, stresses, term * dim + dim - 1), zero
        for b in range(dim):
            mapped = get(maps, b) * on_x + get(maps, dim + b) * on_y
            if dim == 3:
                mapped += get(maps, 2 * dim + b) * on_z
            put(scratch, (b + 1) * terms + term, mapped)
            slanted += mapped
        put(scratch, term, slanted)
    for column in range(misfits):
        misfit, weight = zero, dim * dim + column
        for row in range(column + 1):
            misfit += get(maps, weight) * get_row(axes, stresses, terms * dim + row)
            weight += misfits - 1 - row
        put(scratch, terms * (dim + 1) + column, misfit)
    _shared_product(axes, shape, span.back, scratch, span.first, forces)


@routine
def _shared_product(
    axes: tuple, shape: Shape, strips: tuple, source: Any, row: int, target: Any
) -> None:
    """Set `target`, from a `row` on, to some `strips` of the reference matrix times `source`."""
    starts, columns, entries = shape.reference
    for strip in range(strips[0], strips[1]):
        first = second = third = zeros(axes, target)
        for k in range(entry(starts, strip), entry(starts, strip + 1)):
            value = get_row(axes, source, entry(columns, k))
            first += entry(entries, 3 * k) * value
            second += entry(entries, 3 * k + 1) * value
            third += entry(entries, 3 * k + 2) * value
        put(target, row, first)
        put(target, row + 1, second)
        put(target, row + 2, third)
        row += 3


@routine
def _own_product(
    axes: tuple,
    shape: Shape,
    strides: tuple,
    rows: tuple,
    columns: tuple,
    adds: bool,
    source: Any,
    target: Any,
) -> None:
    """Multiply `source` by a block of the dense matrix, or with other `strides` its transpose."""
    matrix, (down, across) = shape.matrix, strides
    # The way forth loads the first half of the next batch's matrix, and the way back the rest.
    ahead = 0 if across == 1 else shape.strains * shape.dofs * REGISTER_BYTES // 2
    for first in range(rows[0], rows[1], 3):
        second, third = min(first + 1, rows[1] - 1), min(first + 2, rows[1] - 1)
        first_sum = second_sum = third_sum = zeros(axes, target)
        if adds:
            first_sum, second_sum = get_row(axes, target, first), get_row(axes, target, second)
            third_sum = get_row(axes, target, third)
        for column in range(columns[0], columns[1]):
            value, at = get_row(axes, source, column), column * across
            first_sum += get(matrix, at + first * down) * value
            second_sum += get(matrix, at + second * down) * value
            third_sum += get(matrix, at + third * down) * value
            for _ in range(2 * REGISTER_BYTES // LINE_BYTES):
                prefetch(shape.ahead, ahead)
                ahead += LINE_BYTES
        put(target, first, first_sum)
        put(target, second, second_sum)
        put(target, third, third_sum)
