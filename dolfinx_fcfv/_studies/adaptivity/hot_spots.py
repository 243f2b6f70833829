"""The smooth peaks and the singular places, in one ranking."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_fcfv._results import VALLEY
from dolfinx_fcfv._studies.adaptivity.findings import Findings

_LEAST, _MOST_SMOOTH = 0.25, 10  # Of the peak: lower smooth ones are not listed; nor are more.
_MOST_TRIED = 300


class HotSpot(NamedTuple):
    """A place of high stress.

    Attributes:
        value: A smooth peak's von Mises stress. At a singular place, its root mean square over the
            ball in which that is highest; around a concentrated force, over the ball's outer half.
        error: An estimate of how far `value` is off. Only the first is refined to the tolerance.
        point: Where the peak is, or the ball's centre.
        kind: "smooth", "corner", "support", "load" or "joint".
        radius: Of the ball, and of the zone that is left out of the peak. Zero if it is smooth.
    """

    value: float
    error: float
    point: np.ndarray
    kind: str
    radius: float


def rank(found: Findings) -> list[HotSpot]:
    """Return the hot spots, highest first."""
    zones, means = found.zones, found.means
    balls = np.flatnonzero(means.value > 0)
    balls = balls[np.argsort(-means.value[balls], kind="stable")]
    balls = balls[np.unique(zones.place[balls], return_index=True)[1]]
    spots = [*(of_ball(found, int(ball)) for ball in balls), *_smooth(found)]
    return sorted(spots, key=lambda spot: -spot.value)


def error_of_first(found: Findings, first: HotSpot) -> float:
    """Return how far the first hot spot may be off, or be passed by a ball's mean."""
    return max(first.error, np.max(found.means.value + found.means.error, initial=0) - first.value)


def of_ball(found: Findings, ball: int) -> HotSpot:
    """Describe one ball."""
    zones, value, vertex = found.zones, found.means.value[ball], found.ball_vertices[ball]
    error = max(found.means.error[ball], found.unseen[vertex] - value)
    kind, radius = str(zones.kind[ball]), float(zones.radius[ball])
    return HotSpot(float(value), float(error), zones.points[ball], kind, radius)


def _smooth(found: Findings) -> list[HotSpot]:
    """Return the summits that are islands when the stress is flooded to just below them."""
    cells, vertices, peak = found.cells, found.mesh.simplices, found.peak
    # The zones are part of the landscape, so that their slopes have no summits.
    terrain = vertices.most_at_vertices(np.maximum(cells.highest, cells.stress), cells.corners)
    gaps = vertices.x[cells.corners, : vertices.dim] - cells.points[:, None]
    nearest = cells.corners[np.arange(len(gaps)), np.linalg.norm(gaps, axis=2).argmin(axis=1)]
    is_summit = (cells.highest >= terrain[nearest]) & (cells.highest >= _LEAST * peak.value)
    summits = np.flatnonzero(is_summit & ~found.on_rim)

    spots, taken = [], []
    if found.rim is None:
        spots.append(HotSpot(peak.value, peak.error, peak.point, "smooth", 0.0))
        taken.append(nearest[cells.highest.argmax()])
    start, end = vertices.edges
    hopes = cells.highest + cells.local_error  # A coarse summit's true top may be in any cell.
    for cell in summits[np.argsort(-cells.highest[summits], kind="stable")][:_MOST_TRIED]:
        value, vertex = float(cells.highest[cell]), nearest[cell]
        dry = np.minimum(terrain[start], terrain[end]) >= VALLEY * value
        links = sparse.coo_array((dry[dry], (start[dry], end[dry])), shape=(len(terrain),) * 2)
        islands = sparse.csgraph.connected_components(links, False)[1]
        island = islands == islands[vertex]
        if terrain[island].max() <= value and not island[taken].any():
            error = float(max(hopes[island[nearest]].max(), found.unseen[island].max()) - value)
            spots.append(HotSpot(value, error, cells.points[cell], "smooth", 0.0))
            taken.append(vertex)
        if len(spots) == _MOST_SMOOTH:
            break
    return spots
