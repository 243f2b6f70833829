"""The cell sizes of the next mesh.

A cell's error goes as hᵏ, with its size h and the rate k. For a peak p and a tolerance t, a cell
with the stress s and the local error e is refined by the factor (e / allowed)^(1 / k), where

    allowed = 0.35 t p + 0.35 (p − s)

It is refined further if the far error is above 0.25 t, if it is on a feature that it does not
resolve, or if the mean around a singular place needs that.

Errors scatter from mesh to mesh, and a near miss costs a whole mesh more. So all that is allowed is
cut to a half or a quarter, for as long as that adds few cells beside those that there are.
"""

import numpy as np

from dolfinx_fcfv._cad import DETAIL, Simplices
from dolfinx_fcfv._studies.adaptivity.findings import Findings
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot

# Shares of the tolerance that the next mesh aims at: for the local error, the far one, and a mean.
_LOCAL, _FAR, _MEAN = 0.35, 0.25, 0.4
_SLACK = 0.35  # The error allowed for each unit by which a stress is below the peak.
_RIVAL = 0.1  # An unresolved feature is refined if it may come within this share of the peak.
_AT_RIM = 0.25  # In radii: the size of cells at a singular place whose rim may have the peak.
_NEAR_RIM = 1.4  # In radii. A coarse cell has its highest stress at a node, somewhat off the rim.
_RATE_OF_MEANS = 1.6  # The power of the size of the cells at a singular place, in a mean's error.
_FINEST, _FINEST_AT_FEATURE = 1 / 3, 1 / 15  # A new size over the present one.
_WORTH = 0.9  # A size that is not cut to this share is left as it is.
_MARGINS, _AFFORDABLE = (0.25, 0.5, 1.0), 1.25  # The cuts, and the growth of the mesh by them.


def wanted_sizes(found: Findings, first: HotSpot, tolerance: float, rate: int) -> np.ndarray:
    """Return limits for the sizes at the vertices. A smooth error goes as size ** `rate`."""
    vertices = found.mesh.simplices
    for_far = _for_far_error(_far_errors(found, first), tolerance, rate, vertices.dim)
    for margin in _MARGINS:
        for_cells = (found.cells.local_error / _allowed(found, first, tolerance)) / margin
        shrink = np.maximum(for_cells ** (1 / rate), for_far)
        ratios = 1 / np.clip(vertices.most_at_vertices(shrink, found.cells.corners), 1, 1 / _FINEST)
        ratios = np.minimum(ratios, _for_features(found, first.value, tolerance, margin))
        sizes = np.where(ratios < _WORTH, ratios * vertices.size, found.mesh.diagonal)
        sizes = np.maximum(sizes, DETAIL / 10 * found.mesh.diagonal)
        if vertices.count_cells(vertices.graded(sizes)) <= _AFFORDABLE * len(vertices.cells):
            break
    return sizes


def _allowed(found: Findings, first: HotSpot, tolerance: float) -> np.ndarray:
    """Return the local error that each cell may have."""
    highest, peak = found.cells.highest, found.peak.value
    allowed = _LOCAL * tolerance * peak + _SLACK * (peak - highest)
    if first.kind == "smooth":  # It is below the peak if that is on a rim.
        below = first.value - highest
        for_first = _LOCAL * tolerance * first.value + _SLACK * below
        allowed = np.where((below >= 0) & ~found.on_rim, for_first, allowed)
    return allowed


def _far_errors(found: Findings, first: HotSpot) -> np.ndarray:
    """Return each cell's part of the far error: the peak's, or the first mean's if that is more."""
    errors, means = found.cells.far_error, found.means
    of_first = means.far_error[means.value == first.value].max(initial=0) / (first.value or 1)
    return errors * max(1, np.sqrt(of_first) / (np.linalg.norm(errors) or 1))


def _for_far_error(errors: np.ndarray, tolerance: float, rate: int, dim: int) -> np.ndarray:
    """Return the factor by which to refine each cell, for the far error to reach its aim.

    The squares of the `errors` add up to it. The fewest cells do if all new cells have the same.
    """
    power, aim = 1 / (rate + dim / 2), np.sqrt(_FAR * tolerance)
    if np.linalg.norm(errors) <= aim:
        return np.zeros(len(errors))
    weights = errors**power
    return weights * (np.sum(weights**dim) / aim**2) ** (0.5 / rate)


def _for_features(found: Findings, first: float, tolerance: float, margin: float) -> np.ndarray:
    """Return each vertex's new size over the present one, for notches and singular places."""
    may_matter = found.unresolved > (1 - _RIVAL / margin) * min(found.peak.value, first)
    ratios = np.where(may_matter, found.resolving_size / found.mesh.simplices.size, 1)
    zones, of_balls = found.zones, _for_balls(found, first, tolerance, margin)
    distance, ball = zones.nearest(zones.points, of_balls < _WORTH)
    core = np.flatnonzero((distance <= 1) & zones.is_named)
    np.minimum.at(ratios, found.ball_vertices[core], of_balls[ball[core]])
    return np.maximum(ratios, _FINEST_AT_FEATURE)


def _for_balls(found: Findings, first: float, tolerance: float, margin: float) -> np.ndarray:
    """Return for each ball the new size of the cells at its centre, over the present one."""
    zones, cells, peak = found.zones, found.cells, found.peak.value
    value, error = found.means.value, np.maximum(found.means.error, 1e-300)
    allowed = _MEAN * tolerance * first + (first - value) / 2

    # If the peak may be on a zone's rim, the cells inside the zone must be accurate too.
    rivals = found.on_rim & (cells.highest >= (1 - tolerance) * peak)
    balls = zones.nearest(cells.points[rivals], zones.is_named)[1]
    allowed[balls] = np.minimum(allowed[balls], _MEAN * tolerance * value[balls])
    ratios = (margin * allowed / error) ** (1 / _RATE_OF_MEANS)

    # A cell that reaches from the singular place to the rim does not tell the stress there.
    rivals = cells.highest + cells.local_error / margin > peak
    distance, balls = zones.nearest(cells.points[rivals], zones.is_named)
    balls = balls[distance < _NEAR_RIM]
    ratios[balls] = np.minimum(ratios[balls], _AT_RIM / found.coarseness[balls])
    return ratios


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
