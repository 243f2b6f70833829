"""The membrane and bending stress along a line through a wall, as design codes define them.

    membrane = ∫ σ ds,    bending = 6 ∫ (1/2 − s) σ ds,    for s from 0 to 1.

The stress jumps between cells, so each piece of the line within a cell has its own Gauss points.
"""

from __future__ import annotations

from typing import NamedTuple

import basix
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import in_space, sum_by, total
from dolfinx_fcfv._mesh import crossings, locate, reference
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._system import SolvedSystem

_ROUNDING = 1e-9  # Of the line's length: a point this near to a cell is in it.
_STEEP = 0.05  # A line that leaves the surface at a lower slope runs along it.


class Linearised(NamedTuple):
    """The linear stress along a line that has the force and the moment of the real stress.

    Attributes:
        membrane: The mean stress along the line, 3 × 3.
        bending: The stress, 3 × 3, that is added to the mean at the start, and taken from it at the
            end.
    """

    membrane: np.ndarray
    bending: np.ndarray


def linearise(problem: Result, start: ArrayLike, end: ArrayLike) -> Linearised:
    """Split the stress along a straight line through a wall into membrane and bending stress.

    Both parts are finite, and converge, also if the line ends in a sharp corner. A joint's gap is
    left out of the wall. Where the line runs between cells, it takes the mean of their stresses.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.
        start: A point on one side of the wall.
        end: A point on the other side. The line between the two must stay within the body.

    Returns:
        The membrane and the bending stress, the same on every rank.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if the
            two points are the same, or the line leaves the body.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Moment(right, 0.5)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> membrane, bending = fcfv.linearise(problem, start=(0.3, 0), end=(0.3, 1))
        >>> print(f"{bending[0, 0]:.3f}")
        3.000
    """
    solution = solved_system(problem)
    domain = solution.domain
    first, last = (locate.check_point(domain, *given) for given in ((start, "start"), (end, "end")))
    if np.array_equal(first, last):
        raise ValueError("start and end are the same point. Give one on each side of the wall.")
    ends = crossings(domain, solution.geometry, first, last)
    degree = domain.geometry.dim * solution.scheme.stress_degree + 1  # Along a box's diagonal.
    rule = reference.rule(
        basix.CellType.interval, degree + 2 * (domain.geometry.cmaps[0].degree - 1)
    )
    lengths, gauss = np.diff(ends), rule.points.ravel()
    along = ends[:-1, None] + lengths[:, None] * gauss
    stress, distances = _stress_at(solution, first + along.reshape(-1, 1) * (last - first))
    distances = distances.reshape(along.shape).max(axis=1) / np.linalg.norm(last - first)
    lengths[_is_void(lengths, distances)] = 0
    if not lengths.any():
        raise ValueError("The line from start to end lies outside the body. Check both points.")

    lengths /= lengths.sum()
    along = np.cumsum(lengths)[:, None] + lengths[:, None] * (gauss - 1)
    weights = lengths[:, None] * rule.weights
    membrane = np.tensordot(weights.ravel(), stress, 1)
    return Linearised(membrane, np.tensordot((6 * (0.5 - along) * weights).ravel(), stress, 1))


def _stress_at(solution: SolvedSystem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean stress of the cells nearest to each point, and their distance from it."""
    domain = solution.domain
    x = in_space(points)
    try:
        index, cells, inside = locate.nearest_cells(domain, x)
    except ValueError as error:
        raise ValueError(f"The line from start to end leaves the body: {error}") from None
    within = locate.pull_back(domain, cells, inside)
    shares = reference.lagrange(domain.basix_cell(), solution.scheme.stress_degree, within)
    stress = np.einsum("pn,pnab->pab", shares, solution.fields.stress[cells])
    distances = np.linalg.norm(inside - x[index], axis=1)
    rows = np.column_stack([np.ones(len(index)), distances, stress.reshape(-1, 9)])
    sums = total(domain.comm, sum_by(index, rows, len(x)))
    means = sums[:, 1:] / sums[:, :1]
    return means[:, 1:].reshape(-1, 3, 3), means[:, 0]


def _is_void(lengths: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Mark the pieces of the line that cross a gap, or that stick out of the wall.

    A line on a curved surface is outside the mesh too, but stays far closer to it than it is long.
    """
    is_outside = distances > _ROUNDING
    stretch = np.cumsum(~is_outside)  # Neighbours that are outside share this number.
    stretch_lengths = np.bincount(stretch, lengths * is_outside)[stretch]
    return is_outside & np.isin(stretch, stretch[distances > _STEEP * stretch_lengths])
