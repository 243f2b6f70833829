"""A material's parameter inside the cells: constant in each, or graded."""

import basix
import numpy as np

from dolfinx_fcfv._base import anywhere, require
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model.values import Field

_ROUNDING = 64  # In units of the mesh's precision: a smaller change within a cell is none.
# Halfway to a point, smooth data have made a half or a quarter of their change. So a step of this
# share of the whole change is a jump.
_JUMP = 0.9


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
    steps = np.sort(np.hstack([distances, sample((middle + points) / 2)[1]]), axis=1)
    whole = steps[:, -1:]
    jumps = np.diff(steps, axis=1, prepend=0).max(axis=1, keepdims=True) > _JUMP * whole
    is_graded = (distances > noise) & ~(jumps & (distances > whole / 2))
    if not anywhere(comm, is_graded):
        return centre
    return np.where(np.expand_dims(is_graded, components), values, centre)


def check_density(field: Field, samples: np.ndarray) -> np.ndarray:
    """Return the `samples` of a density, or refuse them on all ranks."""
    require(field.region.domain.comm, samples > 0, "density must be positive in every cell.")
    return samples
