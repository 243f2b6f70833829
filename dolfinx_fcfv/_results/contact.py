"""The pressure in joints."""

from __future__ import annotations

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import cell_function, create_function, sum_by
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Kind
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._schemes import Scheme

_SMOOTH = 0.95  # The length of the mean normal at a vertex that is on no sharp edge.


class PressureSpace(fem.FunctionSpace):
    """Scalar DG on a problem's facets, which knows the faces that its joints have."""

    def __init__(self, problem: ElasticityProblem, faces: np.ndarray) -> None:
        self._nodes, submesh = solution_of(problem).scheme.nodes, problem.u_hat.function_space.mesh
        plain = fem.functionspace(submesh, ("DG", self._nodes.degree))
        super().__init__(submesh, plain.ufl_element(), plain._cpp_object)
        self._domain, self._faces = problem.domain, faces

    def on_cells(self, function: fem.Function) -> fem.Function:
        """Return it on quadratic cells, for files and pictures. It is zero off those faces."""
        nodes, (cells, sides), geometry = self._nodes, self._faces.T, self._nodes.geometry
        values = nodes.numbering.extend(nodes.from_dofs(function.x.array[: nodes.numbering.owned]))
        rule, of_side = reference.nodes_of_sides(geometry.topology.cell_type, 2)
        found = np.zeros(
            (geometry.topology.cells.owned, len(reference.nodes(geometry.topology.cell_type, 2)))
        )
        found[cells[:, None], of_side[sides]] = (
            values[nodes.of_sides(self._faces)] @ nodes.shape(rule).T
        )
        return cell_function(self._domain, found, function.name)


def contact_pressure(problem: ElasticityProblem) -> fem.Function:
    """Return the pressure on both sides of each `Contact` and `Bonded`, and zero elsewhere.

    It is a scalar on the submesh of `problem.u_hat`. Its integral over a side is the normal force.
    Only a bond has negative values, where it pulls. `write` and `plot` take it as a field.
    """
    solution = solution_of(problem)
    scheme, joints, coupling = solution.scheme, solution.data.boundary.joints, solution.coupling
    if not (joints and coupling) or np.all(joints.kinds == Kind.PERIODIC):
        raise ValueError("The problem has no Contact and no Bonded, so it has no contact pressure.")
    nodes, followers = scheme.nodes, joints.followers
    forces = -np.sum(solution.joint_forces * followers.normal, axis=2, keepdims=True)
    faces = np.concatenate([followers.faces, joints.leaders.faces])
    masses, values = scheme.face_masses(faces), np.zeros(nodes.numbering.size)
    for kind in sorted(set(joints.kinds) - {Kind.PERIODIC}):
        own = forces * joints.are(kind)[:, None, None]
        on_nodes = np.concatenate([coupling.to_points.T @ own, coupling.passed_on(own)])
        pressure = np.linalg.solve(masses, on_nodes)[..., 0]
        areas = masses.sum(axis=(1, 2))
        pressure = _joined_at_vertices(scheme, faces, pressure, areas * pressure.any(axis=1))
        if kind == Kind.CONTACT:
            pressure = _not_negative(pressure, np.einsum("fkl,fl->f", masses, pressure) / areas)
        values += sum_by(nodes.of_sides(faces).ravel(), pressure.ravel(), len(values))

    space = PressureSpace(problem, faces)
    function, count = create_function(space, "contact_pressure"), nodes.numbering.owned
    function.x.array[:count] = nodes.to_dofs(nodes.numbering.accumulate(values)[:count])
    function.x.scatter_forward()
    return function


def _joined_at_vertices(
    scheme: Scheme, faces: np.ndarray, values: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    """Take means where faces with an area meet smoothly. A face's slope is its least sure part."""
    geometry, vertices = scheme.geometry, scheme.geometry.topology.vertices
    count = geometry.faces_of_cell.shape[1]  # A face's first nodes are its corners.
    corners = scheme.nodes.vertices[scheme.nodes.of_sides(faces)[:, :count], 0]
    at_corners = np.dstack(
        [np.ones(corners.shape), values[:, :count], scheme.normals(faces)[:, :count]]
    )
    rows = (areas[:, None, None] * at_corners).reshape(-1, 2 + geometry.dim)
    sums = vertices.accumulate(sum_by(corners.ravel(), rows, vertices.size))[corners]
    joins = (np.linalg.norm(sums[..., 2:], axis=2) > _SMOOTH * sums[..., 0]) & (areas > 0)[:, None]
    joined = values.copy()
    joined[:, :count][joins] = sums[joins, 1] / sums[joins, 0]
    return joined


def _not_negative(values: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Flatten each face about its mean. At the rim of a contact its polynomial dips below zero."""
    means, lowest = np.maximum(means, 0)[:, None], np.minimum(values.min(axis=1, keepdims=True), 0)
    kept = means / np.maximum(means - lowest, 1e-300)
    return np.maximum(means + kept * (values - means), 0)
