"""The recovered stress: a fit over patches of cells, and better values on the surface."""

from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import cell_function, degree_of_fit, largest
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import to_voigt
from dolfinx_fcfv._results.recovery.better_stress import BetterStress
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._results.recovery.linear_fit import LinearFit
from dolfinx_fcfv._results.recovery.polynomial_fit import PolynomialFit
from dolfinx_fcfv._results.recovery.strays import are_stray
from dolfinx_fcfv._results.recovery.surface_nodes import join_faces
from dolfinx_fcfv._results.recovery.surface_stress import surface_stress
from dolfinx_fcfv._system import SolvedSystem


class Recovered(NamedTuple):
    """The recovered stress, at each owned cell's nodes of a Lagrange element.

    Attributes:
        degree: The degree of that element.
        stress: As [cell, node, component], in Voigt's order.
        kink_error: How far a kink in the mesh's surface may put the von Mises value off.
        false_shear: For each cell: the largest shear on its faces that are on a curved roller.
    """

    degree: int
    stress: np.ndarray
    kink_error: np.ndarray
    false_shear: np.ndarray


def recover_stress(solution: SolvedSystem, domain: mesh.Mesh, labels: np.ndarray) -> Recovered:
    """Recover the stress. No fit reaches across owned cells whose `labels` differ."""
    function = cell_function(domain, to_voigt(solution.fields.stress), "stress")
    degree = degree_of_fit(function)
    fit, space = patch_fit(function, degree)
    nodes, surface = space.dofmap.list[: len(labels)], None
    if solution.scheme.has_polynomial_stress:
        surface = surface_stress(solution, space, labels, label_materials(solution))
    stress, error = np.zeros((*nodes.shape, 6)), np.zeros(nodes.shape)
    for cells in each_label(domain.comm, labels):
        values = fit(cells)
        if surface:
            sound = cells[~are_stray(domain, cells)]
            better = join_faces(surface, space, np.isin(surface.faces.cells, sound))
            values[better.on_surface] = better.stress[better.on_surface]
            error[cells] = better.error[nodes[cells]]
        for patched in solution.derived.get("better stress", ()):
            patched.put_into(values, space.dofmap, cells)
        stress[cells] = values[nodes[cells]]
    false_shear = np.zeros(len(labels))
    if surface:
        np.maximum.at(false_shear, surface.faces.cells, surface.false_shear)
    return Recovered(degree, stress, error, false_shear)


def improve(solution: SolvedSystem, stress: np.ndarray, better: list[BetterStress]) -> np.ndarray:
    """Return the recovered `stress` with the `better` ones, as all later recoveries have it."""
    domain, stress = solution.domain, stress.copy()
    degree = reference.degree_of(domain.basix_cell(), stress.shape[1])
    dofmap = fem.functionspace(domain, ("Lagrange", degree)).dofmap
    values = np.zeros((dofmap.index_map.size_local + dofmap.index_map.num_ghosts, 6))
    for cells in each_label(domain.comm, label_materials(solution)):
        values[dofmap.list[cells]] = stress[cells]
        for patched in better:
            patched.put_into(values, dofmap, cells)
        stress[cells] = values[dofmap.list[cells]]
    solution.derived["better stress"] = [*solution.derived.get("better stress", ()), *better]
    return stress


def patch_fit(
    function: fem.Function, degree: int
) -> tuple[LinearFit | PolynomialFit, fem.FunctionSpace]:
    """Return a callable that fits a function over chosen cells, and the space of its result."""
    space = fem.functionspace(
        function.function_space.mesh, ("Lagrange", degree, function.ufl_shape)
    )
    return (LinearFit if degree == 1 else PolynomialFit)(function, space), space


def each_label(comm: MPI.Comm, labels: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the cells of each label that any rank has."""
    labels, label = labels.astype(np.float64), np.inf
    while (label := largest(comm, labels[labels < label])) > -np.inf:
        yield np.flatnonzero(labels == label).astype(np.int32)
