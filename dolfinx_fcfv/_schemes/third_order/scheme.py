"""The hybridised method of degree 1 with a quadratic cell field, of which FCFV is degree 0."""

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import CurvedCells, Nodes, reference
from dolfinx_fcfv._model import Data, Sampling
from dolfinx_fcfv._schemes.interface import Operator, Scheme
from dolfinx_fcfv._schemes.third_order.cells import Cells
from dolfinx_fcfv._schemes.third_order.operator import ThirdOrderOperator


class ThirdOrder(Scheme):
    """Cells couple only through their own faces, and are as curved as the mesh's."""

    degree = 2
    stress_degree = 1
    face_degree = 1
    sampling = Sampling(cell_degree=4, face_degree=6, pointwise=True)
    couples_neighbours = False
    smoothing_steps = 4

    def __init__(
        self, domain: mesh.Mesh, nodes: Nodes, tau: float | None, length_scale: float | None
    ) -> None:
        super().__init__(domain, nodes, tau, length_scale)
        self.curved = CurvedCells(domain, self.geometry)
        self._cells = cells = Cells(self.curved, self.geometry)
        self.volume, self.centroid = cells.volume, cells.centroid
        self.points = self.geometry.x[:, : self.geometry.dim].take(nodes.vertices[:, 0], axis=0)
        self.points[nodes.of_cell[cells.kind > 0]] = cells.node_points()

    def operator(self, data: Data) -> Operator:
        return ThirdOrderOperator(self.nodes, self._cells, data)

    def cell_points(self) -> np.ndarray:
        return self._cells.curved.positions(reference.nodes(self._cells.curved.cell_type, 2))

    def normals(self) -> np.ndarray:
        normals = reference.nodal_normals(self._cells.face_rule, self._cells.face_areas())
        return normals.reshape(-1, self.nodes.of_cell.shape[1], self.geometry.dim)

    def boundary_areas(self) -> np.ndarray:
        geometry, rule = self.geometry, self._cells.face_rule
        own = slice(geometry.boundary.numbering.owned)
        cells, sides = geometry.boundary.cell[own], geometry.boundary.slot[own]
        corners = geometry.faces_of_cell[sides]
        areas = rule.shape.T @ self._cells.curved.face_quadrature(cells, sides, corners, rule)[1]
        return self.nodes.from_corners(
            geometry.topology.cell_vertices[cells[:, None], corners], areas
        )

    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        # For the same error, quadrilaterals and hexahedra hold about three times as much.
        simplices = reference.is_simplex(self.geometry.topology.cell_type)
        return recovered + (0.3 if simplices else 0.1) * held
