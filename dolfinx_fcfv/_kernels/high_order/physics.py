"""Hooke's law, the stabilisation and springs.

The gradient's polynomials are orthonormal, so the law acts on each coefficient by itself.
"""

from typing import Any

from dolfinx_fcfv._kernels.high_order.arrays import MU, VOLUME, Shape
from dolfinx_fcfv._kernels.jit import helper, routine
from dolfinx_fcfv._kernels.lanes import SCALAR, dot, get, get_row, put, zeros

_OF_HOOP = 16  # Where a ring's moduli of the hoop stress start in its tensor.


@routine
def set_stresses(
    axes: tuple, shape: Shape, law: tuple, strains: Any, tension: Any, stresses: Any
) -> None:
    """Set the derivatives of the cell's energy by its strains. The `tension` stands for λ.

    The `law` is the batch's sizes, whether it is isotropic, and otherwise its tensor.
    """
    dim, (sizes, is_isotropic, tensor) = len(axes), law
    volume, mu = get(sizes, VOLUME), get(sizes, MU)
    shear = volume * mu
    for term in range(shape.terms):
        first, pull = term * dim * dim, volume * get(tension, term)
        if is_isotropic:
            for b in range(dim):
                for a in range(dim):
                    both = get(strains, first + b * dim + a) + get(strains, first + a * dim + b)
                    stress = shear * both + pull if a == b else shear * both
                    put(stresses, first + b * dim + a, stress)
            continue
        for component in range(dim * dim):
            stress = zeros(SCALAR, strains)
            for b in range(dim):
                moduli = get_row(axes, tensor, component * dim + b)
                stress += dot(moduli, get_row(axes, strains, term * dim + b))
            stress = volume * stress
            put(stresses, first + component, stress if component % (dim + 1) else stress + pull)
    if len(axes) == 2 and shape.hoops:
        _add_hoop_stresses(shape, law, strains, tension, stresses)
    for row in range(shape.terms * dim + shape.hoops, shape.strains):
        put(stresses, row, mu * get_row(axes, strains, row))


@routine
def _add_hoop_stresses(shape: Shape, law: tuple, strains: Any, tension: Any, stresses: Any) -> None:
    """Set a ring's own rows. An anisotropic law links them to the four in the plane."""
    sizes, is_isotropic, tensor = law
    volume, mu = get(sizes, VOLUME), get(sizes, MU)
    for term in range(shape.terms):
        at = 4 * shape.terms + 2 * term
        hoop, stress = get(strains, at), get(tension, term)
        if is_isotropic:
            stress += (mu + mu) * hoop
        else:
            stress += get(tensor, _OF_HOOP + 4) * hoop
            for component in range(4):
                modulus, other = get(tensor, _OF_HOOP + component), 4 * term + component
                stress += modulus * get(strains, other)
                put(stresses, other, get(stresses, other) + volume * modulus * hoop)
        put(stresses, at, volume * stress)
        put(stresses, at + 1, zeros(SCALAR, strains))


@helper
def dilatation(axes: tuple, shape: Shape, strains: Any, term: int) -> Any:
    """Return one coefficient of the gradient's trace."""
    dim = len(axes)
    trace = get(strains, term * dim * dim) + get(strains, term * dim * dim + dim + 1)
    if len(axes) == 3:
        return trace + get(strains, term * dim * dim + 8)
    return trace + get(strains, 4 * shape.terms + 2 * term) if shape.hoops else trace


@routine
def add_springs(
    axes: tuple, springs: Any, counts: tuple, rows: tuple, shift: Any, values: Any, forces: Any
) -> None:
    """Add the springs' forces on some `rows` of values, if the cell is also translated by `shift`.

    The `counts` are of the nodes, and of all values.
    """
    dim, (nodes, count) = len(axes), counts
    for row in range(rows[0] * dim, rows[1] * dim):
        force = get(forces, row)
        for column in range(count):
            value = get_row(axes, values, column)
            moved = value + shift if column <= nodes else value
            force += dot(get_row(axes, springs, row * count + column), moved)
        put(forces, row, force)
