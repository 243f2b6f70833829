"""From a cell's strains to its stresses: the material's tangent, the stabilisation and springs.

The gradient's polynomials φ are orthonormal, so a tangent that is constant in a cell acts on each
coefficient by itself. That is the fast path. Any other acts at quadrature points q:

    stress[m] = Σ_q φ_m(q) · weight(q) · tangent(q) · Σ_n φ_n(q) gradient[n]

A batch's `tangent` holds, for a law that is

    constant and isotropic    nothing: it has μ among its sizes
    constant                  the moduli in the plane, and then five for the hoop stress
    given at points           the `terms - 1` couplings of `condensation.py`; then for each point
                              the φ, and the lower triangle of the weighted tangent
"""

from typing import Any

from dolfinx_fcfv._kernels.high_order.arrays import MU, VOLUME, Physics, Shape, Work
from dolfinx_fcfv._kernels.jit import helper, routine
from dolfinx_fcfv._kernels.lanes import (
    REGISTER_BYTES,
    SCALAR,
    dot,
    get,
    get_row,
    prefetch,
    put,
    zeros,
)

_OF_HOOP = 16  # Where the moduli of the hoop stress start in a constant tangent.
_AHEAD = 64  # Registers by which the loading of a tangent at points runs ahead of its use.


@routine
def set_stresses(
    axes: tuple, shape: Shape, physics: Physics, work: Work, points: int | None
) -> None:
    """Set `work.stresses` from its strains and its volumetric stress.

    `points` is that of `physics`. As an argument, it lets Numba compile only one of the branches.
    """
    if points is not None:
        _set_stresses_at_points(axes, shape, physics, work, points)
    else:
        _set_constant_stresses(axes, shape, physics, work)
        if len(axes) == 2 and shape.hoops:
            _add_hoop_stresses(shape, physics, work)
    mu = get(physics.sizes, MU)
    for misfit in range(shape.terms * len(axes) + shape.hoops, shape.strains):
        put(work.stresses, misfit, mu * get_row(axes, work.strains, misfit))


@helper
def _set_constant_stresses(axes: tuple, shape: Shape, physics: Physics, work: Work) -> None:
    dim, strains, stresses = len(axes), work.strains, work.stresses
    volume = get(physics.sizes, VOLUME)
    shear = volume * get(physics.sizes, MU)
    for term in range(shape.terms):
        first, volumetric = term * dim * dim, volume * get(work.volumetric, term)
        if physics.is_isotropic:
            for b in range(dim):
                for a in range(dim):
                    both = get(strains, first + b * dim + a) + get(strains, first + a * dim + b)
                    stress = shear * both + volumetric if a == b else shear * both
                    put(stresses, first + b * dim + a, stress)
            continue
        for component in range(dim * dim):
            stress = zeros(SCALAR, strains)
            for b in range(dim):
                moduli = get_row(axes, physics.tangent, component * dim + b)
                stress += dot(moduli, get_row(axes, strains, term * dim + b))
            stress = volume * stress
            is_normal = component % (dim + 1) == 0
            put(stresses, first + component, stress + volumetric if is_normal else stress)


@routine
def _add_hoop_stresses(shape: Shape, physics: Physics, work: Work) -> None:
    """Set the rows of the hoop stress. An anisotropic law links them to the four in the plane."""
    strains, stresses, tangent = work.strains, work.stresses, physics.tangent
    volume, mu = get(physics.sizes, VOLUME), get(physics.sizes, MU)
    for term in range(shape.terms):
        at = _hoop_index(shape, term)
        hoop, stress = get(strains, at), get(work.volumetric, term)
        if physics.is_isotropic:
            stress += (mu + mu) * hoop
        else:
            stress += get(tangent, _OF_HOOP + 4) * hoop
            for component in range(4):
                modulus, other = get(tangent, _OF_HOOP + component), 4 * term + component
                stress += modulus * get(strains, other)
                put(stresses, other, get(stresses, other) + volume * modulus * hoop)
        put(stresses, at, volume * stress)
        put(stresses, at + 1, zeros(SCALAR, strains))


@routine
def _set_stresses_at_points(
    axes: tuple, shape: Shape, physics: Physics, work: Work, points: int
) -> None:
    """Take the gradient to each point, apply the tangent there, and project the stress back."""
    dim, terms, tangent, at_point = len(axes), shape.terms, physics.tangent, shape.scratch
    strains, stresses, zero = work.strains, work.stresses, zeros(axes, work.strains)
    has_hoop = len(axes) == 2 and shape.hoops > 0
    size = dim * dim + 1 if has_hoop else dim * dim
    stress_row = dim + 1  # In `at_point`, the stress follows the gradient and a hoop strain.

    for row in range(terms * dim + shape.hoops):
        put(stresses, row, zero)
    for term in range(terms):
        volumetric = get(physics.sizes, VOLUME) * get(work.volumetric, term)
        for axis in range(dim):
            put(stresses, term * dim * dim + axis * (dim + 1), volumetric)
        if has_hoop:
            put(stresses, _hoop_index(shape, term), volumetric)

    table = terms - 1
    for _ in range(points):
        along_x = along_y = along_z = zero
        for term in range(terms):
            phi = get(tangent, table + term)
            along_x += phi * get_row(axes, strains, term * dim)
            along_y += phi * get_row(axes, strains, term * dim + 1)
            if dim == 3 or has_hoop:
                along_z += phi * get_row(axes, strains, _third_row(axes, shape, term))
        put(at_point, 0, along_x)
        put(at_point, 1, along_y)
        put(at_point, 2, along_z)

        put(at_point, stress_row + 2, zero)
        _multiply_at_point(tangent, table + terms, size, at_point, stress_row * dim)

        on_x, on_y = get_row(axes, at_point, stress_row), get_row(axes, at_point, stress_row + 1)
        on_z = get_row(axes, at_point, stress_row + 2)
        for term in range(terms):
            phi, row = get(tangent, table + term), term * dim
            put(stresses, row, get_row(axes, stresses, row) + phi * on_x)
            put(stresses, row + 1, get_row(axes, stresses, row + 1) + phi * on_y)
            if dim == 3 or has_hoop:
                row = _third_row(axes, shape, term)
                put(stresses, row, get_row(axes, stresses, row) + phi * on_z)
        table += terms + size * (size + 1) // 2


@helper
def _multiply_at_point(tangent: Any, first: int, size: int, vectors: Any, target: int) -> None:
    """Multiply the start of `vectors` by the symmetric matrix whose triangle is at `first`."""
    for row in range(size):
        own = get(vectors, row)
        product = get(tangent, first + row) * own
        for column in range(row):
            modulus = get(tangent, first + column)
            prefetch(tangent, (first + column + _AHEAD) * REGISTER_BYTES)
            product += modulus * get(vectors, column)
            put(vectors, target + column, get(vectors, target + column) + modulus * own)
        put(vectors, target + row, product)
        first += row + 1


@helper
def _third_row(axes: tuple, shape: Shape, term: int) -> int:
    """Return the row of a term's derivative along z, or in 2D that of its hoop strain."""
    return 3 * term + 2 if len(axes) == 3 else 2 * shape.terms + term


@helper
def _hoop_index(shape: Shape, term: int) -> int:
    return 4 * shape.terms + 2 * term


@helper
def dilatation(axes: tuple, shape: Shape, strains: Any, term: int) -> Any:
    """Return one coefficient of the gradient's trace."""
    dim = len(axes)
    trace = get(strains, term * dim * dim) + get(strains, term * dim * dim + dim + 1)
    if len(axes) == 3:
        return trace + get(strains, term * dim * dim + 8)
    return trace + get(strains, _hoop_index(shape, term)) if shape.hoops else trace


@routine
def add_springs(
    axes: tuple, shape: Shape, physics: Physics, work: Work, first: int, last: int, shift: Any
) -> None:
    """Add the springs' forces on the dofs from `first` to `last`.

    The dofs are relative to a translation `shift`, which the nodes and the mean get back here.
    """
    dim = len(axes)
    for row in range(first * dim, last * dim):
        force = get(work.forces, row)
        for column in range(shape.dofs):
            dof = get_row(axes, work.dofs, column)
            moved = dof + shift if column <= shape.nodes else dof
            force += dot(get_row(axes, physics.springs, row * shape.dofs + column), moved)
        put(work.forces, row, force)
