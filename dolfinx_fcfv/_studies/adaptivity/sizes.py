"""The cell sizes of the next mesh.

A cell's error goes as hᵏ, with its size h and the rate k. For a peak p and a tolerance t, a cell
with the stress s and the local error e is refined by the factor (e / allowed)^(1 / k), where

    allowed = 0.45 t p + 0.3 (p − s)

It is refined further if the squared energy error of the whole body is above 0.25 t, if it is on a
feature that it does not resolve, or if the mean around a singular place needs that.
"""

import numpy as np

from dolfinx_fcfv._cad import DETAIL, Simplices
from dolfinx_fcfv._studies.adaptivity.findings import Findings
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot

# Shares of the tolerance that the next mesh aims at: for the local error, the far one, and a mean.
_LOCAL, _FAR, _MEAN = 0.45, 0.25, 0.3
_SLACK = 0.3  # The error allowed for each unit by which a stress is below the peak.
_FINEST, _FINEST_AT_FEATURE = 1 / 3, 1 / 6  # A new size over the present one.
_RIVAL = 0.9  # An unresolved feature is refined if it may reach this share of the peak.
_WORTH = 0.9  # A size that is not cut to this share is left as it is.


def wanted_sizes(found: Findings, first: HotSpot, tolerance: float, rate: int) -> np.ndarray:
    """Return limits for the sizes at the vertices. A smooth error goes as size ** `rate`."""
    cells, vertices, peak = found.cells, found.mesh.simplices, found.peak.value
    allowed = _LOCAL * tolerance * peak + _SLACK * (peak - cells.highest)
    if first.kind == "smooth":  # It is below the peak if that is on a rim.
        below = first.value - cells.highest
        for_first = _LOCAL * tolerance * first.value + _SLACK * below
        allowed = np.where((below >= 0) & ~found.on_rim, for_first, allowed)
    shrink = (cells.local_error / allowed) ** (1 / rate)
    shrink = np.maximum(shrink, _for_energy(cells.energy_error, tolerance, rate, vertices.dim))
    ratios = 1 / np.clip(vertices.most_at_vertices(shrink, cells.corners), 1, 1 / _FINEST)

    at_features = np.where(
        found.unresolved > _RIVAL * min(peak, first.value), found.resolving_size / vertices.size, 1
    )
    np.minimum.at(at_features, *_for_means(found, first.value, tolerance))
    ratios = np.minimum(ratios, np.maximum(at_features, _FINEST_AT_FEATURE))
    sizes = np.where(ratios < _WORTH, ratios * vertices.size, found.mesh.diagonal)
    return np.maximum(sizes, DETAIL / 10 * found.mesh.diagonal)


def _for_energy(errors: np.ndarray, tolerance: float, rate: int, dim: int) -> np.ndarray:
    """Return the factor by which to refine each cell, for the energy error to reach its aim.

    The fewest cells do that if all new cells have the same error.
    """
    power, aim = 1 / (rate + dim / 2), np.sqrt(_FAR * tolerance)
    if np.linalg.norm(errors) <= aim:
        return np.zeros(len(errors))
    weights = errors**power
    return weights * (np.sum(weights**dim) / aim**2) ** (0.5 / rate)


def _for_means(found: Findings, first: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return vertices on singular places, and for each its new size over the present one.

    The error of a mean is proportional to the size of the cells at the singular place.
    """
    zones, (value, error) = found.zones, found.means
    ratios = (2 * _MEAN * tolerance * first + (first - value) / 2) / np.maximum(error, 1e-300)
    # If the peak may be on a zone's rim, the cells inside the zone must be accurate too.
    cells, peak = found.cells, found.peak.value
    rivals = found.on_rim & (cells.highest >= (1 - tolerance) * peak)
    balls = zones.nearest(cells.points[rivals], zones.is_named)[1]
    for_rim = _MEAN * tolerance * value[balls] / np.maximum(error[balls], 1e-300)
    np.minimum.at(ratios, balls, for_rim)

    distance, ball = zones.nearest(zones.points, ratios < _WORTH)
    core = np.flatnonzero((distance <= 1) & zones.is_named)
    return found.ball_vertices[core], ratios[ball[core]]


def within(mesh: Simplices, sizes: np.ndarray, cells: float) -> tuple[np.ndarray, bool]:
    """Grade the sizes, and relax them until the mesh is expected to have at most so many `cells`.

    Returns:
        The sizes, and whether they had to be relaxed.
    """
    for effort in np.linspace(1, 0.1, 10):
        graded = mesh.graded(np.maximum(sizes, mesh.size * (sizes / mesh.size) ** effort))
        if mesh.count_cells(graded) <= cells:
            break
    return graded, bool(effort < 1)
