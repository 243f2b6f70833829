"""What orders 1 and 2 have in common. They differ in their cell field and their `Penalties`."""

from abc import abstractmethod

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes.interface import Operator, Scheme
from dolfinx_fcfv._schemes.low_order.operator import LowOrderOperator
from dolfinx_fcfv._schemes.low_order.penalties import Penalties

# On a coarse mesh the recovered stress misses what the cells miss, so the local error is raised.
# docs/method-studies.md has the calibration.
_COARSE = 0.05  # The distance from the recovered stress, over the peak, that doubles the error.
_MOST_FACTOR = 3.0


class LowOrder(Scheme):
    """One node on each face of straight-sided cells, and the gradient G = Σ û_F ⊗ A_F / |T|."""

    stress_degree = 0
    face_degree = 0

    def __init__(
        self, domain: mesh.Mesh, nodes: Nodes, tau: float | None, length_scale: float | None
    ) -> None:
        super().__init__(domain, nodes, tau, length_scale)
        self.points = self.geometry.face_centroid
        self.volume = self.geometry.volume
        self.centroid = self.geometry.centroid

    def operator(self, data: Data) -> Operator:
        return LowOrderOperator(self.nodes, self.penalties(data), data)

    def normals(self, faces: np.ndarray) -> np.ndarray:
        outward = self.geometry.gradient[*faces.T, None]
        return outward / np.linalg.norm(outward, axis=2, keepdims=True)

    def face_masses(self, faces: np.ndarray) -> np.ndarray:
        return self.geometry.area[self.geometry.topology.cell_faces[*faces.T], None, None]

    def boundary_areas(self) -> np.ndarray:
        boundary = self.geometry.boundary
        areas = self.geometry.area[boundary.face, None] * boundary.normal
        return areas[: boundary.numbering.owned]

    def local_error(self, distance: np.ndarray, misfit: np.ndarray, peak: float) -> np.ndarray:
        return distance * np.minimum(1 + distance / (_COARSE * peak or 1), _MOST_FACTOR)

    @abstractmethod
    def penalties(self, data: Data) -> Penalties:
        """Return the cell field and the weights of the stabilisation."""
