"""Quantities of the last successful solve. All calls are collective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import cell_function
from dolfinx_fcfv._model import equivalent_stress, from_voigt, to_voigt
from dolfinx_fcfv._problem import ElasticityProblem, engine_of
from dolfinx_fcfv._results.recovery.functions import as_recovered, labels_of
from dolfinx_fcfv._results.recovery.stress import recover_stress
from dolfinx_fcfv._system import SolvedSystem


def von_mises(
    problem: ElasticityProblem, recovered: bool = False, tags: mesh.MeshTags | None = None
) -> fem.Function:
    """Return the von Mises stress. In plane strain it includes the stress along z.

    Args:
        problem: A solved problem.
        recovered: Take it of the tensor that `recover` fits, which reaches the surface. Read peaks
            from this. The default is the cells' own stress, in the space of `problem.sigma`.
        tags: As for `recover`.
    """
    return _of_stress(problem, equivalent_stress, "von_mises", recovered, tags)


def pressure(problem: ElasticityProblem) -> fem.Function:
    """Return minus the mean of the three normal stresses, at the nodes of `problem.sigma`."""
    values = -np.einsum("cnaa->cn", solution_of(problem).fields.stress) / 3
    return cell_function(problem.domain, values, "pressure")


def principal_stresses(
    problem: ElasticityProblem, recovered: bool = False, tags: mesh.MeshTags | None = None
) -> fem.Function:
    """Return the three principal stresses, largest first. In 2D one is that along z.

    The arguments are those of `von_mises`.
    """
    return _of_stress(
        problem,
        lambda s: np.linalg.eigvalsh(from_voigt(s))[..., ::-1],
        "principal_stresses",
        recovered,
        tags,
    )


def strain(problem: ElasticityProblem) -> fem.Function:
    """Return the total strain, initial strain included, in the space of `problem.sigma`."""
    return cell_function(problem.domain, solution_of(problem).strain, "strain")


def strain_energy(problem: ElasticityProblem) -> float:
    """Return ∫ σ : (ε − ε0) / 2 plus the stabilisation's energy. Springs are not counted.

    With fixed supports and no initial strain, that is half the work of the loads.
    """
    return solution_of(problem).energy


def solution_of(problem: ElasticityProblem) -> SolvedSystem:
    """Return the arrays of the last successful solve."""
    return engine_of(problem).solved()


def _of_stress(
    problem: ElasticityProblem,
    formula: Callable[[np.ndarray], np.ndarray],
    name: str,
    recovered: bool,
    tags: mesh.MeshTags | None,
) -> fem.Function:
    """Apply a formula to the stress at each node, in Voigt's order."""
    solution, domain = solution_of(problem), problem.domain
    if not recovered:
        if tags is not None:
            raise ValueError("tags keep materials apart in the recovery. Pass recovered=True too.")
        return cell_function(domain, formula(to_voigt(solution.fields.stress)), name)
    found = recover_stress(solution, domain, labels_of(domain, tags))
    return as_recovered(domain, formula(found.stress), found.degree, tags is not None, name)
