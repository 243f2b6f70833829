"""The pressure in contacts and bonds.

On each face of either side it solves M p = f, with the face's mass matrix M and the normal forces f
that the joint puts on its nodes. It is then smoothed at vertices and, in a contact, kept positive.
"""

from __future__ import annotations

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import cell_function, create_function, sum_by
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Kind
from dolfinx_fcfv._problem import Result, as_solution, solved_system
from dolfinx_fcfv._schemes import Scheme

_SMOOTH = 0.95  # The length of the mean normal at a vertex that is on no sharp edge.


class PressureSpace(fem.FunctionSpace):
    """Scalar DG on the submesh of all facets, which knows the faces that are in joints."""

    def __init__(self, scheme: Scheme, submesh: mesh.Mesh, faces: np.ndarray) -> None:
        self._nodes = scheme.nodes
        plain = fem.functionspace(submesh, ("DG", self._nodes.degree))
        super().__init__(submesh, plain.ufl_element(), plain._cpp_object)
        self._domain, self._faces = scheme.domain, faces

    def on_faces(self, function: fem.Function, faces: np.ndarray) -> np.ndarray:
        """Return a pressure at the nodes of `faces`, which are rows of (owned cell, side)."""
        nodes = self._nodes
        values = nodes.numbering.extend(nodes.from_dofs(function.x.array[: nodes.numbering.owned]))
        return values[nodes.of_sides(faces)]

    def on_cells(self, function: fem.Function) -> fem.Function:
        """Return a pressure as DG2 on the cells, for files and pictures. It is 0 off the joints."""
        nodes, (cells, sides), geometry = self._nodes, self._faces.T, self._nodes.geometry
        rule, of_side = reference.nodes_of_sides(geometry.topology.cell_type, 2)
        nodes_per_cell = len(reference.nodes(geometry.topology.cell_type, 2))
        found = np.zeros((geometry.topology.cells.owned, nodes_per_cell))
        on_faces = self.on_faces(function, self._faces) @ nodes.shape(rule).T
        found[cells[:, None], of_side[sides]] = on_faces
        return cell_function(self._domain, found, function.name)


def contact_pressure(problem: Result) -> fem.Function:
    """Return the pressure on both sides of each `Contact` and `Bonded`, and zero elsewhere.

    Its integral over a side is the normal force. Only a bond has negative values, where it pulls.
    `write` and `plot` take it as a field.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        A scalar DG function on the submesh of `problem.u_hat`.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if
            there is no `Contact` and no `Bonded`.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> problem.bcs.append(fcfv.Contact(right, None, interference=2e-4))  # With a rigid wall.
        >>> _ = problem.solve()
        >>> highest = square.comm.allreduce(fcfv.contact_pressure(problem).x.array.max(), MPI.MAX)
        >>> print(f"{highest:.3f}")
        2.000
    """
    solution = solved_system(problem)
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

    space = PressureSpace(scheme, as_solution(problem).u_hat.function_space.mesh, faces)
    function, count = create_function(space, "contact_pressure"), nodes.numbering.owned
    function.x.array[:count] = nodes.to_dofs(nodes.numbering.accumulate(values)[:count])
    function.x.scatter_forward()
    return function


def _joined_at_vertices(
    scheme: Scheme, faces: np.ndarray, values: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    """Average the faces' values at each vertex where they meet smoothly, weighted by `areas`.

    A face knows its slope far less well than its mean. Faces with no area keep their values.
    """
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
    """Scale each face's values towards their mean until none is negative.

    At the rim of a contact, a face's polynomial dips below zero.
    """
    means, lowest = np.maximum(means, 0)[:, None], np.minimum(values.min(axis=1, keepdims=True), 0)
    kept = means / np.maximum(means - lowest, 1e-300)
    return np.maximum(means + kept * (values - means), 0)
