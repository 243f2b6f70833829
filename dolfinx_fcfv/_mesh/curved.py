"""The true shape of the cells, warped or curved, as the mesh's coordinate element gives it."""

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.geometry import Geometry


class CurvedCells:
    """The owned cells, in coordinates relative to the geometry's origin.

    Attributes:
        degree: The degree of the coordinate element.
        nodes: The positions of that element's nodes, as [cell, node, axis].
        reference_nodes: The positions of those nodes in the reference cell.
    """

    def __init__(self, domain: mesh.Mesh, geometry: Geometry) -> None:
        self._element, self._geometry = reference.geometry_element(domain), geometry
        self.degree, self.cell_type = domain.geometry.cmaps[0].degree, geometry.topology.cell_type
        x = domain.geometry.x[:, : geometry.dim].astype(np.float64) - geometry.origin
        self.nodes = x[domain.geometry.dofmaps[0][: geometry.topology.cells.owned]]
        samples = reference.rule(self.cell_type, 2 * self.degree + 1).points
        self.reference_nodes = np.linalg.lstsq(self.table(samples)[0], samples)[0]

    def is_straight_simplex(self) -> np.ndarray:
        """Mark the cells that are affine simplices, with no node off its straight-sided place."""
        geometry, corners = self._geometry, self._geometry.dim + 1
        if self.degree == 1 or not reference.is_simplex(self.cell_type):
            return np.full(len(self.nodes), reference.is_simplex(self.cell_type))
        bulges = np.eye(len(self.reference_nodes))
        bulges[:, :corners] -= reference.tabulate(self.cell_type, self.reference_nodes)[0]
        bulge = np.abs(np.tensordot(bulges[corners:], self.nodes, (1, 1))).max(axis=0).max(axis=1)
        size = geometry.volume[: len(bulge)] ** (1 / geometry.dim)
        return bulge <= 1e-12 * size + 8 * geometry.resolution

    def table(self, points: np.ndarray) -> np.ndarray:
        """Return the shape functions and their derivatives, as [derivative, point, node]."""
        return np.ascontiguousarray(self._element.tabulate(1, np.ascontiguousarray(points))[..., 0])

    def face_table(self, corners: np.ndarray, rule: reference.Rule) -> np.ndarray:
        """Return the shape functions and their derivatives along one face, at a rule's points.

        `corners` are the face's vertices within the cell. The result is [derivative, point, node].
        """
        vertices = np.asarray(basix.geometry(self.cell_type))[corners]
        table = self.table(rule.shape @ vertices)
        along = np.tensordot(vertices[1 : len(table) - 1] - vertices[0], table[1:], 1)
        return np.concatenate([table[:1], along])

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Return where reference points lie in each cell."""
        return self.table(points)[0] @ self.nodes

    def cell_quadrature(self, rule: reference.Rule) -> tuple[np.ndarray, np.ndarray]:
        """Return the points of each cell, and the volume that each stands for."""
        table = self.table(rule.points)
        tangents = [slope @ self.nodes for slope in table[1:]]
        density = np.einsum("cqa,cqa->cq", _cross(tangents[:-1]), tangents[-1])
        # Where a cell folds over, its volume counts against that which it covers twice.
        points = table[0] @ self.nodes
        volumes = density * rule.weights * self._geometry.circumference(points)
        return points, volumes * np.sign(volumes.sum(axis=1, keepdims=True))

    def face_quadrature(
        self, cells: np.ndarray, sides: np.ndarray, corners: np.ndarray, rule: reference.Rule
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the points of faces, and the outward area vector that each stands for.

        `corners` are each face's vertices within its cell, in the order that the rule is to have.
        """
        dim, codes = self._geometry.dim, corners @ 8 ** np.arange(corners.shape[1])
        points, areas = np.empty((2, len(cells), len(rule.weights), dim))
        for first in np.unique(codes, return_index=True)[1]:
            alike = np.flatnonzero(codes == codes[first])
            nodes = self.nodes[cells[alike]]
            points[alike], *tangents = (t @ nodes for t in self.face_table(corners[first], rule))
            areas[alike] = _cross(tangents) * rule.weights[:, None]
        outward = np.einsum("fqa,fa->f", areas, self._geometry.gradient[cells, sides])
        return points, areas * np.sign(outward)[:, None, None]


def _cross(tangents: list[np.ndarray]) -> np.ndarray:
    """Return the cross product of two tangents in 3D, or one tangent turned by 90° in 2D."""
    first, last = tangents[0], tangents[-1]
    return np.cross(first, last) if len(tangents) == 2 else first[..., ::-1] * (1, -1)
