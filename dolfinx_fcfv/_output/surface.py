"""What can be seen of a body, as flat polygons: its cells in 2D, and its boundary in 3D."""

import basix
import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import count_all, in_space, largest
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._output.detail import at_cell_nodes
from dolfinx_fcfv._schemes import Scheme

_MOST_CUTS = 6  # An edge is cut into at most so many pieces. More would not show.
_RIBBON = 0.025  # The width of a plane model's contact, over the body's size.


class Surface:
    """This rank's part of the visible surface.

    Faces in which the fields vary are cut finer, to about so many `polygons` on all ranks together.

    Args:
        faces: In 3D, the faces to draw, as rows of (owned cell, side). The default is the boundary.

    Attributes:
        degree: That of the Lagrange nodes which `of_nodes` takes.
        cells: The cell of each polygon.
        points: The corners as [polygon, corner, axis], in 3D, relative to the geometry's origin.
        normals: The normal of each polygon's face: outward, or in 2D along z.
    """

    def __init__(
        self, scheme: Scheme, polygons: int, least_cuts: int, faces: np.ndarray | None = None
    ) -> None:
        geometry = scheme.geometry
        topology, boundary = geometry.topology, geometry.boundary
        if geometry.dim == 2:
            self._cells, shape = np.arange(topology.cells.owned), topology.cell_type
            self._sides = np.zeros_like(self._cells)
            outlines = np.arange(topology.cell_vertices.shape[1])[None]
            normals = np.tile((0, 0, 1.0), (len(self._cells), 1))
        else:
            own, shape = slice(boundary.numbering.owned), geometry.face_type
            self._cells, self._sides = (
                (boundary.cell[own], boundary.slot[own]) if faces is None else faces.T
            )
            outlines, normals = geometry.faces_of_cell, geometry.gradient[self._cells, self._sides]
            normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self.degree = 1 + scheme.stress_degree
        cuts = np.sqrt(polygons / count_all(geometry.comm, len(self._cells)))
        cuts = int(np.clip(cuts, least_cuts, _MOST_CUTS)) if scheme.has_polynomial_stress else 1
        corners = np.asarray(basix.geometry(topology.cell_type))[outlines]
        lattice = _lattice(shape, cuts) @ corners[:, None]
        table = reference.lagrange(
            topology.cell_type, self.degree, lattice.reshape(-1, geometry.dim)
        )
        self._tables = table.reshape(len(outlines), -1, table.shape[1])
        self._corners = lattice.shape[2]
        self.points = in_space(self.of_nodes(cell_nodes(scheme)))
        self.cells = np.repeat(self._cells, lattice.shape[1])
        self.normals = np.repeat(normals, lattice.shape[1], axis=0)

    def values(self, function: fem.Function) -> np.ndarray:
        """Return a function at the corners, as [polygon, corner, component]."""
        at_nodes = at_cell_nodes(function, self.degree)
        values = self.of_nodes(at_nodes)
        if function.ufl_shape:
            return values
        # Between its nodes, a field such as von Mises must not dip below zero.
        floor = np.where(at_nodes.min(axis=(1, 2), initial=0) < 0, -np.inf, 0)[self._cells]
        per_face = self._tables.shape[1] // self._corners
        return np.maximum(values, np.repeat(floor, per_face)[:, None, None])

    def of_nodes(self, at_nodes: np.ndarray) -> np.ndarray:
        """Return values[cell, Lagrange node, component] at the corners."""
        values = self._tables[self._sides] @ at_nodes[self._cells]
        return values.reshape(-1, self._corners, at_nodes.shape[2])


class JointFaces:
    """Some faces of joints, as triangles. In 2D each is a ribbon, which reaches into its body.

    Attributes:
        on_faces: The corners as [triangle, corner, axis], relative to the geometry's origin.
        points: The same in 3D, as they are drawn.
    """

    def __init__(self, scheme: Scheme, faces: np.ndarray) -> None:
        geometry, self._faces, face = scheme.geometry, faces, scheme.geometry.face_type
        shape = face if geometry.dim == 3 else basix.CellType.quadrilateral
        within = as_triangles(_lattice(shape, _MOST_CUTS) @ basix.geometry(shape)).reshape(-1, 2)
        self._table = scheme.nodes.shape(reference.at_points(face, within[:, : geometry.dim - 1]))
        x = self._table @ scheme.points[scheme.nodes.of_sides(faces)]
        self.on_faces = x.reshape(-1, 3, geometry.dim)
        if geometry.dim == 2:
            depths = _RIBBON * largest(geometry.comm, geometry.x) * within[:, 1:]
            x = x - depths * (self._table @ scheme.normals(faces))
        self.points = in_space(x.reshape(-1, 3, geometry.dim))

    def values(self, pressure: fem.Function) -> np.ndarray:
        """Return a contact's pressure at the corners, as [triangle, corner, 1]."""
        at_nodes = pressure.function_space.on_faces(pressure, self._faces)
        return (at_nodes @ self._table.T).clip(0).reshape(-1, 3, 1)


def cell_nodes(scheme: Scheme) -> np.ndarray:
    """Return the positions of each owned cell's Lagrange nodes, of the degree that is drawn."""
    geometry = scheme.geometry
    if scheme.has_polynomial_stress:
        return scheme.cell_points()
    return geometry.x[
        geometry.topology.cell_vertices[: geometry.topology.cells.owned], : geometry.dim
    ]


def as_triangles(polygons: np.ndarray) -> np.ndarray:
    """Cut quadrilaterals in two. Their corners are along the second axis."""
    if polygons.shape[1] == 3:
        return polygons
    return polygons[:, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3, *polygons.shape[2:])


def _lattice(shape: basix.CellType, cuts: int) -> np.ndarray:
    """Cut a face into polygons, and return its vertices' shape functions at their corners."""
    starts = np.indices((cuts, cuts)).reshape(2, -1).T[:, None]
    polygons = starts + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    if reference.is_simplex(shape):
        polygons = np.concatenate([polygons[:, [0, 1, 3]], polygons[:, [1, 2, 3]]])
        polygons = polygons[polygons.sum(axis=2).max(axis=1) <= cuts]
    table = reference.tabulate(shape, polygons.reshape(-1, 2) / cuts)[0]
    return table.reshape(*polygons.shape[:2], -1)
