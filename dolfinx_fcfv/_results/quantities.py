"""Quantities of the last successful solve. All calls are collective."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._functions import cell_function, create_function, rows_of
from dolfinx_fcfv._parallel import sum_by, total
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._recovery import recover
from dolfinx_fcfv._regions import Facets, select_facets
from dolfinx_fcfv._solution import Solution


class Reaction(NamedTuple):
    """What the surroundings exert on the body through some facets.

    Attributes:
        force: A vector.
        moment: A vector in 3D. In 2D a number, positive anticlockwise.
    """

    force: np.ndarray
    moment: np.ndarray | float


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

    def formula(stress: np.ndarray) -> np.ndarray:
        deviator = stress - np.einsum("caa->c", stress)[:, None, None] * np.eye(3) / 3
        return np.sqrt(1.5 * np.einsum("cab,cab->c", deviator, deviator))

    return _of_stress(problem, formula, "von_mises", recovered, tags)


def pressure(problem: ElasticityProblem) -> fem.Function:
    """Return minus the mean of the three normal stresses, as DG0."""
    values = -np.einsum("caa->c", solution_of(problem).stress) / 3
    return cell_function(problem._domain, values, "pressure")


def principal_stresses(
    problem: ElasticityProblem, recovered: bool = False, tags: mesh.MeshTags | None = None
) -> fem.Function:
    """Return the three principal stresses, largest first. In 2D one is that along z.

    The arguments are those of `von_mises`.
    """
    return _of_stress(
        problem, lambda s: np.linalg.eigvalsh(s)[:, ::-1], "principal_stresses", recovered, tags
    )


def strain(problem: ElasticityProblem) -> fem.Function:
    """Return the total strain, initial strain included, as DG0 of shape (d, d)."""
    return cell_function(problem._domain, solution_of(problem).strain(), "strain")


def strain_energy(problem: ElasticityProblem) -> float:
    """Return ∫ σ : (ε − ε0) / 2 plus the stabilisation's energy. Springs are not counted.

    With fixed supports and no initial strain, that is half the work of the loads.
    """
    return solution_of(problem).energy


def traction(problem: ElasticityProblem) -> fem.Function:
    """Return the conservative traction σ n in the space of `u_hat`, with n from `face_normal`."""
    solution = solution_of(problem)
    geometry = solution.geometry
    areas = geometry.area[geometry.topology.cell_faces[: len(solution.stress)]]
    return _face_function(problem, solution.face_forces / areas[..., None], "traction")


def face_normal(problem: ElasticityProblem) -> fem.Function:
    """Return the unit normals that `traction` refers to.

    They point out of the body on the boundary, and elsewhere out of the cell that came first in
    the mesh's input, so they do not depend on the number of ranks.
    """
    solution = solution_of(problem)
    outward = solution.geometry.gradient[: len(solution.stress)]
    normals = outward / np.linalg.norm(outward, axis=2, keepdims=True)
    return _face_function(problem, normals, "normal")


def reaction(
    problem: ElasticityProblem, facets: Facets, about: ArrayLike | None = None
) -> Reaction:
    """Add up the conservative tractions on boundary facets: supports, springs and loads alike.

    Args:
        problem: A solved problem.
        facets: As for a boundary condition.
        about: The point about which the moment is taken. The default is the origin.
    """
    solution = solution_of(problem)
    geometry, dim = solution.geometry, solution.geometry.dim
    pivot = np.zeros(dim) if about is None else np.asarray(about, np.float64)
    if pivot.shape not in ((dim,), (3,)) or not np.isfinite(pivot).all():
        raise ValueError(f"about must be a point with {dim} finite coordinates, not {about!r}.")
    region = select_facets(problem._domain, geometry, facets, "reaction")
    forces = solution.face_forces[tuple(region.entities.T)]
    levers = region.centroid + (geometry.origin - pivot[:dim])
    first = total(
        geometry.comm, forces.T @ levers + solution.face_moments(region.index).sum(axis=0)
    )
    skew = first - first.T
    moment = float(skew[1, 0]) if dim == 2 else skew[[2, 0, 1], [1, 2, 0]]
    return Reaction(total(geometry.comm, forces.sum(axis=0)), moment)


def solution_of(problem: ElasticityProblem) -> Solution:
    """Return the arrays of the last successful solve."""
    if not isinstance(problem, ElasticityProblem):
        raise TypeError(f"Pass the ElasticityProblem itself, not a {type(problem).__name__}.")
    return problem._results()[0]


def _of_stress(
    problem: ElasticityProblem,
    formula: Callable[[np.ndarray], np.ndarray],
    name: str,
    recovered: bool,
    tags: mesh.MeshTags | None,
) -> fem.Function:
    """Apply a formula to the 3 × 3 stress at each node."""
    stress, domain = solution_of(problem).stress, problem._domain
    if not recovered:
        if tags is not None:
            raise ValueError("tags keep materials apart in the recovery. Pass recovered=True too.")
        return cell_function(domain, formula(stress), name)
    tensor = recover(cell_function(domain, stress, name), tags)
    values = formula(rows_of(tensor).reshape(-1, 3, 3))
    element = "Lagrange" if tags is None else "DG", tensor.ufl_element().degree, values.shape[1:]
    function = create_function(fem.functionspace(domain, element), name)
    function.x.array[:] = values.ravel()
    return function


def _face_function(
    problem: ElasticityProblem, seen_from_cells: np.ndarray, name: str
) -> fem.Function:
    """Give each face the value that its first cell has for it."""
    topology, owned = solution_of(problem).geometry.topology, len(seen_from_cells)
    order = topology.cells.extend(problem._domain.topology.original_cell_index[:owned])
    first = topology.on_boundary[:owned] | (
        order[:owned, None] < order[topology.neighbours[:owned]]
    )
    values = sum_by(topology.cell_faces[:owned][first], seen_from_cells[first], topology.faces.size)
    function = create_function(problem.u_hat.function_space, name)
    count = topology.faces.owned
    rows_of(function)[:count] = topology.to_dofs(topology.faces.accumulate(values)[:count])
    function.x.scatter_forward()
    return function
