"""Values of a function at points."""

from __future__ import annotations

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import (
    check_function,
    first_found,
    largest,
    on_all_ranks,
    rows_of,
    sum_by,
    total,
)
from dolfinx_fcfv._mesh import locate


def probe(function: fem.Function, points: ArrayLike) -> np.ndarray:
    """Evaluate a function at points, and return the same values on every rank.

    Where cells meet, the result is the mean of their values. A point just outside the mesh takes
    the value at the boundary beside it.

    Args:
        function: Any `fem.Function` that has values everywhere in its cells.
        points: One point, or an array with a point in each row, the same on every rank.

    Returns:
        The value, or an array with the value at each point.

    Raises:
        ValueError: If a point is outside the mesh, `points` have the wrong shape or differ between
            ranks, or the function is in a quadrature space.
        TypeError: If `function` is no `fem.Function`.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(fcfv.probe(problem.u, [(0.5, 0.5), (1, 0.5)])[:, 0].round(6))
        [0.00015 0.0003 ]
    """
    domain = check_function(function)
    comm, x = domain.comm, locate.check_points(domain, points, "points")
    index, cells, inside = locate.nearest_cells(domain, x)
    values = np.zeros((len(cells), 1 + function.function_space.value_size))
    with on_all_ranks(comm):
        values[:, 0] = 1
        if len(cells):
            values[:, 1:] = function.eval(inside, cells, tol=_noise(domain) ** 0.5, maxit=50)
    sums = total(comm, sum_by(index, values, len(x)))
    return (sums[:, 1:] / sums[:, :1]).reshape((*np.shape(points)[:-1], *function.ufl_shape))[()]


def highest_value(function: fem.Function, signed: bool = False) -> tuple[float, np.ndarray]:
    """Return the largest magnitude at any node, or the highest `signed` scalar, and its point."""
    space, rows = function.function_space, rows_of(function)
    values = rows[:, 0] if signed else np.linalg.norm(rows, axis=1)
    most = largest(space.mesh.comm, values)
    points = space.tabulate_dof_coordinates()[values == most, : space.mesh.geometry.dim]
    return most, first_found(space.mesh.comm, next(iter(points.astype(np.float64)), None))


def _noise(domain: mesh.Mesh) -> float:
    return max(1e-12, float(np.finfo(domain.geometry.x.dtype).eps))
