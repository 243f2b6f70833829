"""The membrane and bending stress along a line through a wall, as design codes define them."""

from typing import NamedTuple

import basix
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import locate, reference
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of

_PIECES = 100  # Each has two Gauss points. The stress jumps between cells, wherever those end.


class Linearised(NamedTuple):
    """The linear stress with the force and the moment of the real one. Both parts are 3 × 3.

    Attributes:
        membrane: The mean along the line.
        bending: What is added to it at the start, and taken from it at the end.
    """

    membrane: np.ndarray
    bending: np.ndarray


def linearise(problem: ElasticityProblem, start: ArrayLike, end: ArrayLike) -> Linearised:
    """Split the stress along a straight line. The result is the same on every rank.

    Both parts are finite, and converge, also if the line ends in a sharp corner.

    Args:
        problem: A solved problem.
        start, end: Points on the two sides of a wall. The line must stay within the body.
    """
    solution, domain = solution_of(problem), problem.domain
    first, last = (locate.check_point(domain, *given) for given in ((start, "start"), (end, "end")))
    if np.array_equal(first, last):
        raise ValueError("start and end are the same point. Give one on each side of the wall.")
    gauss = reference.rule(basix.CellType.interval, 3).points.ravel()
    along = ((np.arange(_PIECES)[:, None] + gauss) / _PIECES).ravel()
    x = locate.check_points(domain, first + along[:, None] * (last - first), "The line")
    try:
        index, cells, inside = locate.nearest_cells(domain, x)
    except ValueError as error:
        raise ValueError(f"The line from start to end leaves the body: {error}") from None
    within = locate.pull_back(domain, cells, inside)
    shares = reference.lagrange(domain.basix_cell(), solution.scheme.stress_degree, within)
    stress = np.einsum("pn,pnab->pab", shares, solution.fields.stress[cells])
    counts = total(domain.comm, np.bincount(index, minlength=len(x)))
    stress = total(domain.comm, sum_by(index, stress, len(x))) / counts[:, None, None]
    return Linearised(stress.mean(axis=0), np.tensordot(6 * (0.5 - along), stress, 1) / len(x))
