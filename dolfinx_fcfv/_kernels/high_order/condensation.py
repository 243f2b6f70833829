"""Solving a cell's own equations, which `_schemes/high_order/cell_equations.py` states and inverts.

Their unknowns z are the moments, and then the coefficients of the volumetric stress but its mean
p₀. With the equations' matrix S, their residual r at z = 0, and their derivative c by p₀,

    z = −S⁻¹ (r + p₀ c),    p₀ = bulk · (d₀ − c · S⁻¹ r) + a given stress,

where d₀ is the mean dilatation at z = 0.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import PER_VOLUME, Physics, Shape, Work
from dolfinx_fcfv._kernels.high_order.physics import dilatation
from dolfinx_fcfv._kernels.jit import helper, routine
from dolfinx_fcfv._kernels.lanes import get, put, symmetric_product


@routine
def solve_own_equations(
    axes: tuple, shape: Shape, physics: Physics, work: Work, bulk: Any, given_stress: Any
) -> tuple[Any, Any]:
    """Set `work.unknowns`, from the strains and forces that the cell has while they are zero.

    `work.residual` comes with the loads' part of r.

    Returns:
        The mean dilatation before p₀ acts, and p₀.
    """
    dim, residual, unknowns = len(axes), work.residual, work.unknowns
    per_volume = get(physics.sizes, PER_VOLUME)
    moments = (shape.dofs - shape.nodes) * dim
    count = moments + shape.terms - 1
    for row in range(moments):
        force = get(work.forces, shape.nodes * dim + row)
        put(residual, row, per_volume * (get(residual, row) + force))
    for row in range(moments, count):
        varying = dilatation(axes, shape, work.strains, row - moments + 1)
        put(residual, row, get(residual, row) + varying)
    symmetric_product(physics.inverse, count, residual, unknowns)

    # The moments of a straight simplex cannot change its volume, and a constant compliance does not
    # link the terms of the volumetric stress. Those parts of c are zero.
    first = moments if shape.is_straight else 0
    last = count if physics.points else moments
    mean_dilatation = dilatation(axes, shape, work.strains, np.int64(0))
    for row in range(first, last):
        mean_dilatation += _coupling(axes, shape, physics, row) * get(unknowns, row)
    mean_stress = bulk * mean_dilatation + given_stress
    if first < last:
        for row in range(first, last):
            coupling = _coupling(axes, shape, physics, row)
            put(residual, row, get(residual, row) + mean_stress * coupling)
        symmetric_product(physics.inverse, count, residual, unknowns)
    return mean_dilatation, mean_stress


@helper
def _coupling(axes: tuple, shape: Shape, physics: Physics, row: int) -> Any:
    """Return one entry of c. For a moment it is the mean dilatation which that moment causes."""
    dim = len(axes)
    moments = (shape.dofs - shape.nodes) * dim
    if row >= moments:
        return get(physics.tangent, row - moments)
    component, dof = row % dim, shape.nodes + row // dim
    coupling = get(shape.matrix, component * shape.dofs + dof)
    if len(axes) == 2 and shape.hoops and component == 0:
        coupling += get(shape.matrix, shape.terms * dim * shape.dofs + dof)
    return coupling
