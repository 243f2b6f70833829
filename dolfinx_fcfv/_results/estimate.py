"""The error of a solution, from how far its stress is from the recovered one."""

from typing import NamedTuple

import basix
import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import cell_function, degree_of_fit, total
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import to_voigt
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.interfaces import label_materials
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._results.recovery import fit_apart


class ErrorEstimate(NamedTuple):
    """The error in the energy norm, as a fraction of the solution's norm.

    Attributes:
        relative: Of the whole body.
        cells: A DG0 function with each cell's part. Their squares add up to `relative` squared.
    """

    relative: float
    cells: fem.Function


class Comparison(NamedTuple):
    """What the recovered stress tells of the owned cells.

    Attributes:
        recovered: In Voigt's order, at each cell's nodes of the Lagrange element of `degree`.
        energy_error, relative: As an `ErrorEstimate` has them.
        stress_error: The root mean square in each cell of the von Mises value of the error.
    """

    recovered: np.ndarray
    degree: int
    energy_error: np.ndarray
    relative: float
    stress_error: np.ndarray


def estimate_error(problem: ElasticityProblem) -> ErrorEstimate:
    """Estimate the error of the last solve in the energy norm. Materials are kept apart.

    It speaks of the body as a whole, and can be small while a peak is far off: see `peak_stress`.

    Args:
        problem: A solved problem of order 2 or 3.
    """
    found = compare(problem)
    cells = cell_function(problem._domain, found.energy_error[:, None], "error")
    return ErrorEstimate(found.relative, cells)


def compare(problem: ElasticityProblem) -> Comparison:
    """Recover the stress, and measure its distance from the cells' own."""
    solution = solution_of(problem)
    if "comparison" not in solution.derived:
        solution.derived["comparison"] = _compare(problem)
    return solution.derived["comparison"]


def von_mises_squared(voigt: np.ndarray) -> np.ndarray:
    """Return the square of the von Mises value of stresses in Voigt's order."""
    xx, yy, zz, xy, xz, yz = np.moveaxis(voigt, -1, 0)
    return ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + xz**2 + yz**2)


def _compare(problem: ElasticityProblem) -> Comparison:
    solution, cell_type = solution_of(problem), problem._domain.basix_cell()
    geometry, law, own = solution.geometry, solution.data.law, to_voigt(solution.fields.stress)
    function = cell_function(problem._domain, own, "stress")
    degree, owned = degree_of_fit(function), slice(len(own))
    recovered = fit_apart(function, label_materials(solution), degree)

    # Any root of the mass matrix integrates a square as a rule would, with fewer points.
    rule = reference.rule(cell_type, 2 * degree)
    table = basix.create_element(basix.ElementFamily.P, cell_type, degree).tabulate(0, rule.points)
    root = np.linalg.qr(np.sqrt(rule.weights / rule.weights.sum())[:, None] * table[0, ..., 0], "r")
    if degree == 2:
        own = reference.tabulate(cell_type, reference.nodes(cell_type, 2))[0] @ own
    gap, volume = root @ (recovered - own), solution.scheme.volume[owned]
    seen = volume * law.work(gap, geometry.dim).sum(axis=1)
    squares = solution.scheme.squared_error(seen, 2 * solution.fields.stabilisation_by_cell())
    unseen = 3 * law.mu[owned] * (squares - seen) / volume  # As if it were all of shear.
    stressed = solution.energy > solution.noise
    stress_error = np.sqrt(von_mises_squared(gap).sum(axis=1) + unseen) * stressed
    squares *= 1 / (2 * solution.energy) if stressed else 0
    relative = float(np.sqrt(total(geometry.comm, squares.sum())))
    return Comparison(recovered, degree, np.sqrt(squares), relative, stress_error)
