"""What all the conditions together say about each boundary face."""

from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._parallel import largest, reject
from dolfinx_fcfv._values import Field

# Constraints at less than about 1e-4 radians to each other are one constraint.
_PARALLEL = 1e-8


@dataclass(frozen=True)
class BoundaryData:
    """Arrays with a row for each boundary face. Moments are of value ⊗ (x − x_F).

    Attributes:
        free: The projector on the directions in which the face may move.
        held: The number of constrained directions.
        spring: The stiffness of the whole face.
        displacement: The mean prescribed displacement, and its mean moment.
        force: The applied force on the whole face, and its moment.
    """

    free: np.ndarray
    held: np.ndarray
    spring: np.ndarray
    displacement: np.ndarray
    displacement_moment: np.ndarray
    force: np.ndarray
    force_moment: np.ndarray

    @property
    def clamped(self) -> np.ndarray:
        """Whether every direction of the face is constrained."""
        return self.held == self.free.shape[1]


class Collector:
    """Adds up conditions on the owned boundary faces.

    A datum of a face has a last axis of length 1 + dim: its mean, then its mean moment.
    """

    def __init__(self, geometry: Geometry, degree: int | None) -> None:
        self._geometry, self._degree = geometry, degree
        count, dim = geometry.boundary.numbering.owned, geometry.dim
        self._constraints: list[tuple[Field, np.ndarray, np.ndarray]] = []
        self._loaded: list[Field] = []
        self._load = np.zeros((count, dim, 1 + dim))
        self._spring = np.zeros((count, dim, dim))

    def integrate(self, field: Field) -> np.ndarray:
        """Evaluate a datum, as accurately as the scheme asks."""
        mean, moment = field.moments(self._degree)
        if moment is None:
            moment = np.zeros((*mean.shape, self._geometry.dim))
        return np.concatenate([mean[..., None], moment], axis=-1)

    def constrain(self, field: Field, directions: np.ndarray, data: np.ndarray) -> None:
        """Require directions[face, k] · u = data[face, k]."""
        self._constraints.append((field, directions, data))

    def load(self, field: Field, traction: np.ndarray) -> None:
        """Add a force per unit area."""
        self._loaded.append(field)
        self._load[field.region.index] += field.region.size[:, None, None] * traction

    def support(self, field: Field, stiffness: np.ndarray) -> None:
        """Add a stiffness per unit area."""
        self._loaded.append(field)
        self._spring[field.region.index] += field.region.size[:, None, None] * stiffness

    def finish(self) -> BoundaryData:
        """Merge the constraints of each face, check them, and fill in the copies."""
        free, held, prescribed = self._merge_constraints()
        self._check_conflicts(held, prescribed)
        extend = self._geometry.boundary.numbering.extend
        prescribed, load = extend(prescribed), extend(self._load)
        return BoundaryData(
            extend(free),
            extend(held),
            extend(self._spring),
            prescribed[..., 0],
            prescribed[..., 1:],
            load[..., 0],
            load[..., 1:],
        )

    def _merge_constraints(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Least squares: constraints that agree may overlap, and those that do not leave a misfit.
        normal_matrix, prescribed = np.zeros_like(self._spring), np.zeros_like(self._load)
        for field, directions, data in self._constraints:
            normal_matrix[field.region.index] += directions.transpose(0, 2, 1) @ directions
            prescribed[field.region.index] += directions.transpose(0, 2, 1) @ data
        rows = np.flatnonzero(normal_matrix.any(axis=(1, 2)))
        strength, frame = np.linalg.eigh(normal_matrix[rows])
        fixed, inverse_frame = strength > _PARALLEL, frame.transpose(0, 2, 1)
        inverse = fixed / np.maximum(strength, _PARALLEL)
        prescribed[rows] = (frame * inverse[:, None]) @ inverse_frame @ prescribed[rows]
        free = np.tile(np.eye(self._geometry.dim), (len(prescribed), 1, 1))
        free[rows] = (frame * ~fixed[:, None]) @ inverse_frame
        held = np.zeros(len(prescribed), np.int32)
        held[rows] = fixed.sum(axis=1)
        return free, held, prescribed

    def _check_conflicts(self, held: np.ndarray, prescribed: np.ndarray) -> None:
        comm, origin = self._geometry.comm, self._geometry.origin
        tolerance = 1e-6 * largest(comm, np.abs(prescribed[..., 0]))
        for field, directions, data in reversed(self._constraints):
            misfit = (directions @ prescribed[field.region.index] - data)[..., 0]
            reject(
                comm,
                (np.abs(misfit) > tolerance).any(axis=1),
                field.region.centroid + origin,
                f"{field.name} conflicts with another constraint on {{count}} facet(s), for "
                "example at {where}. Prescribe each direction of a facet once.",
            )
        for field in self._loaded:
            reject(
                comm,
                held[field.region.index] == self._geometry.dim,
                field.region.centroid + origin,
                f"{field.name} conflicts with a prescribed displacement, and would have no effect, "
                "on {count} facet(s), for example at {where}. Take those facets out of one of the "
                "two conditions, or constrain only some components.",
            )
