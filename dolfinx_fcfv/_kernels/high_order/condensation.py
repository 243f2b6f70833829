"""A cell's own equations: its moments are in balance, and its tension fits its dilatation.

Their unknowns are the moments, and then the coefficients of the tension but its mean.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import (
    PER_VOLUME,
    Basis,
    Cells,
    Given,
    size,
)
from dolfinx_fcfv._kernels.high_order.physics import SCALAR, dilatation
from dolfinx_fcfv._kernels.jit import helper
from dolfinx_fcfv._kernels.lanes import gather, get, put, zeros


@helper
def solve_own_equations(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    given: Given,
    strains: np.ndarray,
    forces: np.ndarray,
    residual: np.ndarray,
    unknowns: np.ndarray,
) -> tuple[Any, Any]:
    """Take the `strains` and `forces` that the cell has while its unknowns are zero.

    Returns:
        The mean dilatation before the mean tension acts, and that tension.
    """
    dim, count = len(axes), len(basis.unknowns)
    moments = count - (len(basis.terms) - 1)
    for row in range(moments):
        put(residual, row, get(forces, basis.nodes * dim + row))
    for term in range(1, len(basis.terms)):
        put(residual, moments + term - 1, dilatation(axes, strains, term))
    for row in range(count if len(given.sources) else 0):
        source = gather(SCALAR, given.sources, cells.numbers, batch, count, row)
        put(residual, row, get(residual, row) + source)
    for row in range(moments):
        put(residual, row, size(cells, batch, PER_VOLUME) * get(residual, row))
    _cancel(basis, cells, batch, residual, unknowns)

    # Only through curved faces do the moments change the volume, and feel the mean tension.
    swelling, coupled = dilatation(axes, strains, 0), cells.places[batch, 0] >= 0
    for row in range(moments if coupled else 0):
        swelling += _flux(axes, basis, cells, batch, row) * get(unknowns, row)
    tension = zeros(SCALAR, strains)
    if len(given.lam):
        tension += gather(SCALAR, given.lam, cells.numbers, batch, 1, 0) * swelling
    if len(given.tension):
        tension += gather(SCALAR, given.tension, cells.numbers, batch, 1, 0)
    if coupled:
        for row in range(moments):
            put(residual, row, get(residual, row) + tension * _flux(axes, basis, cells, batch, row))
        _cancel(basis, cells, batch, residual, unknowns)
    return swelling, tension


@helper
def _flux(axes: tuple, basis: Basis, cells: Cells, batch: int, unknown: int) -> Any:
    """Return the mean dilatation that one component of a moment causes."""
    (_, rows, columns, _), (moment, axis) = basis.dense.shape, divmod(unknown, len(axes))
    return get(basis.dense, (cells.places[batch, 0] * rows + axis) * columns + basis.nodes + moment)


@helper
def _cancel(
    basis: Basis, cells: Cells, batch: int, residual: np.ndarray, unknowns: np.ndarray
) -> None:
    count = len(basis.unknowns)
    first = batch * count * (count + 1) // 2
    for row in range(count):
        own, value = get(residual, row), zeros(SCALAR, residual)
        for column in range(row):
            entry = get(cells.inverse, first + column)
            value -= entry * get(residual, column)
            put(unknowns, column, get(unknowns, column) - entry * own)
        put(unknowns, row, value - get(cells.inverse, first + row) * own)
        first += row + 1
