"""An affine displacement in each cell, stabilised by terms that vanish on affine fields."""

import numpy as np

from dolfinx_fcfv import _reference
from dolfinx_fcfv._data import Data
from dolfinx_fcfv._errors import AccuracyWarning
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._parallel import total
from dolfinx_fcfv._schemes.base import Penalties, Scheme

# One set of weights for every mesh; docs/method.md explains the choice.
_HOURGLASS = 4.0
_JUMP = 1.0
_CLAMP = 1.0
_RELIEF = (0.5, 4.0)

# Signs of a doubtful answer; docs/method.md has the calibration.
_TRUSTED_SHARE, _TRUSTED_SHARE_IF_FLAT = 0.1, 0.03
_FLAT = 0.03  # Roundness.
_THIN_PART = 0.05


class SecondOrder(Scheme):
    """Penalises hourglass modes, and jumps of the gradient along faces. Neither involves λ."""

    degree = 1
    cell_quadrature = 2
    # Higher than the order needs: in a confined body, λ multiplies the error of ∮ u · n.
    face_quadrature = 5

    def __init__(self, tau: float | None, length_scale: float | None) -> None:
        if tau is not None or length_scale is not None:
            raise ValueError("tau and length_scale belong to order=1. Remove them for order=2.")

    def penalties(self, geometry: Geometry, data: Data) -> Penalties:
        topology, boundary, mu = geometry.topology, geometry.boundary, data.law.mu
        cell_faces = topology.cell_faces
        sides = cell_faces.shape[1]

        def over_both_cells(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell_faces.ravel(), np.repeat(values, sides), topology.faces.size)

        count = over_both_cells(np.ones(len(mu)))
        shear = count / over_both_cells(1 / mu)
        depth = over_both_cells(geometry.volume) / count / geometry.area
        # Bending makes the gradient jump, so flat cells would lock under the full weight.
        roundness = over_both_cells(geometry.roundness) / count
        relief = np.minimum(1, roundness * (_RELIEF[0] + _RELIEF[1] * roundness))
        weight = _JUMP * shear * relief * geometry.area / depth
        weight[boundary.face] *= _CLAMP * data.boundary.clamped
        jump = geometry.face_spread()
        jump *= weight[:, None, None]

        misfit, offsets = np.empty((0, sides)), np.empty((0, sides, geometry.dim))
        if not _reference.is_simplex(topology.cell_type):
            offsets = geometry.face_offsets()
            misfit = (_HOURGLASS * mu / geometry.volume)[:, None] * geometry.area[cell_faces] ** 2
            # With warped faces G is not quite the slope of an affine field. Undo that here, or
            # the misfit would not vanish and its large weight would magnify the error.
            offsets = offsets @ np.linalg.inv(geometry.gradient.transpose(0, 2, 1) @ offsets)
        mean = np.broadcast_to(1 / sides, cell_faces.shape)
        return Penalties(mean, misfit, offsets, jump, weight[boundary.face])

    def body_moments(self, geometry: Geometry, data: Data) -> np.ndarray | None:
        if data.body_force is None:
            return None
        lever = geometry.centroid - _anchors(geometry)
        moments = data.body_force[:, :, None] * lever[:, None]
        if data.body_moment is not None:
            moments += data.body_moment
        return geometry.volume[:, None, None] * moments

    def displacement(
        self, geometry: Geometry, data: Data, penalties: Penalties, mean: np.ndarray, G: np.ndarray
    ) -> np.ndarray:
        owned = slice(len(mean))
        corners = geometry.x[geometry.topology.cell_vertices[owned], : geometry.dim]
        corners -= _anchors(geometry)[owned, None]
        return mean[:, None] + corners @ G.transpose(0, 2, 1)

    def distrust(self, geometry: Geometry, data: Data, share: float) -> AccuracyWarning | None:
        owned = slice(geometry.topology.cells.owned)

        def part_of_volume(cells: np.ndarray) -> float:
            volume = geometry.volume[owned]
            marked, whole = total(geometry.comm, np.array([volume @ cells[owned], volume.sum()]))
            return float(marked / whole)

        simplices = _reference.is_simplex(geometry.topology.cell_type)
        flat = simplices and part_of_volume(geometry.roundness < _FLAT) > 0.5
        if share > (_TRUSTED_SHARE_IF_FLAT if flat else _TRUSTED_SHARE):
            sign = f"its stabilisation holds {share:.0%} of the stored energy"
        elif not simplices and (thin := part_of_volume(_spans_wall(geometry, data))) > _THIN_PART:
            sign = f"{thin:.0%} of the body is one cell thick, and such a wall cannot bend"
        else:
            return None
        return AccuracyWarning(
            f"The mesh is too coarse or too thin for order 2: {sign}. The answer can be wrong by "
            "multiples. Use order=3, or at least four well-shaped cells through each wall."
        )


def _spans_wall(geometry: Geometry, data: Data) -> np.ndarray:
    """Mark the quadrilaterals or hexahedra that have two opposite faces without a constraint."""
    boundary = geometry.boundary
    free = np.zeros(geometry.topology.cell_faces.shape, bool)
    free[boundary.cell, boundary.slot] = data.boundary.held == 0
    return np.any(free & free[:, ::-1], axis=1)  # Basix numbers opposite faces from both ends.


def _anchors(geometry: Geometry) -> np.ndarray:
    """Return the mean of each cell's face centroids."""
    faces = geometry.topology.cell_faces.T
    return np.sum([geometry.face_centroid[side] for side in faces], axis=0) / len(faces)
