"""A value at the quadrature points of cells or faces."""

from dataclasses import dataclass, replace

import numpy as np

from dolfinx_fcfv._mesh import Quadrature, Region, reference


@dataclass(frozen=True)
class Samples:
    """Values whose first axes are the entity and the point, with the region's `Quadrature`."""

    region: Region
    values: np.ndarray
    degree: int
    quadrature: Quadrature

    @property
    def size(self) -> np.ndarray:
        """The volume, area or length of each entity."""
        return self.quadrature.size

    @property
    def weights(self) -> np.ndarray | None:
        """The points' weights, which add up to one in each entity. None if there is one point."""
        return self.quadrature.weights

    @property
    def rule(self) -> reference.Rule:
        """The rule on the reference cell."""
        return reference.rule(self.region.cell_type, self.degree)

    @property
    def points(self) -> np.ndarray:
        """The positions of the points, as [entity, point, axis]."""
        offsets, centroid = self.quadrature.offsets, self.region.centroid[:, None]
        return centroid if offsets is None else centroid + offsets

    @property
    def normals(self) -> np.ndarray:
        """The outward unit normals of faces, at the points."""
        normals = self.quadrature.normals
        return self.region.normal[:, None] if normals is None else normals

    def weighted(self) -> np.ndarray:
        """Return each value times the size that its point stands for."""
        sizes = self.size[:, None] * (1 if self.weights is None else self.weights)
        return np.einsum("eq,eq...->eq...", sizes, self.values)

    def of(self, values: np.ndarray) -> "Samples":
        """Return other values at the same points."""
        return replace(self, values=values)

    def times(self, factor: float) -> "Samples":
        """Return the values times a factor."""
        return self if factor == 1 else self.of(factor * self.values)

    def plus(self, other: "Samples") -> "Samples":
        """Add samples of the same region and rule. A single point stands for all points."""
        finer = other if other.values.shape[1] > self.values.shape[1] else self
        return finer.of(self.values + other.values)

    def part(self, rows: np.ndarray) -> "Samples":
        """Return the samples of some of the cells or faces."""
        size, *optional = self.quadrature
        picked = [None if array is None else array[rows] for array in optional]
        quadrature = Quadrature(size[rows], *picked)
        return Samples(self.region.part(rows), self.values[rows], self.degree, quadrature)

    def mean(self) -> np.ndarray:
        """Return the mean over each entity."""
        if self.weights is None:
            return self.values[:, 0]
        return np.einsum("eq,eq...->e...", self.weights, self.values)

    def moment(self) -> np.ndarray | None:
        """Return the mean of value ⊗ (x − centroid), or None for zero."""
        if self.weights is None:
            return None
        levers = self.weights[..., None] * self.quadrature.offsets
        return np.einsum("eqa,eq...->e...a", levers, self.values)

    def integrals(self) -> np.ndarray:
        """Return the integrals of the value and then of its moment, along a last axis."""
        return self.size[:, None, None] * self.mean_and_moment()

    def mean_and_moment(self) -> np.ndarray:
        """Return the mean and then the moment, along a last axis."""
        mean, moment = self.mean(), self.moment()
        if moment is None:
            moment = np.zeros((*mean.shape, self.region.geometry.dim))
        return np.concatenate([mean[..., None], moment], axis=-1)
