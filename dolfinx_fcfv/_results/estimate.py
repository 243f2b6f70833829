"""The error of a solution, from how far its stress is from the recovered one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import blas_threads, cell_function, total
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import equivalent_stress, to_voigt
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._results.recovery.stress import recover_stress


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
        misfit: The same for what the stabilisation holds, as if it were a shear.
        kink_error: At the nodes, as `Recovered` has it.
    """

    recovered: np.ndarray
    degree: int
    energy_error: np.ndarray
    relative: float
    stress_error: np.ndarray
    misfit: np.ndarray
    kink_error: np.ndarray


def estimate_error(problem: ElasticityProblem) -> ErrorEstimate:
    """Estimate the error of the last solve in the energy norm. Materials are kept apart.

    It speaks of the body as a whole, and can be small while a peak is far off: see `peak_stress`.

    Args:
        problem: A solved problem of order 2, 3 or 4.
    """
    found = compare(problem)
    cells = cell_function(problem.domain, found.energy_error[:, None], "error")
    return ErrorEstimate(found.relative, cells)


def compare(problem: ElasticityProblem) -> Comparison:
    """Recover the stress, and measure its distance from the cells' own."""
    solution = solution_of(problem)
    if "comparison" not in solution.derived:
        with blas_threads(False):
            solution.derived["comparison"] = _compare(problem)
    return solution.derived["comparison"]


def _compare(problem: ElasticityProblem) -> Comparison:
    solution, cell_type = solution_of(problem), problem.domain.basix_cell()
    geometry, law, own = solution.geometry, solution.data.law, to_voigt(solution.fields.stress)
    found = recover_stress(solution, problem.domain, label_materials(solution))
    degree, owned = found.degree, slice(len(own))

    # Any root of the mass matrix integrates a square as a rule would, with fewer points.
    rule = reference.rule(cell_type, 2 * degree)
    table = reference.lagrange(cell_type, degree, rule.points)
    root = np.linalg.qr(np.sqrt(rule.weights / rule.weights.sum())[:, None] * table, "r")
    own = reference.lagrange(cell_type, degree - 1, reference.nodes(cell_type, degree)) @ own
    gap, volume = root @ (found.stress - own), solution.scheme.volume[owned]
    seen = volume * law.reference.work(gap, geometry.tensor_size).sum(axis=1)
    held = 2 * solution.fields.stabilisation_by_cell()
    squares = solution.scheme.squared_error(seen, held)
    unseen = 3 * law.shear[owned] * (squares - seen) / volume  # As if it were all of shear.
    stressed = solution.energy > solution.noise
    stress_error = np.sqrt(np.sum(equivalent_stress(gap) ** 2, axis=1) + unseen) * stressed
    misfit = np.sqrt(3 * law.shear[owned] * np.abs(held) / volume) * stressed
    squares *= 1 / (2 * solution.energy) if stressed else 0
    relative = float(np.sqrt(total(geometry.comm, squares.sum())))
    of_kinks = found.kink_error * stressed
    return Comparison(
        found.stress, degree, np.sqrt(squares), relative, stress_error, misfit, of_kinks
    )
