"""A cell's own equations: its moments are in balance, and its tension fits its dilatation.

Their unknowns are the moments, and then the coefficients of the tension but its mean.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import Shape
from dolfinx_fcfv._kernels.high_order.physics import dilatation
from dolfinx_fcfv._kernels.jit import helper, routine
from dolfinx_fcfv._kernels.lanes import get, put, symmetric_product


@routine
def solve_own_equations(
    axes: tuple, shape: Shape, nodes: int, own: tuple, held: tuple, residual: Any, unknowns: Any
) -> tuple[Any, Any]:
    """Find the `unknowns`. The `residual` comes with the loads' part.

    Args:
        own: The inverse of the equations, the inverse volume, λ, and a further mean tension.
        held: The strains and the forces that the cell has while its unknowns are zero.

    Returns:
        The mean dilatation before the mean tension acts, and that tension.
    """
    dim, (inverse, per_volume, lam, further), (strains, forces) = len(axes), own, held
    moments = (shape.values - nodes) * dim
    count = moments + shape.terms - 1
    for row in range(moments):
        put(residual, row, per_volume * (get(residual, row) + get(forces, nodes * dim + row)))
    for row in range(moments, count):
        put(residual, row, get(residual, row) + dilatation(axes, shape, strains, row - moments + 1))
    symmetric_product(inverse, count, residual, unknowns)
    swelling = dilatation(axes, shape, strains, np.int64(0))
    if shape.is_straight:
        return swelling, lam * swelling + further

    # Only through curved faces, or in a ring, do the moments change the volume.
    for row in range(moments):
        flux = _flux(axes, shape, nodes, row)
        swelling += flux * get(unknowns, row)
    tension = lam * swelling + further
    for row in range(moments):
        flux = _flux(axes, shape, nodes, row)
        put(residual, row, get(residual, row) + tension * flux)
    symmetric_product(inverse, count, residual, unknowns)
    return swelling, tension


@helper
def _flux(axes: tuple, shape: Shape, nodes: int, row: int) -> Any:
    """Return the mean dilatation that one component of a moment causes."""
    dim = len(axes)
    flux = get(shape.matrix, row % dim * shape.values + nodes + row // dim)
    if len(axes) == 2 and shape.hoops and row % dim == 0:
        flux += get(shape.matrix, shape.terms * dim * shape.values + nodes + row // dim)
    return flux
