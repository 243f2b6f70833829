"""From a cell's values to its strains, and back from its stresses to forces.

Straight simplices share the reference cell's matrix, and map its result. Each term of the gradient
has dim + 1 rows there: what the slanted face adds to every derivative, and the rest of each. A row
then involves the nodes of one face only, which halves the work.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import Basis, Cells, Sparse
from dolfinx_fcfv._kernels.jit import helper
from dolfinx_fcfv._kernels.lanes import get, get_row, prefetch, put, zeros
from dolfinx_fcfv._kernels.simd import entry


@helper
def find_strains(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    of_moments: bool,
    values: np.ndarray,
    scratch: np.ndarray,
    strains: np.ndarray,
) -> None:
    """Set the strains of the nodes' values, of which the first is zero, or add the moments'."""
    own, (_, rows, columns, _) = cells.places[batch, 0], basis.dense.shape
    dim, terms, misfits, zero = len(axes), len(basis.terms), len(basis.misfits), zeros(axes, values)
    if own >= 0:
        span = (basis.nodes, columns) if of_moments else (1, basis.nodes)
        layout = own * rows * columns, columns, 1
        _multiply(axes, basis.dense, layout, (0, rows), span, values, of_moments, strains)
        return

    # In a straight cell, the moments do not change the mean gradient.
    matrix, first_term = (basis.of_moments, 1) if of_moments else (basis.of_nodes, 0)
    first = batch * cells.maps.shape[1]
    for term in range(first_term, terms):
        if not of_moments:
            _fetch_ahead(cells, batch, term, terms)
        slanted = zero if of_moments else _row_times(axes, matrix, term * (dim + 1), values)
        along = (
            slanted + _row_times(axes, matrix, term * (dim + 1) + 1, values),
            slanted + _row_times(axes, matrix, term * (dim + 1) + 2, values),
            slanted + _row_times(axes, matrix, term * (dim + 1) + 3, values) if dim == 3 else zero,
        )
        for b in range(dim):
            mapped, row = _combine(axes, cells.maps, first + b * dim, 1, along), term * dim + b
            put(strains, row, get_row(axes, strains, row) + mapped if of_moments else mapped)
    for row in range(misfits):
        put(scratch, row, _row_times(axes, matrix, terms * (dim + 1) + row, values))
    weight = first + dim * dim
    for row in range(misfits):
        misfit = get_row(axes, strains, terms * dim + row) if of_moments else zero
        for other in range(row, misfits):
            misfit += get(cells.maps, weight) * get_row(axes, scratch, other)
            weight += 1
        put(strains, terms * dim + row, misfit)


@helper
def find_forces(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    on_moments: bool,
    stresses: np.ndarray,
    scratch: np.ndarray,
    forces: np.ndarray,
) -> None:
    """Set the forces on the moments, or on all nodes but the first: the transpose of the above."""
    own, (_, rows, columns, _) = cells.places[batch, 0], basis.dense.shape
    dim, terms, misfits, zero = len(axes), len(basis.terms), len(basis.misfits), zeros(axes, forces)
    span = (basis.nodes, columns) if on_moments else (1, basis.nodes)
    if own >= 0:
        layout = own * rows * columns, 1, columns
        _multiply(axes, basis.dense, layout, span, (0, rows), stresses, False, forces)
        return

    first = batch * cells.maps.shape[1]
    for term in range(1 if on_moments else 0, terms):
        stress, slanted = _rows(axes, stresses, term * dim), zero
        for b in range(dim):
            mapped = _combine(axes, cells.maps, first + b, dim, stress)
            put(scratch, term * (dim + 1) + 1 + b, mapped)
            slanted += mapped
        if not on_moments:
            put(scratch, term * (dim + 1), slanted)
    for column in range(misfits):
        misfit, weight = zero, first + dim * dim + column
        for row in range(column + 1):
            misfit += get(cells.maps, weight) * get_row(axes, stresses, terms * dim + row)
            weight += misfits - 1 - row
        put(scratch, terms * (dim + 1) + column, misfit)
    for value in range(span[0], span[1]):
        put(forces, value, _row_times(axes, basis.to_values, value, scratch))


@helper
def _fetch_ahead(cells: Cells, batch: int, step: int, steps: int) -> None:
    """Start to load a part of the next batch. It is read in bursts, which the processor misses."""
    for array in (cells.inverse, cells.maps):
        registers = array.shape[1]
        for register in range(2 * step, registers, 2 * steps):
            prefetch(array, (batch + 1) * registers + register, 32)


@helper
def _rows(axes: tuple, array: np.ndarray, first: int) -> tuple:
    """Read dim rows. In 2D the third repeats the second, and is not used."""
    last = first + len(axes) - 1
    return get_row(axes, array, first), get_row(axes, array, first + 1), get_row(axes, array, last)


@helper
def _combine(axes: tuple, factors: np.ndarray, first: int, stride: int, rows: tuple) -> Any:
    result = get(factors, first) * rows[0] + get(factors, first + stride) * rows[1]
    if len(axes) == 3:
        result += get(factors, first + 2 * stride) * rows[2]
    return result


@helper
def _row_times(axes: tuple, matrix: Sparse, row: int, source: np.ndarray) -> Any:
    result = zeros(axes, source)
    for k in range(entry(matrix.starts, row), entry(matrix.starts, row + 1)):
        result += entry(matrix.entries, k) * get_row(axes, source, entry(matrix.columns, k))
    return result


@helper
def _multiply(
    axes: tuple,
    matrix: np.ndarray,
    layout: tuple,
    rows: tuple,
    columns: tuple,
    source: np.ndarray,
    add: bool,
    target: np.ndarray,
) -> None:
    """The `layout` is the first entry, and the strides. Three sums at once hide their latency."""
    start, down, across = layout
    for first in range(rows[0], rows[1], 3):
        second, third = min(first + 1, rows[1] - 1), min(first + 2, rows[1] - 1)
        first_sum = second_sum = third_sum = zeros(axes, target)
        if add:
            first_sum, second_sum = get_row(axes, target, first), get_row(axes, target, second)
            third_sum = get_row(axes, target, third)
        for column in range(columns[0], columns[1]):
            value, at = get_row(axes, source, column), start + column * across
            first_sum += get(matrix, at + first * down) * value
            second_sum += get(matrix, at + second * down) * value
            third_sum += get(matrix, at + third * down) * value
        put(target, first, first_sum)
        put(target, second, second_sum)
        put(target, third, third_sum)
