"""Stresses, strains and the energy of a solution. All calls are collective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import cell_function
from dolfinx_fcfv._model import equivalent_stress, from_voigt, to_voigt
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results.recovery.functions import as_recovered, labels_of
from dolfinx_fcfv._results.recovery.stress import recover_stress


def von_mises(
    problem: Result, recovered: bool = False, tags: mesh.MeshTags | None = None
) -> fem.Function:
    """Return the von Mises stress. In plane strain it includes the stress along z.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.
        recovered: Whether to use the stress that `recover` fits, which is continuous and better on
            the surface. Read peaks from that. The default is the cells' own stress.
        tags: Cell tags that keep materials apart in the recovery, as for `recover`.

    Returns:
        A scalar function, at the nodes of `problem.sigma` or of the recovered stress.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if
            `tags` are given without `recovered`, or miss a cell.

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
        >>> print(f"{fcfv.probe(fcfv.von_mises(problem), (0.5, 0.5)):.3f}")
        3.000
    """
    return _of_stress(problem, equivalent_stress, "von_mises", recovered, tags)


def pressure(problem: Result) -> fem.Function:
    """Return the hydrostatic pressure, −(σxx + σyy + σzz) / 3.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        A scalar DG function, with the nodes of `problem.sigma`.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved.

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
        >>> print(f"{fcfv.probe(fcfv.pressure(problem), (0.5, 0.5)):.3f}")
        -1.000
    """
    solution = solved_system(problem)
    values = -np.einsum("cnaa->cn", solution.fields.stress) / 3
    return cell_function(solution.domain, values, "pressure")


def principal_stresses(
    problem: Result, recovered: bool = False, tags: mesh.MeshTags | None = None
) -> fem.Function:
    """Return the three principal stresses, largest first. In 2D one is the stress along z.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.
        recovered: Whether to use the stress that `recover` fits, which is continuous and better on
            the surface. Read peaks from that. The default is the cells' own stress.
        tags: Cell tags that keep materials apart in the recovery, as for `recover`.

    Returns:
        A function with three components, at the nodes of `problem.sigma` or of the recovered
        stress.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if
            `tags` are given without `recovered`, or miss a cell.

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
        >>> print(f"{fcfv.probe(fcfv.principal_stresses(problem), (0.5, 0.5))[0]:.3f}")
        3.000
    """
    return _of_stress(
        problem,
        lambda s: np.linalg.eigvalsh(from_voigt(s))[..., ::-1],
        "principal_stresses",
        recovered,
        tags,
    )


def strain(problem: Result) -> fem.Function:
    """Return the total strain, which includes any initial strain.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        A tensor function with the shape and the nodes of `problem.sigma`.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved.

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
        >>> print(f"{fcfv.probe(fcfv.strain(problem), (0.5, 0.5))[0, 0]:.5f}")
        0.00030
    """
    solution = solved_system(problem)
    return cell_function(solution.domain, solution.strain, "strain")


def strain_energy(problem: Result) -> float:
    """Return ∫ σ : (ε − ε0) / 2 plus the stabilisation's energy. Springs are not counted.

    With fixed supports and no initial strain, that is half the work of the loads.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        The energy of the whole body, the same on every rank.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved.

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
        >>> print(f"{fcfv.strain_energy(problem):.5f}")
        0.00045
    """
    return solved_system(problem).energy


def _of_stress(
    problem: Result,
    formula: Callable[[np.ndarray], np.ndarray],
    name: str,
    recovered: bool,
    tags: mesh.MeshTags | None,
) -> fem.Function:
    """Apply a formula to the stress at each node, whose components are in Voigt's order."""
    solution = solved_system(problem)
    domain = solution.domain
    if not recovered:
        if tags is not None:
            raise ValueError("tags keep materials apart in the recovery. Pass recovered=True too.")
        return cell_function(domain, formula(to_voigt(solution.fields.stress)), name)
    found = recover_stress(solution, domain, labels_of(domain, tags))
    return as_recovered(domain, formula(found.stress), found.degree, tags is not None, name)
