"""The forces on faces in the last successful solve. All calls are collective."""

from typing import NamedTuple

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import create_function, rows_of, sum_by, total
from dolfinx_fcfv._mesh import Facets, select_facets
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of


class Reaction(NamedTuple):
    """What the surroundings exert on the body through some facets.

    Attributes:
        force: A vector.
        moment: A vector in 3D. In 2D a number, positive anticlockwise.
    """

    force: np.ndarray
    moment: np.ndarray | float


def traction(problem: ElasticityProblem) -> fem.Function:
    """Return the conservative traction σ n in the space of `u_hat`, with n from `face_normal`."""
    return _face_function(problem, solution_of(problem).fields.tractions(), "traction")


def face_normal(problem: ElasticityProblem) -> fem.Function:
    """Return the unit normals that `traction` refers to.

    They point out of the body on the boundary, and elsewhere out of the cell that came first in
    the mesh's input, so they do not depend on the number of ranks.
    """
    return _face_function(problem, solution_of(problem).scheme.normals(), "normal")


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
    cells, sides = region.entities.T
    nodes = solution.scheme.nodes.of_cell[: len(solution.node_forces)]
    nodes = nodes.reshape(solution.node_forces.shape[:3])[cells, sides].ravel()
    forces = solution.node_forces[cells, sides].reshape(-1, dim)
    levers = solution.scheme.points[nodes] + (geometry.origin - pivot[:dim])
    lacking = solution.fields.face_moments(region.index).sum(axis=0)
    first = total(geometry.comm, forces.T @ levers + lacking)
    skew = first - first.T
    moment = float(skew[1, 0]) if dim == 2 else skew[[2, 0, 1], [1, 2, 0]]
    return Reaction(total(geometry.comm, forces.sum(axis=0)), moment)


def _face_function(
    problem: ElasticityProblem, seen_from_cells: np.ndarray, name: str
) -> fem.Function:
    """Give each node the value that its first cell has for it."""
    topology, owned = solution_of(problem).geometry.topology, len(seen_from_cells)
    order = topology.cells.extend(problem._domain.topology.original_cell_index[:owned])
    first = topology.on_boundary[:owned] | (
        order[:owned, None] < order[topology.neighbours[:owned]]
    )
    nodes = solution_of(problem).scheme.nodes
    first, numbering = np.repeat(first, nodes.per_face, axis=1), nodes.numbering
    values = sum_by(nodes.of_cell[:owned][first], seen_from_cells[first], numbering.size)
    function = create_function(problem.u_hat.function_space, name)
    count = numbering.owned
    rows_of(function)[:count] = nodes.to_dofs(numbering.accumulate(values)[:count])
    function.x.scatter_forward()
    return function
