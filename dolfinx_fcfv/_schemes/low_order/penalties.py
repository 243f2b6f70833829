"""The gradient, the cell field and the stabilisation of orders 1 and 2."""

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

    The cell field is r(x) = Σ mean û_F, plus G (x − anchor) if it is `affine`. If it is not, the
    body force also makes it sag between the faces.

    Attributes:
        mean: For each face of each cell.
        misfit: The weight of |û_F − r(x_F)|² / 2, for each face of each cell.
        offsets: x_F − anchor, where the misfit is that of an affine field.
        jump: The matrix W in (G − G') W : (G − G') / 2, for each face.
        clamp: W over the face's spread, for each boundary face; zero unless it is clamped.
    """

    affine: bool
    mean: np.ndarray
    misfit: np.ndarray
    offsets: np.ndarray
    jump: np.ndarray
    clamp: np.ndarray

    def arrays(self, scale: float = 1.0, dtype: Any = np.float64) -> tuple[np.ndarray, ...]:
        """Return (mean, misfit, offsets, jump) as the kernels take them."""
        weights = (w if scale == 1 else w / scale for w in (self.misfit, self.jump))
        parts = self.mean[: len(self.misfit)], next(weights), self.offsets, next(weights)
        return tuple(np.require(part, dtype, ("C", "W")) for part in parts)

    def add_forces(
        self, geometry: Geometry, u: np.ndarray, rows: np.ndarray, forces: np.ndarray
    ) -> None:
        """Add the force on each side of the first `len(rows)` cells to the given row."""
        cells = NOTHING, geometry.gradient, NOTHING, NOTHING, np.empty((0,) * 5)
        Action(geometry, cells, self.arrays())(u, forces.ravel(), rows=rows)


class Action:
    """Applies a stiffness that is given as the kernel's `cells` and `penalties`."""

    def __init__(self, geometry: Geometry, cells: tuple, penalties: tuple) -> None:
        self._axes, self._cells, self._penalties = geometry.axes, cells, penalties
        self._mesh = geometry.topology.cell_faces, geometry.topology.neighbours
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
        """Add to the forces on the faces, or on the given row for each side of the first cells."""
        volume, gradient, mu, own, tensor = self._cells
        action.find_gradients(self._axes, self._mesh[0], gradient, u, self._slopes)
        action.add_forces(
            self._axes,
            self._mesh,
            (volume, gradient, mu, own if bulk is None else bulk, tensor),
            self._penalties,
            (u, self._slopes, u[:0] if volumetric_stress is None else volumetric_stress),
            self._mesh[0] if rows is None else rows,
            (forces, u[:0] if dilatation is None else dilatation),
        )


def cell_gradients(
    geometry: Geometry, parts: Sequence[np.ndarray], cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Return G in the given cells, for the displacement that is the sum of the `parts`."""
    faces, gradient, dim = (
        geometry.topology.cell_faces[cells],
        geometry.gradient[cells],
        geometry.dim,
    )
    slopes, G = np.empty((len(faces) + 1, dim, 4)), np.zeros((len(faces), dim, dim))
    for part in parts:
        action.find_gradients(geometry.axes, faces, gradient, part, slopes)
        G += slopes[1:, :, :dim].transpose(0, 2, 1)
    return G


def anchors(geometry: Geometry) -> np.ndarray:
    """Return the mean of each cell's face centroids."""
    faces = geometry.topology.cell_faces.T
    return np.sum([geometry.face_centroid[side] for side in faces], axis=0) / len(faces)
