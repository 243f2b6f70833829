"""The nodes on the faces, which carry the unknowns."""

import numpy as np
from scipy.linalg import helmert

from dolfinx_fcfv._base import Numbering
from dolfinx_fcfv._mesh.facet_mesh import FacetMesh
from dolfinx_fcfv._mesh.geometry import Geometry


class Nodes:
    """One node on each face, or one at each of its corners. A face's nodes are consecutive.

    Corners are sorted by their global vertex numbers, on which all cells and ranks agree.

    Attributes:
        of_cell: The nodes of each cell, face by face, in the cell's own order of the corners.
        vertices: Those that each node stands for: all of its face's, or one.
        boundary: The nodes of the boundary faces, face by face.
        modes: An orthonormal basis of a face's values, as rows. The first is their mean.
        dofs: The global number of each node in the space of the face unknowns.
    """

    def __init__(self, geometry: Geometry, facets: FacetMesh) -> None:
        self.geometry, topology = geometry, geometry.topology
        faces = topology.faces
        self.per_face = k = facets.space.dofmap.list.shape[1]
        self.modes = helmert(k, full=True)
        self.boundary = self.on(geometry.boundary.face)
        if k == 1:
            self.numbering, self.of_cell = faces, topology.cell_faces
            self.vertices, self.dofs = geometry.face_vertices, topology.face_dofs
            return
        self.numbering = Numbering(geometry.comm, k * faces.owned, self.on(faces.ghosts))
        numbers = topology.vertices.global_numbers()
        corners = topology.cell_vertices[:, geometry.faces_of_cell]
        of_cell = k * topology.cell_faces[..., None] + ranks(numbers[corners])
        self.of_cell = of_cell.reshape(len(corners), corners.shape[1] * k).astype(np.int32)
        self.vertices = np.empty((self.numbering.size, 1), np.int32)
        self.vertices[self.of_cell.ravel(), 0] = corners.ravel()
        dofs = facets.sorted_dofs(topology.face_dofs[: faces.owned] - faces.start)
        self.dofs = self.numbering.extend(dofs.ravel().astype(np.int64) + self.numbering.start)

    def on(self, faces: np.ndarray) -> np.ndarray:
        """Return the nodes of the given faces."""
        return (
            self.per_face * faces[:, None] + np.arange(self.per_face, dtype=faces.dtype)
        ).ravel()

    def at(self, faces: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """Return the nodes of faces at some of their corners, given as vertices[face, k]."""
        own = self.on(faces).reshape(-1, 1, self.per_face)
        return own[..., 0] + (self.vertices[own, 0] == vertices[..., None]).argmax(axis=2)

    def cells(self, nodes: np.ndarray) -> np.ndarray:
        """Return a cell that has each node."""
        topology = self.geometry.topology
        cell = np.empty(topology.faces.size if len(nodes) else 0, np.int32)
        if len(nodes):
            cell[topology.cell_faces] = np.arange(topology.cells.size)[:, None]
        return cell[nodes // self.per_face]

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Give each node the row of its face."""
        return rows if self.per_face == 1 else np.repeat(rows, self.per_face, axis=0)

    def from_corners(self, vertices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Turn values[face, corner] at the given vertices into a row for each node."""
        order = np.argsort(self.geometry.topology.vertices.global_numbers()[vertices], axis=1)
        return values[np.arange(len(order))[:, None], order].reshape(-1, *values.shape[2:])

    def to_dofs(self, values: np.ndarray) -> np.ndarray:
        """Reorder values on the owned nodes as the face space and its matrix have them."""
        nodes = np.empty(self.numbering.owned, np.int64)
        nodes[self._owned_dofs()] = np.arange(len(nodes))
        return self._rows(values).take(nodes, axis=0).reshape(values.shape)

    def from_dofs(self, values: np.ndarray) -> np.ndarray:
        """Undo `to_dofs`."""
        return self._rows(values).take(self._owned_dofs(), axis=0).reshape(values.shape)

    def _rows(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.numbering.owned, -1 if values.size else 0)

    def _owned_dofs(self) -> np.ndarray:
        return self.dofs[: self.numbering.owned] - self.numbering.start


def ranks(numbers: np.ndarray) -> np.ndarray:
    """Return the place that each number takes if the last axis is sorted."""
    return np.sum(numbers[..., None] > numbers[..., None, :], axis=-1)
