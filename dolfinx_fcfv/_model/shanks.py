"""The axis of a bolt: that of its cylindrical shank, or else that of its cells' shape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dolfinx_fcfv._base import largest, spell, total
from dolfinx_fcfv._mesh import Region, Surfaces, reference, side_region
from dolfinx_fcfv._model.symmetries import Image, Rim, Symmetries, whole_centre

# A shape is judged by the variances of position over its volume.
_SLENDER = 2.0  # A direction is the axis if its variance is so many times that of any other.
_PLAINLY_LONG = 9.0  # This ratio of variances is three times as long as wide, which no head is.
_ROUND = 0.05  # Two variances that differ by less than this share are those across a round shape.
# A shape with less than this share of a prism's variance along the axis is thickest in its middle.
# Chamfers take away less than that, and heads add to the variance.
_TAPERED = 0.9
_PARALLEL = 0.99  # A cosine. An axis that is further off changes the bolt's force by over 1 %.


class Shank:
    """The shape of a bolt's cells, which are marked `inside` among the owned ones."""

    def __init__(self, cells: Region, inside: np.ndarray, name: str) -> None:
        geometry, self._name = cells.geometry, name
        self._geometry, self._corners = geometry, geometry.x[cells.vertices[inside], : geometry.dim]
        cell, slot = np.nonzero(geometry.topology.on_boundary[: len(inside)] & inside[:, None])
        self._surface = replace(
            side_region(cells.domain, geometry, cell, slot), curved=cells.curved
        )
        self._surfaces = Surfaces(self._surface) if geometry.dim == 3 else None

        size, offsets, weights, _ = cells.quadrature(reference.rule(cells.cell_type, 2))
        assert offsets is not None and weights is not None
        x = (cells.centroid[:, None] + offsets)[inside].reshape(-1, geometry.dim)
        shares = (size[:, None] * weights)[inside].ravel()
        shares /= total(geometry.comm, shares.sum())
        self._centre = total(geometry.comm, shares @ x)
        self._spread = total(geometry.comm, ((x - self._centre).T * shares) @ (x - self._centre))

    def axis(self, given: np.ndarray | None, symmetries: Symmetries) -> np.ndarray:
        """Return the bolt's unit axis: the `given` one after checking it, or else one found."""
        rollers = symmetries.rollers(Rim(self._geometry, self._surface.vertices))
        mirrors = symmetries.mirrors(self._surface, rollers)
        if given is None:
            return self._find_axis(mirrors)
        self._check_axis(given, mirrors)
        return given

    def _find_axis(self, mirrors: Sequence[Image]) -> np.ndarray:
        axis = self._cylinder(mirrors)
        if axis is None:
            axis = self._axis_of_shape(_without_opposite(mirrors))
            if axis is not None and self._is_stout(axis):
                axis = None
        if axis is None:
            raise ValueError(
                f"{self._name}: the shape of the cells tells no axis. Give one, as axis=."
            )
        return _forwards(axis)

    def _check_axis(self, axis: np.ndarray, mirrors: Sequence[Image]) -> None:
        """Refuse a unit vector that runs across a round shank."""
        own = self._cylinder(mirrors)
        if own is None and any(_is_across(mirror, axis) for mirror in mirrors):
            own = _round_axis(self._whole_spread(_without_opposite(mirrors)))
        if own is not None and abs(own @ axis) < _PARALLEL:
            raise ValueError(
                f"{self._name}: axis runs across the shank, which is round about "
                f"{spell(_forwards(own).round(3) + 0.0)}. Give that direction, or leave axis out."
            )

    def _cylinder(self, mirrors: Sequence[Image]) -> np.ndarray | None:
        """Return the axis of the largest cylinder, if that makes most of the bolt's girth."""
        surfaces, surface, comm = self._surfaces, self._surface, self._geometry.comm
        if surfaces is None:
            return None
        areas, axes = surface.size * surfaces.is_round, surfaces.axes()
        squares = areas[:, None, None] * axes[:, :, None] * axes[:, None]
        if not (of_patches := surfaces.over_patches(areas)).any():
            return None
        axis = np.linalg.eigh(surfaces.over_patches(squares)[of_patches.argmax()])[1][:, -1]

        # The eyes and the rounded ends of a link are cylinders too, but do not gird its middle.
        corners, heights = self._geometry.x[surface.vertices], self._corners @ axis
        middle = (largest(comm, heights) - largest(comm, -heights)) / 2
        low, high = (corners @ axis).min(axis=1), (corners @ axis).max(axis=1)
        girds = (low <= middle) & (middle < high) & (np.abs(surface.normal @ axis) < _PARALLEL)
        for mirror in mirrors:
            depths = np.abs((corners - mirror.frame.centre) @ mirror.normal).max(axis=1)
            girds &= depths > mirror.slack * largest(comm, np.abs(corners - mirror.frame.centre))
        girths = surface.size[girds] / (high - low)[girds]
        is_round = (surfaces.is_round & (np.abs(axes @ axis) > _PARALLEL))[girds]
        return axis if total(comm, girths @ np.where(is_round, 1, -1)) > 0 else None

    def _axis_of_shape(self, mirrors: Sequence[Image]) -> np.ndarray | None:
        """Return the axis of the cells together with their mirror images."""
        axis = _main_axis(self._whole_spread(mirrors))
        if axis is None:
            axis = _long_axis(self._spread)
            is_sure = axis is not None and not any(_is_across(own, axis) for own in mirrors)
            return axis if is_sure else None
        # Any shape is twice as long across a mirror, which must not be what makes that the axis.
        lengthwise = [mirror for mirror in mirrors if not _is_across(mirror, axis)]
        other = _main_axis(self._whole_spread(lengthwise))
        return axis if other is not None and abs(other @ axis) > _PARALLEL else None

    def _is_stout(self, axis: np.ndarray) -> bool:
        """Tell whether the cells are short and thickest in their middle, as across a wide head."""
        comm, heights = self._geometry.comm, self._corners @ axis
        low, high = -largest(comm, -heights), largest(comm, heights)
        along = axis @ self._spread @ axis
        about_middle = along + (self._centre @ axis - (low + high) / 2) ** 2
        is_short = along < _PLAINLY_LONG * (np.trace(self._spread) - along)
        return bool(is_short and about_middle < _TAPERED * (high - low) ** 2 / 12)

    def _whole_spread(self, mirrors: Sequence[Image]) -> np.ndarray:
        """Return the covariance of the cells and all their images."""
        if not mirrors:
            return self._spread
        step = self._centre - whole_centre(mirrors, self._centre)
        spread = self._spread + np.outer(step, step)
        # The mean over all images is the part that no reflection changes.
        changes = [np.kron(mirror.turn, mirror.turn) - np.eye(spread.size) for mirror in mirrors]
        _, sizes, parts = np.linalg.svd(np.vstack(changes))
        kept = parts[sizes <= 2 * max(mirror.slack for mirror in mirrors)]
        return (kept.T @ kept @ spread.ravel()).reshape(spread.shape)


def _forwards(axis: np.ndarray) -> np.ndarray:
    """Return the axis with the sign that makes its largest component positive."""
    return axis * np.sign(axis[np.abs(axis).argmax()])


def _is_across(mirror: Image, axis: np.ndarray) -> bool:
    """Tell whether the mirror's plane cuts across the axis, and does not contain it."""
    return bool(abs(axis @ mirror.normal) ** 2 > 1 - _PARALLEL**2)


def _without_opposite(mirrors: Sequence[Image]) -> list[Image]:
    """Leave out pairs of mirrors that face each other, whose images have no end."""
    normals = np.array([mirror.normal for mirror in mirrors])
    return [own for own in mirrors if (normals @ own.normal).min() > own.slack**2 - 1]


def _long_axis(spread: np.ndarray) -> np.ndarray | None:
    """Return the longest direction of a slender shape with this covariance, or else None."""
    variances, axes = np.linalg.eigh(spread)
    return axes[:, -1] if variances[-1] > _SLENDER * variances[-2] else None


def _round_axis(spread: np.ndarray) -> np.ndarray | None:
    """Return the direction across which just two principal variances are alike, or else None."""
    variances, axes = np.linalg.eigh(spread)
    are_alike = (np.diff(variances) < _ROUND * variances[1:]).tolist()
    if are_alike == [True, False]:
        return axes[:, -1]
    return axes[:, 0] if are_alike == [False, True] else None


def _main_axis(spread: np.ndarray) -> np.ndarray | None:
    """Return the longest direction of a slender shape, or else the one about which it is round."""
    axis = _long_axis(spread)
    return _round_axis(spread) if axis is None else axis
