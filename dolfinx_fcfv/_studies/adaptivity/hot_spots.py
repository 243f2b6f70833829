"""The smooth peaks and the singular places, in one ranking."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_fcfv._results import VALLEY
from dolfinx_fcfv._studies.adaptivity.findings import Findings

_LEAST = 0.25  # Smooth peaks below this share of the highest are not listed.
_ROUNDING = 1e-12  # A maximum at a node is computed twice, and must not lose to itself.
_MOST_SMOOTH, _MOST_TRIED = 10, 300  # So many are listed at most, out of so many local maxima.


class HotSpot(NamedTuple):
    """A place of high stress: a smooth peak, or a singular place, where the stress is infinite.

    Attributes:
        value: A smooth peak's von Mises stress. At a singular place, its root mean square over the
            ball in which that is highest; around a concentrated force, over the ball's outer half.
        error: An estimate of how far `value` is off. Only the first is refined to the tolerance.
        point: Where the peak is, or the ball's centre.
        kind: "smooth", "corner", "support", "load" or "joint".
        radius: The radius of the ball, and of the zone that is left out of the peak. Zero for a
            smooth peak.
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
    """Return the first hot spot's error, widened to cover any ball whose mean may be higher."""
    highest = np.max(found.means.value + found.means.whole_error, initial=0)
    return max(first.error, highest - first.value)


def of_ball(found: Findings, ball: int) -> HotSpot:
    """Return the hot spot of one ball of the zones."""
    zones, value, vertex = found.zones, found.means.value[ball], found.ball_vertices[ball]
    error = max(found.means.whole_error[ball], found.unresolved[vertex] - value)
    kind, radius = str(zones.kind[ball]), float(zones.radius[ball])
    return HotSpot(float(value), float(error), zones.points[ball], kind, radius)


def _smooth(found: Findings) -> list[HotSpot]:
    """Return the local maxima of the stress that stand apart from all higher ones.

    A maximum stands apart if the vertices that are connected to it above `VALLEY` times its value
    include no higher stress. The code calls those vertices its island.
    """
    cells, vertices, peak = found.cells, found.mesh.simplices, found.peak
    # The stress inside the zones counts here, or their rims would look like local maxima.
    inside = (1 - _ROUNDING) * cells.stress
    stress = vertices.most_at_vertices(np.maximum(cells.highest, inside), cells.corners)
    gaps = vertices.x[cells.corners, : vertices.dim] - cells.points[:, None]
    nearest = cells.corners[np.arange(len(gaps)), np.linalg.norm(gaps, axis=2).argmin(axis=1)]
    is_maximum = (cells.highest >= stress[nearest]) & (cells.highest >= _LEAST * peak.value)
    maxima = np.flatnonzero(is_maximum & ~found.on_rim)

    spots, taken = [], []
    if found.rim is None:
        spots.append(HotSpot(peak.value, peak.error, peak.point, "smooth", 0.0))
        taken.append(nearest[cells.highest.argmax()])
    start, end = vertices.edges
    for cell in maxima[np.argsort(-cells.highest[maxima], kind="stable")][:_MOST_TRIED]:
        value, vertex = float(cells.highest[cell]), nearest[cell]
        high = np.minimum(stress[start], stress[end]) >= VALLEY * value
        links = sparse.coo_array((high[high], (start[high], end[high])), shape=(len(stress),) * 2)
        islands = sparse.csgraph.connected_components(links, False)[1]
        island = islands == islands[vertex]
        if stress[island].max() <= value and not island[taken].any():
            upper_bound = cells.upper_bound[island[nearest]].max()  # It may be in any cell.
            error = float(max(upper_bound, found.unresolved[island].max()) - value)
            spots.append(HotSpot(value, error, cells.points[cell], "smooth", 0.0))
            taken.append(vertex)
        if len(spots) == _MOST_SMOOTH:
            break
    return spots
