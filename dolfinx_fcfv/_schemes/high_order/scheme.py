"""The hybridised method whose cell field has one degree more than its faces. FCFV is degree 0."""

from typing import ClassVar

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning
from dolfinx_fcfv._mesh import CurvedCells, Nodes, reference
from dolfinx_fcfv._model import Data, Hooke, Sampling
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators
from dolfinx_fcfv._schemes.high_order.constant_law import ConstantLaw
from dolfinx_fcfv._schemes.high_order.law_at_points import LawAtPoints
from dolfinx_fcfv._schemes.high_order.operator import HighOrderOperator
from dolfinx_fcfv._schemes.high_order.slivers import find_backed_slivers
from dolfinx_fcfv._schemes.interface import Operator, Scheme

# The recovered stress is off by at most about these multiples of the two signs of `local_error`.
_OF_DISTANCE, _OF_MISFIT = 0.5, 3.0
_TRUSTED_SHARE = 0.08  # Above it, the work of the loads is about 10 % off or more.


class HighOrder(Scheme):
    """Cells couple only through their own faces, and are as curved as the mesh's."""

    resolves_walls = True
    has_polynomial_stress = True
    couples_neighbours = False
    smoothing_steps = 4
    # The weight of the stabilisation in `squared_error`, on simplices and on other cells, which
    # hold more for the same error. docs/method-studies.md has the calibration.
    _weights_of_held: ClassVar[tuple[float, float]]
    _remedy: ClassVar[str]

    def __init__(
        self, domain: mesh.Mesh, nodes: Nodes, tau: float | None, length_scale: float | None
    ) -> None:
        super().__init__(domain, nodes, tau, length_scale)
        self.curved = CurvedCells(domain, self.geometry)
        self.traces = self._cells = cells = CellOperators(self.curved, nodes)
        self.volume, self.centroid = cells.volume, cells.centroid
        x = self.geometry.x[:, : self.geometry.dim]
        self.points = nodes.flat_positions(x, np.arange(nodes.numbering.size))
        self.points[nodes.of_cell[cells.kind > 0]] = cells.node_points()

    def operator(self, data: Data) -> Operator:
        cells, is_sliver = self._cells, find_backed_slivers(self.geometry)
        law: CellLaw
        if isinstance(data.law, Hooke):
            law = ConstantLaw(cells, data.law, is_sliver)
        else:
            rule = reference.rule(cells.curved.cell_type, self.sampling.material_degree)
            law = LawAtPoints(cells, data.law, is_sliver, rule, data.linearised_at)
        return HighOrderOperator(cells, law, data, is_sliver)

    def roundness(self) -> np.ndarray:
        return np.minimum(self.geometry.roundness, self._cells.roundness[self._cells.kind])

    def cell_points(self) -> np.ndarray:
        curved = self._cells.curved
        return curved.positions(reference.nodes(curved.cell_type, self.degree))

    def normals(self, faces: np.ndarray) -> np.ndarray:
        return self.nodes.normals(self._cells.face_rule, self._cells.face_areas(faces))

    def face_masses(self, faces: np.ndarray) -> np.ndarray:
        shape = self.nodes.shape(self._cells.face_rule)
        areas = np.linalg.norm(self._cells.face_areas(faces), axis=2)
        return np.tensordot(areas, shape[:, :, None] * shape[:, None], 1)

    def boundary_areas(self) -> np.ndarray:
        geometry, own = self.geometry, slice(self.geometry.boundary.numbering.owned)
        faces = np.column_stack([geometry.boundary.cell[own], geometry.boundary.slot[own]])
        areas = self.nodes.shape(self._cells.face_rule).T @ self._cells.face_areas(faces)
        corners = geometry.topology.cell_vertices[faces[:, :1], geometry.faces_of_cell[faces[:, 1]]]
        return self.nodes.in_order(corners, areas)

    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        simplices = reference.is_simplex(self.geometry.topology.cell_type)
        on_simplices, on_others = self._weights_of_held
        return recovered + (on_simplices if simplices else on_others) * held

    def local_error(self, distance: np.ndarray, misfit: np.ndarray, peak: float) -> np.ndarray:
        return np.hypot(_OF_DISTANCE * distance, _OF_MISFIT * misfit)

    def distrust(self, data: Data, share: float) -> AccuracyWarning | None:
        if share <= _TRUSTED_SHARE:
            return None
        return AccuracyWarning(
            f"The mesh is far too coarse: the stabilisation holds {share:.0%} of the stored "
            f"energy, and displacements can be off by as much or more. {self._remedy}"
        )


class ThirdOrder(HighOrder):
    """Linear on the faces."""

    degree, stress_degree, face_degree = 2, 1, 1
    sampling = Sampling(cell_degree=4, face_degree=6, pointwise=True)
    _weights_of_held = 0.3, 0.1
    _remedy = "Use order=4, or smaller cells."


class FourthOrder(HighOrder):
    """Quadratic on the faces."""

    degree, stress_degree, face_degree = 3, 2, 2
    sampling = Sampling(cell_degree=6, face_degree=8, pointwise=True)
    has_large_faces = True
    _weights_of_held = 0.1, 0.1
    _remedy = "Use smaller cells."


class FifthOrder(FourthOrder):
    """Cubic on the faces."""

    degree, stress_degree, face_degree = 4, 3, 3
    geometry_degree = 3
    sampling = Sampling(cell_degree=8, face_degree=10, pointwise=True)


class SixthOrder(FourthOrder):
    """Quartic on the faces."""

    degree, stress_degree, face_degree = 5, 4, 4
    geometry_degree = 4
    sampling = Sampling(cell_degree=10, face_degree=12, pointwise=True)
