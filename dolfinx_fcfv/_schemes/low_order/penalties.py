"""The gradient, the cell field and the stabilisation of orders 1 and 2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._kernels import action, stabilisation
from dolfinx_fcfv._mesh import Geometry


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

    def add_forces(
        self, geometry: Geometry, u: np.ndarray, rows: np.ndarray, forces: np.ndarray
    ) -> None:
        """Add the force on each side of the first `len(rows)` cells to the given row."""
        topology, dim = geometry.topology, geometry.dim
        stabilisation.add_conservative_forces(
            geometry.axes,
            (topology.cell_faces, geometry.gradient, topology.neighbours),
            (self.mean, self.misfit, self.offsets, self.jump),
            u.reshape(-1, dim),
            cell_gradients(geometry, [u], slice(None if len(self.jump) else 0)),
            rows,
            forces.reshape(-1, dim),
        )


def cell_gradients(
    geometry: Geometry, parts: Sequence[np.ndarray], cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Return G in the given cells, for the displacement that is the sum of the `parts`."""
    arguments = geometry.axes, geometry.topology.cell_faces[cells], geometry.gradient[cells]
    G = action.gradients(*arguments, parts[0])
    for part in parts[1:]:
        G += action.gradients(*arguments, part)
    return G


def anchors(geometry: Geometry) -> np.ndarray:
    """Return the mean of each cell's face centroids."""
    faces = geometry.topology.cell_faces.T
    return np.sum([geometry.face_centroid[side] for side in faces], axis=0) / len(faces)
