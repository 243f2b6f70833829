"""The scheme of Sevilla, Giacomini and Huerta: a constant displacement in each cell."""

from numbers import Real

import numpy as np

from dolfinx_fcfv._base import StiffnessWarning, total
from dolfinx_fcfv._mesh import Geometry, reference
from dolfinx_fcfv._model import Data, Sampling
from dolfinx_fcfv._schemes.low_order.penalties import Penalties
from dolfinx_fcfv._schemes.low_order.scheme import LowOrder

# The error of the work is of the order of the share; docs/method.md has the calibration.
_TRUSTED_SHARE = 0.1
_DEFAULT_TAU = 3.0


class FirstOrder(LowOrder):
    """Ties each face to the cell's constant displacement with the stiffness tau E / length."""

    degree = 0
    sampling = Sampling(cell_degree=None, face_degree=None)
    couples_neighbours = False
    turns_freely = False
    estimates_errors = False
    # Without a jump term, cells can spin like gears almost for free.
    smoothing_steps = 4

    def _take_parameters(self, tau: float | None, length_scale: float | None) -> None:
        for name, value in (("tau", tau), ("length_scale", length_scale)):
            if value is not None and not isinstance(value, Real):
                raise TypeError(f"{name} must be a number, not {type(value).__name__}.")
            if value is not None and not 0 < value < np.inf:
                raise ValueError(f"{name} must be positive and finite, not {value}.")
        self._tau = _DEFAULT_TAU if tau is None else float(tau)
        self._length_scale = length_scale

    def penalties(self, data: Data) -> Penalties:
        geometry = self.geometry
        length = self._length_scale or body_length(geometry)
        dim, areas = geometry.dim, geometry.area[geometry.topology.cell_faces]
        return Penalties(
            affine=False,
            mean=areas / (areas @ np.ones(areas.shape[1]))[:, None],
            misfit=(self._tau / length * data.law.young)[:, None] * areas,
            offsets=np.empty((0, areas.shape[1], dim)),
            jump=np.empty((0, dim, dim)),
            clamp=np.empty(0),
        )

    def cell_points(self) -> np.ndarray:
        return self.geometry.centroid[: self.geometry.topology.cells.owned, None]

    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        raise ValueError(
            "Order 1 has no error estimate: it is too stiff in a way that its stresses do not "
            "show. Use order=3 or order=2."
        )

    def distrust(self, data: Data, share: float) -> StiffnessWarning | None:
        if share <= _TRUSTED_SHARE:
            return None
        return StiffnessWarning(
            f"The stabilisation of order 1 holds {share:.0%} of the stored energy. The answer "
            "cannot be trusted: a body that bends can be many times too stiff. Use order=3 or "
            "order=2, or refine the mesh until report.stabilisation_share is below "
            f"{_TRUSTED_SHARE}."
        )


def body_length(geometry: Geometry) -> float:
    """Return √(12 s), with s the largest eigenvalue of the body's second central moment.

    That is the longest side of a box, and does not change as the body moves or turns.
    """
    dim, boundary, owned = geometry.dim, geometry.boundary, geometry.topology.cells.owned
    volumes = geometry.volume[:owned]
    volume = total(geometry.comm, volumes.sum())
    centre = total(geometry.comm, volumes @ geometry.centroid[:owned]) / volume

    # ∫ x ⊗ x dV = ∮ x ⊗ x (x · n) dS / (dim + 2), which needs the boundary alone.
    own = slice(boundary.numbering.owned)
    rule = reference.rule(geometry.face_type, 3)
    corners = geometry.x[geometry.face_vertices[boundary.face[own]], :dim] - centre
    points = rule.shape @ corners
    tangents = [slope @ corners for slope in rule.slope]
    normals = np.cross(*tangents) if dim == 3 else tangents[0][..., ::-1] * (1, -1)
    outward = np.sign(np.einsum("q,fqa,fa->f", rule.weights, normals, boundary.normal[own]))
    flux = np.einsum("fqa,fqa->fq", points, normals) * rule.weights * outward[:, None]
    points = points.reshape(-1, dim)
    moment = total(geometry.comm, (points.T * flux.ravel()) @ points) / (dim + 2)
    return float(np.sqrt(12 * np.linalg.eigvalsh(moment / volume)[-1]))
