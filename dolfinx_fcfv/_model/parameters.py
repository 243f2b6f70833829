"""A material's parameter inside the cells: constant in each, or graded."""

from typing import NamedTuple

import basix
import numpy as np

from dolfinx_fcfv._base import anywhere, require
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model.values import Field

_ROUNDING = 64  # In units of the mesh's precision: a smaller change within a cell is none.
# Halfway to a point, smooth data have made a half or a quarter of their change. So a step of this
# share of the whole change is a jump.
_JUMP = 0.9
# Beyond a jump the data may be graded too. Then no change lies in this range of the whole one.
_EMPTY_RANGE = 0.02, 0.2
_INSIDE = 1e-4  # Of the way from a corner to the cell's middle. It is far above rounding.


class MaterialPoints(NamedTuple):
    """Where a material is taken in each cell.

    Attributes:
        degree: That of the quadrature rule, or None for the centroid alone.
        are_corners: Whether the cell's `near_corners` take the place of that rule's points.
    """

    cell: basix.CellType
    degree: int | None
    are_corners: bool = False

    @property
    def weights(self) -> np.ndarray:
        """The points' shares of the reference cell."""
        weights = reference.rule(self.cell, self.degree).weights
        if self.are_corners:
            weights = np.ones(len(near_corners(self.cell)))
        return weights / weights.sum()

    def sample(self, field: Field, are_angles: bool = False) -> np.ndarray:
        """Return a parameter at these points, as `sample_parameter` does."""
        if not self.are_corners:
            return sample_parameter(field, self.degree, are_angles)
        if field.is_cellwise_constant:
            return field.at_centroids()[:, None]
        return field.at_points(near_corners(self.cell))


def near_corners(cell: basix.CellType) -> np.ndarray:
    """Return reference points just inside the corners, where data are still the cell's own.

    No quadrature has points there. So they show what it misses, and where data jump on a face.
    """
    corners = np.asarray(basix.geometry(cell))
    return corners + _INSIDE * (corners.mean(axis=0) - corners)


def sample_parameter(field: Field, degree: int | None, are_angles: bool = False) -> np.ndarray:
    """Return a parameter as [owned cell, point], with an axis of length one where it is constant.

    The points are those of the rule of a `degree`; with None, only the centroid is taken. A cell
    that a jump passes through belongs to the side of its centroid: a mesh that follows a curved
    interface always has points on the wrong side of it.

    Args:
        are_angles: Whether scalars are the angles of a line, which half a turn does not change.
    """
    centre = field.at_centroids()[:, None]
    if degree is None or field.is_cellwise_constant:
        return centre
    region = field.region
    comm, points = region.domain.comm, reference.rule(region.cell_type, degree).points
    components = tuple(range(2, centre.ndim))
    sizes = np.abs(centre).max(axis=components)
    noise = _ROUNDING * np.finfo(region.domain.geometry.x.dtype).eps * sizes

    def sample(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at reference points, and their distances from the centre's."""
        values = field.at_points(points)
        if are_angles and not components:
            values -= np.pi * np.rint((values - centre) / np.pi)
        return values, np.abs(values - centre).max(axis=components)

    values, distances = sample(points)
    if not anywhere(comm, distances > noise):
        return centre

    middle = np.mean(basix.geometry(region.cell_type), axis=0)
    is_graded = (distances > noise) & ~_beyond_jump(distances, sample((middle + points) / 2)[1])
    if not anywhere(comm, is_graded):
        return centre
    return np.where(np.expand_dims(is_graded, components), values, centre)


def _beyond_jump(distances: np.ndarray, halfway: np.ndarray) -> np.ndarray:
    """Mark the points that a jump parts from their cell's centroid.

    Args:
        distances, halfway: From the centroid's value to that at each point, and halfway to it.
    """
    steps = np.sort(np.hstack([distances, halfway]), axis=1)
    whole = steps[:, -1:]
    is_one_step = np.diff(steps, axis=1, prepend=0).max(axis=1, keepdims=True) > _JUMP * whole

    low, high = (share * whole for share in _EMPTY_RANGE)
    is_empty = ~((steps > low) & (steps < high)).any(axis=1, keepdims=True)
    to_farthest = np.take_along_axis(halfway, distances.argmax(axis=1)[:, None], axis=1)
    is_sudden = (to_farthest <= low) | (to_farthest > _JUMP * whole)
    return (is_one_step | (is_empty & is_sudden)) & (distances > high)


def check_density(field: Field, samples: np.ndarray) -> np.ndarray:
    """Return the `samples` of a density, or refuse them on all ranks."""
    require(field.region.domain.comm, samples > 0, "density must be positive in every cell.")
    return samples
