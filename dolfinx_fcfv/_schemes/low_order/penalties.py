"""The gradient, the cell field and the stabilisation of orders 1 and 2.

With the displacement û_F, the centroid x_F and the outward area vector A_F of each face of a cell,

    gradient        G = Σ û_F ⊗ A_F / |T|
    cell field      r(x) = Σ mean_F û_F + G (x − anchor)       order 1 lacks the second term
    stabilisation   Σ misfit_F |û_F − r(x_F)|² / 2  +  Σ (G − G') W_F : (G − G') / 2

where |T| is the cell's volume, and G' the gradient of the cell beyond F.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.low_order import action
from dolfinx_fcfv._mesh import Geometry
from dolfinx_fcfv._schemes.interface import NOTHING


@dataclass(frozen=True)
class Penalties:
    """The weights of the stabilisation. An array with no rows stands for a term that is absent.

    Attributes:
        affine: Whether the cell field has its second term. If not, a body force also makes the
            cell sag between its faces.
        mean: The weight of each face of each cell in the cell's mean displacement.
        misfit: The weight of |û_F − r(x_F)|² / 2, for each face of each cell.
        offsets: x_F − anchor, if the field is affine.
        jump: The matrix W of each face. It is a weight times the face's `face_spread`.
        clamp: That weight, for each boundary face; zero unless the face is clamped.
    """

    affine: bool
    mean: np.ndarray
    misfit: np.ndarray
    offsets: np.ndarray
    jump: np.ndarray
    clamp: np.ndarray

    def arrays(self, scale: float = 1.0, dtype: Any = np.float64) -> tuple[np.ndarray, ...]:
        """Return (mean, misfit, offsets, jump) as the kernels take them."""
        misfit, jump = self.misfit, self.jump
        if scale != 1:
            misfit, jump = misfit / scale, jump / scale
        parts = self.mean[: len(misfit)], misfit, self.offsets, jump
        return tuple(np.require(part, dtype, ("C", "W")) for part in parts)

    def add_forces(
        self, geometry: Geometry, u: np.ndarray, rows: np.ndarray, forces: np.ndarray
    ) -> None:
        """Add the stabilisation's forces in the first cells to `forces[rows[cell, side]]`."""
        cells = NOTHING, geometry.gradient, NOTHING, NOTHING, np.empty((0,) * 5)
        Action(geometry, cells, self.arrays())(u, forces.ravel(), rows=rows)


class Action:
    """Applies the stiffness without a matrix.

    Args:
        cells: The kernel's (volume, gradient, mu, bulk, tensor). Empty moduli are zero.
        penalties: What `Penalties.arrays` returns.
    """

    def __init__(self, geometry: Geometry, cells: tuple, penalties: tuple) -> None:
        self._axes, self._cells, self._penalties = geometry.axes, cells, penalties
        self._cell_faces = geometry.topology.cell_faces
        self._neighbours = geometry.topology.neighbours
        self._slopes = np.zeros((len(cells[1]) + 1, geometry.dim, 4), cells[1].dtype)

    def __call__(
        self,
        u: np.ndarray,
        forces: np.ndarray,
        bulk: np.ndarray | None = None,
        volumetric_stress: np.ndarray | None = None,
        dilatation: np.ndarray | None = None,
        rows: np.ndarray | None = None,
    ) -> None:
        """Add the forces of `u` to the faces, or else to `forces[rows[cell, side]]`."""
        volume, gradient, mu, own_bulk, tensor = self._cells
        action.find_gradients(self._axes, self._cell_faces, gradient, u, self._slopes)
        action.add_forces(
            self._axes,
            (self._cell_faces, self._neighbours),
            (volume, gradient, mu, own_bulk if bulk is None else bulk, tensor),
            self._penalties,
            (u, self._slopes, u[:0] if volumetric_stress is None else volumetric_stress),
            self._cell_faces if rows is None else rows,
            (forces, u[:0] if dilatation is None else dilatation),
        )


def cell_gradients(
    geometry: Geometry, parts: Sequence[np.ndarray], cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Return G in the given cells, for the displacement that is the sum of the `parts`."""
    dim = geometry.dim
    faces = geometry.topology.cell_faces[cells]
    gradient = geometry.gradient[cells]
    slopes = np.empty((len(faces) + 1, dim, 4))  # The kernel's padded layout.
    G = np.zeros((len(faces), dim, dim))
    for part in parts:
        action.find_gradients(geometry.axes, faces, gradient, part, slopes)
        G += slopes[1:, :, :dim].transpose(0, 2, 1)
    return G


def anchors(geometry: Geometry) -> np.ndarray:
    """Return the mean of each cell's face centroids."""
    faces = geometry.topology.cell_faces.T
    return np.sum([geometry.face_centroid[side] for side in faces], axis=0) / len(faces)
