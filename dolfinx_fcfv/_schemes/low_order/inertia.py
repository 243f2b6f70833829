"""The inertia of order 2, which acts on the cells' affine field."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dolfinx_fcfv._mesh import Geometry, reference
from dolfinx_fcfv._model import Data, Field, check_density
from dolfinx_fcfv._schemes.interface import Inertia, Loads, whole
from dolfinx_fcfv._schemes.low_order.loads import condense_loads
from dolfinx_fcfv._schemes.low_order.penalties import Penalties, anchors, cell_gradients


class AffineInertia(Inertia):
    """The polynomials are 1 and L⁻¹ (x − centroid), where L Lᵀ is the cell's covariance."""

    def __init__(
        self, geometry: Geometry, penalties: Penalties, data: Data, density: Field
    ) -> None:
        if not penalties.affine:
            raise ValueError(
                "Order 1 is far too stiff in bending for modes. Use order=3 or order=2."
            )
        self._geometry, self._penalties, self._data = geometry, penalties, data
        topology, dim = geometry.topology, geometry.dim
        self._owned = owned = slice(topology.cells.owned)
        corners = geometry.x[topology.cell_vertices[owned], :dim] - geometry.centroid[owned, None]
        rule = reference.rule(topology.cell_type, 2)
        jacobians = rule.slope.transpose(1, 0, 2) @ corners[:, None]
        weights = np.abs(np.linalg.det(jacobians)) * rule.weights
        roots = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
        self._upper = np.linalg.qr(roots[..., None] * (rule.shape @ corners), "r")  # Lᵀ.
        self._at_corners = corners @ np.linalg.inv(self._upper)
        self._levers = (geometry.centroid - anchors(geometry))[owned]
        self.shape = owned.stop, dim + 1, dim
        self.density = check_density(density, density.sample(2).mean())

    def loads(self, moments: np.ndarray) -> Loads:
        extend = self._geometry.topology.cells.extend
        moments = moments / self._geometry.volume[self._owned, None, None]
        force = moments[:, 0].copy()
        moment = moments[:, 1:].transpose(0, 2, 1) @ self._upper
        data = replace(self._data, body_force=extend(force), body_moment=extend(moment))
        return condense_loads(self._geometry, self._penalties, data)

    def field(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        geometry, owned = self._geometry, self._owned
        slopes = cell_gradients(geometry, parts, owned).transpose(0, 2, 1)
        faces = whole(parts).reshape(-1, geometry.dim)[geometry.topology.cell_faces[owned]]
        mean = self._penalties.mean[owned, None] @ faces + self._levers[:, None] @ slopes
        return np.concatenate([mean, self._upper @ slopes], axis=1)

    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[:, :1] + self._at_corners @ coefficients[:, 1:]
