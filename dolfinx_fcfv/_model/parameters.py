"""A material's parameter inside the cells: constant in each, or graded."""

from typing import NamedTuple

import basix
import numpy as np

from dolfinx_fcfv._base import anywhere, first_found, largest, require, spell
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model.values import Field

_ROUNDING = 64  # In units of the mesh's precision: a smaller change within a cell is none.
_STEP = 1 / 128  # Of the way from a cell's middle to a point: the base of a slope.
_SLIGHT = 0.05  # A change below this share of a larger one beside it makes no other material.
_INSIDE = 1e-4  # Of the way from a corner to the cell's middle. It is far above rounding.


class MaterialPoints(NamedTuple):
    """Where a material is taken in each cell.

    Attributes:
        degree: That of the quadrature rule, or None for the centroid alone.
        doubts: Collects the texts of warnings about the sampled parameters.
        are_corners: Whether the cell's `near_corners` take the place of that rule's points.
    """

    cell: basix.CellType
    degree: int | None
    doubts: list[str]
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
            points = None if self.degree is None else reference.rule(self.cell, self.degree).points
            return sample_parameter(field, points, are_angles, self.doubts)
        if field.is_cellwise_constant:
            return field.at_centroids()[:, None]
        return field.at_points(near_corners(self.cell))


def near_corners(cell: basix.CellType) -> np.ndarray:
    """Return reference points just inside the corners, where data are still the cell's own.

    No quadrature has points there. So they show what it misses, and where data jump on a face.
    """
    return just_inside(cell, np.asarray(basix.geometry(cell)))


def just_inside(cell: basix.CellType, points: np.ndarray) -> np.ndarray:
    """Move reference points a little towards the middle of the cell, and so off its faces."""
    return points + _INSIDE * (np.mean(basix.geometry(cell), axis=0) - points)


def sample_parameter(
    field: Field,
    points: np.ndarray | None,
    are_angles: bool = False,
    doubts: list[str] | None = None,
) -> np.ndarray:
    """Return a parameter as [owned cell, point], with an axis of length one where it is constant.

    The `points` are in the reference cell; with None, only the centroid is taken. A cell
    that a jump passes through belongs to the side of its middle: a mesh that follows a curved
    interface always has points on the wrong side of it.

    Args:
        are_angles: Whether scalars are the angles of a line, which half a turn does not change.
        doubts: Gets the text of a warning if a part of the material is lost altogether.
    """
    if points is None or field.is_cellwise_constant:
        return field.at_centroids()[:, None]
    region = field.region
    comm = region.domain.comm
    # The centroid would not do: that of a thin curved cell may even lie outside it.
    middle = np.mean(basix.geometry(region.cell_type), axis=0)
    centre = field.at_points(middle[None])
    components = tuple(range(2, centre.ndim))
    sizes = np.abs(centre).max(axis=components)
    noise = _ROUNDING * np.finfo(region.domain.geometry.x.dtype).eps * sizes

    def on_the_way(share: float, ends: np.ndarray = points) -> np.ndarray:
        """Return the values at a share of the way from the cell's middle to reference points."""
        values = field.at_points(middle + share * (ends - middle))
        if are_angles and not components:
            values -= np.pi * np.rint((values - centre) / np.pi)
        return values

    def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.abs(first - second).max(axis=components)

    values = on_the_way(1)
    changes = distance(values, centre)
    is_graded = changes > noise
    if not anywhere(comm, is_graded):
        if doubts is not None:  # A skin may be too thin for the points.
            changes = distance(on_the_way(1, near_corners(region.cell_type)), centre)
            doubts += _lost_material(field, centre, np.max(changes * (changes > noise), axis=1))
        return centre

    # A smooth change is no more than its steepest slope times the way. What the slopes at the end,
    # the start and the middle of the way cannot explain together is a jump.
    is_beyond_jump = is_graded & (changes > _SLIGHT * changes.max(axis=1, keepdims=True))
    explained = np.zeros(changes.shape)
    short_steps = (  # Each costs an evaluation, and smooth data seldom need all three.
        lambda: distance(values, on_the_way(1 - _STEP)),
        lambda: distance(on_the_way(_STEP), centre),
        lambda: distance(on_the_way(0.5 + _STEP), on_the_way(0.5)),
    )
    for short_step in short_steps:
        if not anywhere(comm, is_beyond_jump):
            break
        steps = short_step()
        is_slope = steps < changes / 2  # A larger step has the jump itself in it.
        explained += np.where(is_slope, steps / _STEP, 0)
        is_beyond_jump &= changes > explained
    if doubts is not None:
        doubts += _lost_material(field, centre, np.where(is_beyond_jump, changes, 0).max(axis=1))

    is_graded &= ~is_beyond_jump
    if not anywhere(comm, is_graded):
        return centre
    return np.where(np.expand_dims(is_graded, components), values, centre)


def _lost_material(field: Field, centre: np.ndarray, jumps: np.ndarray) -> list[str]:
    """Warn of `jumps` inside cells that are far larger than any difference between centroids."""
    geometry, comm = field.region.geometry, field.region.domain.comm
    if not anywhere(comm, jumps > 0):
        return []
    rows = centre.reshape(len(centre), np.prod(centre.shape[1:], dtype=int))
    spread = max(largest(comm, column) + largest(comm, -column) for column in rows.T)
    places = geometry.centroid[np.flatnonzero(_SLIGHT * jumps > spread)] + geometry.origin
    if (place := first_found(comm, next(iter(places), None))) is None:
        return []
    return [
        f"{field.name} changes abruptly inside cells, as near {spell(place)}, to a value that no "
        "cell has at its centroid. That material is left out. Give a layer cells of its own."
    ]


def check_density(field: Field, samples: np.ndarray) -> np.ndarray:
    """Return the `samples` of a density, or refuse them on all ranks."""
    require(field.region.domain.comm, samples > 0, "density must be positive in every cell.")
    return samples
