"""The nodes on the faces, which carry the unknowns."""

import numpy as np

from dolfinx_fcfv._base import Numbering
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.facet_mesh import FacetMesh
from dolfinx_fcfv._mesh.geometry import Geometry


class Nodes:
    """The Lagrange nodes of all faces. No two faces share a node.

    The nodes of a face are consecutive, in the agreed order that `FaceElement` defines.

    Attributes:
        degree: The degree of the face element.
        per_face: The number of nodes on a face.
        at_centroids: Whether a face has only one node, at its centroid.
        numbering: The distribution of the nodes over the ranks.
        of_cell: The nodes of each cell, face by face, in the cell's own order of the corners.
        vertices: For each node, the vertices of its face that it lies between.
        boundary: The nodes of the boundary faces, face by face.
        dofs: The global number of each node in the DOLFINx space of the face unknowns.
    """

    def __init__(self, geometry: Geometry, facets: FacetMesh) -> None:
        self.geometry, topology = geometry, geometry.topology
        faces, self._element = topology.faces, facets.element
        self.degree = facets.element.degree
        self.per_face = k = len(facets.element.corners)
        self.at_centroids = k == 1
        self.boundary = self.on(geometry.boundary.face)
        if self.at_centroids:
            self.numbering, self.of_cell = faces, topology.cell_faces
            self.vertices, self.dofs = geometry.face_vertices, topology.face_dofs
            return
        self.numbering = Numbering(geometry.comm, k * faces.owned, self.on(faces.ghosts))
        corners = topology.cell_vertices[:, geometry.faces_of_cell]
        of_cell = k * topology.cell_faces[..., None] + self.places(corners)
        self.of_cell = of_cell.reshape(len(corners), corners.shape[1] * k).astype(np.int32)
        self.vertices = np.empty((self.numbering.size, self._element.corners.shape[1]), np.int32)
        self.vertices[of_cell] = corners[:, :, self._element.corners]
        dofs = facets.sorted_dofs(topology.face_dofs[: faces.owned] - faces.start)
        self.dofs = self.numbering.extend(dofs.ravel().astype(np.int64) + self.numbering.start)

    def places(self, corners: np.ndarray) -> np.ndarray:
        """Return the place of each element node in the agreed order of its face.

        `corners[..., corner]` are the local vertices of faces, in the order that the element sees.
        """
        return self._element.places(self.geometry.topology.vertices.global_numbers()[corners])

    def flat_positions(self, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return where some nodes would lie on flat faces, for the vertices' positions `x`."""
        positions = np.zeros((len(nodes), x.shape[1]))
        places = nodes % self.per_face
        for vertices, shares in zip(self.vertices[nodes].T, self._element.shares.T, strict=True):
            positions += shares[places, None] * x.take(vertices, axis=0)
        return positions

    def shape(self, rule: reference.Rule) -> np.ndarray:
        """Return a face's shape functions at a rule's points."""
        return self._element.shape(rule)

    def projection(self, rule: reference.Rule, points: np.ndarray | None = None) -> np.ndarray:
        """Return the matrix that projects values at a rule's points on a face's shape functions.

        In an axisymmetric model the projection is weighted by the radius. If the positions
        `points[face, point]` are given, there is then one matrix for each face.
        """
        if points is None or not self.geometry.is_axisymmetric:
            return reference.projection(rule, self.shape(rule))
        on_axis = self.geometry.on_axis(points).all(axis=-1, keepdims=True)
        weights = np.where(on_axis, 1, self.geometry.circumference(points)) * rule.weights
        tests = self.shape(rule).T * weights[..., None, :]
        return np.linalg.solve(tests @ self.shape(rule), tests)

    def normals(self, rule: reference.Rule, areas: np.ndarray) -> np.ndarray:
        """Return unit normals at the element's nodes, from area vectors at a rule's points."""
        normals = self.projection(rule) @ (areas / np.linalg.norm(areas, axis=-1, keepdims=True))
        return normals / np.linalg.norm(normals, axis=-1, keepdims=True)

    def on(self, faces: np.ndarray) -> np.ndarray:
        """Return the nodes of the given faces."""
        return (
            self.per_face * faces[:, None] + np.arange(self.per_face, dtype=faces.dtype)
        ).ravel()

    def of_sides(self, faces: np.ndarray) -> np.ndarray:
        """Return the nodes of faces that are given as rows (cell, side), in the cell's order."""
        return self.of_cell.reshape(-1, len(self.geometry.faces_of_cell), self.per_face)[*faces.T]

    def at(self, faces: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """Return each face's nodes at a corner or along an edge, given as `vertices[face, k]`."""
        own = self.on(faces).reshape(-1, self.per_face)
        is_given = (self.vertices[own][..., None] == vertices[:, None, None]).any(axis=3)
        count = 1 + self.degree * (vertices.shape[1] - 1)
        return own[is_given.all(axis=2)].reshape(-1, count)

    def cells(self, nodes: np.ndarray) -> np.ndarray:
        """Return, for each of the given nodes, one cell that has it."""
        topology = self.geometry.topology
        cell = np.empty(topology.faces.size if len(nodes) else 0, np.int32)
        if len(nodes):
            cell[topology.cell_faces] = np.arange(topology.cells.size)[:, None]
        return cell[nodes // self.per_face]

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Repeat the row of each face for each of its nodes."""
        return rows if self.per_face == 1 else np.repeat(rows, self.per_face, axis=0)

    def in_order(self, corners: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Turn `values[face, element node]` into one row for each node, in the agreed order.

        `corners` are the vertices of the faces, in the order that the element sees.
        """
        order = np.argsort(self.places(corners), axis=1)
        return values[np.arange(len(order))[:, None], order].reshape(-1, *values.shape[2:])

    def to_dofs(self, values: np.ndarray) -> np.ndarray:
        """Reorder values on the owned nodes into the order of DOLFINx's face space."""
        nodes = np.empty(self.numbering.owned, np.int64)
        nodes[self._owned_dofs()] = np.arange(len(nodes))
        return self._rows(values).take(nodes, axis=0).reshape(values.shape)

    def from_dofs(self, values: np.ndarray) -> np.ndarray:
        """Reorder values from the order of DOLFINx's face space into that of the owned nodes."""
        return self._rows(values).take(self._owned_dofs(), axis=0).reshape(values.shape)

    def _rows(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.numbering.owned, -1 if values.size else 0)

    def _owned_dofs(self) -> np.ndarray:
        return self.dofs[: self.numbering.owned] - self.numbering.start
