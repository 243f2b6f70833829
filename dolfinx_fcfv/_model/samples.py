"""A value at the quadrature points of cells or faces."""

from dataclasses import dataclass, replace

import numpy as np

from dolfinx_fcfv._mesh import Region


@dataclass(frozen=True)
class Samples:
    """Arrays whose first axes are the entity and the point.

    Attributes:
        size: Of each entity.
        offsets: Of the points from the centroid. None if there is one point, at the centroid.
        weights: They add up to one in each entity.
    """

    region: Region
    values: np.ndarray
    size: np.ndarray
    offsets: np.ndarray | None = None
    weights: np.ndarray | None = None

    @property
    def normals(self) -> np.ndarray:
        """The outward unit normals of faces, at the points."""
        return self.region.normal[:, None]

    def of(self, values: np.ndarray) -> "Samples":
        """Return other values at the same points."""
        return replace(self, values=values)

    def mean(self) -> np.ndarray:
        """Return the mean over each entity."""
        if self.weights is None:
            return self.values[:, 0]
        return np.einsum("eq,eq...->e...", self.weights, self.values)

    def moment(self) -> np.ndarray | None:
        """Return the mean of value ⊗ (x − centroid), or None for zero."""
        if self.weights is None:
            return None
        return np.einsum("eqa,eq...->e...a", self.weights[..., None] * self.offsets, self.values)

    def datum(self) -> np.ndarray:
        """Return the mean and then the moment, along a last axis."""
        mean, moment = self.mean(), self.moment()
        if moment is None:
            moment = np.zeros((*mean.shape, self.region.geometry.dim))
        return np.concatenate([mean[..., None], moment], axis=-1)
