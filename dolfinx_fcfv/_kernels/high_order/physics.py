"""Hooke's law, the stabilisation and springs.

The gradient's polynomials are orthonormal, so the law acts on each coefficient by itself.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import MU, VOLUME, Basis, Cells, size
from dolfinx_fcfv._kernels.jit import helper
from dolfinx_fcfv._kernels.lanes import dot, get, get_row, put, zeros

SCALAR = (0,)  # The `axes` of a number.


@helper
def set_stresses(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    strains: np.ndarray,
    tension: np.ndarray,
    stresses: np.ndarray,
) -> None:
    """Set the derivatives of the cell's energy by its strains. The `tension` stands for λ."""
    dim, law = len(axes), cells.places[batch, 1]
    volume, mu = size(cells, batch, VOLUME), size(cells, batch, MU)
    shear = volume * mu
    for term in range(len(basis.terms)):
        first, pull = term * dim * dim, volume * get(tension, term)
        if law < 0:
            for b in range(dim):
                for a in range(dim):
                    both = get(strains, first + b * dim + a) + get(strains, first + a * dim + b)
                    put(
                        stresses,
                        first + b * dim + a,
                        shear * both + pull if a == b else shear * both,
                    )
            continue
        for component in range(dim * dim):
            stress = zeros(SCALAR, strains)
            for b in range(dim):
                moduli = get_row(axes, cells.tensors, (law * dim * dim + component) * dim + b)
                stress += dot(moduli, get_row(axes, strains, term * dim + b))
            stress = volume * stress
            put(stresses, first + component, stress if component % (dim + 1) else stress + pull)
    for row in range(len(basis.terms) * dim, basis.dense.shape[1]):
        put(stresses, row, mu * get_row(axes, strains, row))


@helper
def dilatation(axes: tuple, strains: np.ndarray, term: int) -> Any:
    """Return one coefficient of the gradient's trace."""
    dim = len(axes)
    trace = get(strains, term * dim * dim)
    for a in range(1, dim):
        trace += get(strains, (term * dim + a) * dim + a)
    return trace


@helper
def add_springs(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    span: tuple,
    shift: Any,
    values: np.ndarray,
    forces: np.ndarray,
) -> None:
    """Add the springs' forces on a `span` of values, if the cell is also translated by `shift`."""
    dim, count, own = len(axes), basis.dense.shape[2], cells.places[batch, 2]
    for row in range(span[0] * dim, span[1] * dim):
        force, first = get(forces, row), (own * count * dim + row) * count
        for column in range(count):
            value = get_row(axes, values, column)
            moved = value + shift if column <= basis.nodes else value
            force += dot(get_row(axes, cells.springs, first + column), moved)
        put(forces, row, force)
