"""The condensed stiffness of the face unknowns, kept in pieces that need little memory."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._boundary import BoundaryData
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._kernels import action, graph, stabilisation
from dolfinx_fcfv._law import Law
from dolfinx_fcfv._schemes import Penalties

NOTHING = np.empty(0)


class Supports(NamedTuple):
    """The nodes with a constraint or a spring, the owned ones first.

    Attributes:
        free: The projector Π on the directions in which each may move.
        added: What its diagonal block gains: the spring, and a stiffness for held directions.
    """

    nodes: np.ndarray
    free: np.ndarray
    added: np.ndarray


class Stiffness:
    """A = Π K Π + added, where K is the elastic part plus one scalar matrix for all components.

    Held directions are decoupled and get a positive diagonal, so A is symmetric positive definite
    and the unknowns stay Cartesian on inclined planes. Methods take λ as an argument, because the
    solvers move part of it out of the matrix.

    Attributes:
        around: The cells at each owned face.
        stabilisation: The scalar matrix, as CSR arrays of the owned rows.
    """

    def __init__(
        self,
        geometry: Geometry,
        law: Law,
        penalties: Penalties,
        boundary: BoundaryData,
        pins: np.ndarray,
    ) -> None:
        self.geometry, self.law, self.penalties = geometry, law, penalties
        self.axes, self.faces = geometry.axes, geometry.topology.faces
        dim = geometry.dim
        self._tensor = np.ascontiguousarray(law.tensor[:, :dim, :dim, :dim, :dim])
        self.around = graph.cells_around(geometry.topology.cell_faces, self.faces.owned)
        self.stabilisation = self._assemble_stabilisation()
        self.supports = self._collect_supports(boundary, pins)
        self._owned_supports = int(np.searchsorted(self.supports.nodes, self.faces.owned))
        self._ghosted = self.faces.vector(dim)
        self._forces = np.empty(self.faces.size * dim)

    def cells(self, lam: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the description of the cells that the kernels take."""
        return self.geometry.volume, self.geometry.gradient, self.law.mu, lam, self._tensor

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        """Return face values with those of the ghosts, in a buffer that the next call reuses."""
        self._ghosted.array[: len(owned)] = owned
        self._ghosted.scatter_forward()
        return self._ghosted.array

    def project(self, values: np.ndarray) -> None:
        """Remove the held directions from values on the owned faces, or on all faces."""
        count = self._owned_supports if len(values) < len(self._forces) else None
        nodes, free, _ = self.supports
        action.apply_blocks(self.axes, nodes[:count], free, values, values, 0.0)

    def forces(
        self,
        u: np.ndarray,
        lam: np.ndarray,
        tension: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
        conservative: bool = False,
    ) -> np.ndarray:
        """Return K u + the forces of a `tension` on the owned faces, in a reused buffer.

        All arguments include ghosts. `dilatation`, if given, receives tr ε. It takes longer to be
        `conservative`, which makes even the rounding errors balance.
        """
        self._forces.fill(0.0)
        cell_faces = self.geometry.topology.cell_faces
        action.add_cell_forces(
            self.axes, cell_faces, self.cells(lam), u, tension, self._forces, dilatation
        )
        if conservative:
            self.add_stabilisation_forces(u, cell_faces, self._forces)
        else:
            action.add_stabilisation_forces(self.axes, self.stabilisation, u, self._forces)
        return self._forces[: self.faces.owned * len(self.axes)]

    def add_stabilisation_forces(self, u: np.ndarray, rows: np.ndarray, forces: np.ndarray) -> None:
        """Add the force on each side of the first `len(rows)` cells to the given row."""
        topology, weights, dim = self.geometry.topology, self.penalties, len(self.axes)
        stabilisation.add_conservative_forces(
            self.axes,
            (topology.cell_faces, self.geometry.gradient, topology.neighbours),
            (weights.mean, weights.misfit, weights.offsets, weights.jump),
            u.reshape(-1, dim),
            self.gradients(u, None if len(weights.jump) else 0),
            rows,
            forces.reshape(-1, dim),
        )

    def add_supports(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add the forces of springs and held directions, for `x` on the owned faces, to `y`."""
        nodes, _, added = self.supports
        action.apply_blocks(self.axes, nodes[: self._owned_supports], added, x, y, 1.0)

    def apply(
        self,
        x: np.ndarray,
        y: np.ndarray,
        lam: np.ndarray,
        tension: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        """Set y = A x on the owned faces; the other arguments are those of `forces`."""
        u = self.with_ghosts(x)
        self.project(u)
        y[:] = self.forces(u, lam, tension, dilatation)
        self.project(y)
        self.add_supports(x, y)

    def gradients(self, u: np.ndarray, count: int | None = None) -> np.ndarray:
        """Return G in all cells, or in the first `count`, for `u` with ghosts."""
        cell_faces, gradient = self.geometry.topology.cell_faces, self.geometry.gradient
        return action.gradients(self.axes, cell_faces[:count], gradient[:count], u)

    def _assemble_stabilisation(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        topology, gradient, penalties = (
            self.geometry.topology,
            self.geometry.gradient,
            self.penalties,
        )
        cell_faces, neighbours = topology.cell_faces, topology.neighbours
        reach = neighbours if len(penalties.jump) else neighbours[:, :0].copy()
        starts, columns = graph.couplings(self.around, cell_faces, reach, topology.face_dofs)
        matrix = starts, columns, np.zeros(len(columns))
        if len(penalties.misfit):
            stabilisation.add_misfits(
                self.axes,
                self.around,
                cell_faces,
                gradient,
                np.eye(cell_faces.shape[1]),
                penalties.misfit,
                np.ascontiguousarray(penalties.mean),
                penalties.offsets,
                matrix,
            )
        if len(penalties.jump):
            stabilisation.add_jumps(
                self.axes, self.around, cell_faces, gradient, neighbours, penalties.jump, matrix
            )
        return matrix

    def _collect_supports(self, data: BoundaryData, pins: np.ndarray) -> Supports:
        geometry, boundary = self.geometry, self.geometry.boundary
        rows = np.flatnonzero(
            (data.held > 0) | data.spring.any(axis=(1, 2)) | pins.any(axis=(1, 2))
        )
        rows = rows[np.argsort(boundary.face[rows])]
        faces, cells, free = boundary.face[rows], boundary.cell[rows], data.free[rows]
        # As stiff as the face's own cell, so that held directions do not spoil the conditioning.
        scale = 2 * self.law.mu[cells] * geometry.area[faces] ** 2 / geometry.volume[cells]
        holding = scale[:, None, None] * (np.eye(geometry.dim) - free + pins[rows])
        return Supports(faces, free, free @ data.spring[rows] @ free + holding)
