"""The error of a solution, from how far its stress σ is from the recovered stress σ*.

Each cell has two measures of twice the energy of its error, with the compliance C⁻¹:

    R = ∫ (σ* − σ) : C⁻¹ (σ* − σ),    S = twice the energy of the cell's stabilisation

The scheme joins them to η², such as R + 0.1 S. The relative error is √(Σ η² / 2 U), where U is the
strain energy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import blas_threads, cell_function, total
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Uncertainty, equivalent_stress, to_voigt
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._results.recovery.stress import recover_stress
from dolfinx_fcfv._system import SolvedSystem

_OF_UNRESOLVED = 1.5  # A thin layer is held in its plane, which adds 1 / (1 − ν) to its stress.
_OF_FALSE_SHEAR = 0.75  # A tube on a pin errs by 0.35 to 0.7 times the shear on its bore.
_MOST_HIDDEN = 5.0  # Fibres and wood stay below it. A honeycomb would be refined without end.


class ErrorEstimate(NamedTuple):
    """The error in the energy norm, as a fraction of the solution's norm.

    Attributes:
        relative: The error of the whole body.
        cells: A DG0 function with each cell's part. Their squares add up to `relative` squared.
    """

    relative: float
    cells: fem.Function


class Comparison(NamedTuple):
    """The recovered stress in the owned cells, and the errors that follow from it.

    Attributes:
        recovered: The stress at each cell's Lagrange nodes, in Voigt's order.
        degree: The degree of those nodes.
        energy_error: Each cell's part of the relative error in the energy norm.
        relative: That error for the whole body.
        stress_error: The root mean square in each cell of the von Mises value of the error.
        misfit: The von Mises value of a shear stress with the energy of the cell's stabilisation.
        kink_error: At the nodes: how far a kink in the mesh's surface may put the stress off.
        data_error: In each cell: how far details of the material or the initial strain may do so,
            or a curved roller.
    """

    recovered: np.ndarray
    degree: int
    energy_error: np.ndarray
    relative: float
    stress_error: np.ndarray
    misfit: np.ndarray
    kink_error: np.ndarray
    data_error: np.ndarray


def estimate_error(problem: Result) -> ErrorEstimate:
    """Estimate the error of a solution in the energy norm. Materials are kept apart.

    It speaks of the body as a whole, and can be small while a peak is far off: see `peak_stress`.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns; of order 2 or more.

    Returns:
        The relative error, the same on every rank, and each cell's part of it.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if the
            order is 1.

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
        >>> print(f"{fcfv.estimate_error(problem).relative:.3f}")  # Pure bending is exact.
        0.000
    """
    solution = solved_system(problem)
    found = compare(solution)
    cells = cell_function(solution.domain, found.energy_error[:, None], "error")
    return ErrorEstimate(found.relative, cells)


def compare(solution: SolvedSystem) -> Comparison:
    """Recover the stress, and measure its distance from the cells' own. The result is cached."""
    if "comparison" not in solution.derived:
        with blas_threads(False):
            solution.derived["comparison"] = _compare(solution)
    return solution.derived["comparison"]


def recovered_stress(solution: SolvedSystem) -> np.ndarray:
    """Return `compare(solution).recovered` at less cost, or for order 1 the cells' own stress."""
    if "comparison" in solution.derived:
        return compare(solution).recovered
    if not solution.scheme.estimates_errors:
        return to_voigt(solution.fields.stress)
    with blas_threads(False):
        return recover_stress(solution, solution.domain, label_materials(solution)).stress


def hidden_by_anisotropy(solution: SolvedSystem) -> np.ndarray:
    """Return the factor by which each owned cell's error may exceed what the estimates see.

    Along stiff fibres a stress spreads further, and across them it falls faster, by the root of the
    ratio of the moduli. So a cell is that much coarser than it looks.
    """
    geometry = solution.geometry
    ratios = solution.data.law.reference.anisotropy(geometry.tensor_size)
    return np.minimum(np.sqrt(ratios[: geometry.topology.cells.owned]), _MOST_HIDDEN)


def _compare(solution: SolvedSystem) -> Comparison:
    cell_type = solution.domain.basix_cell()
    geometry, law, own = solution.geometry, solution.data.law, to_voigt(solution.fields.stress)
    found = recover_stress(solution, solution.domain, label_materials(solution))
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
    data_error = _OF_FALSE_SHEAR * found.false_shear * stressed
    if (unresolved := solution.fields.unresolved_stress()) is not None:
        data_error += _OF_UNRESOLVED * unresolved.max(axis=1) * stressed
        squares = np.maximum(squares, volume * _beyond_cells(solution, rule, unresolved))
    if (uncertainty := solution.data.strain_uncertainty) is not None:
        data_error += law.young[owned] * Uncertainty(*uncertainty).local * stressed
    squares *= 1 / (2 * solution.energy) if stressed else 0
    relative = float(np.sqrt(total(geometry.comm, squares.sum())))
    of_kinks = found.kink_error * stressed
    return Comparison(
        found.stress, degree, np.sqrt(squares), relative, stress_error, misfit, of_kinks, data_error
    )


def _beyond_cells(
    solution: SolvedSystem, rule: reference.Rule, unresolved: np.ndarray
) -> np.ndarray:
    """Return twice the energy density of the stress that varying data have beyond the cells' own.

    The recovered stress need not show it, since it may be the same in all cells of a wall.
    """
    cells, weights = np.arange(len(unresolved)), rule.weights / rule.weights.sum()
    squares = np.mean(unresolved**2, axis=1)
    if (finer := solution.fields.finer_stress(cells, rule.points)) is not None:
        squares += equivalent_stress(to_voigt(finer)) ** 2 @ weights
    return squares / solution.data.law.young[cells]
