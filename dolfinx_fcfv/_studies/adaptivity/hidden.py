"""Finite stresses that a zone hides, although its singular place does not cause them.

A singular place's stress falls with the distance from it. So the zone's rim says nothing of:

- a peak that lower stress parts from every singular place;
- a material that is weaker than all around the zone;
- details of the data that the zone's cells are too coarse for.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_fcfv._results import VALLEY
from dolfinx_fcfv._studies.adaptivity.findings import Findings

AT_CENTRE = 0.1  # In radii. A vertex on a singular edge is this near to a ball's centre.


class CellValues(NamedTuple):
    """A criterion in all cells, within the zones too. It is zero where nothing is sought.

    Attributes:
        gain: Its value for a unit of stress.
        unresolved: What details of the data, such as a hot spot, may add to it.
    """

    at_corners: np.ndarray
    mean: np.ndarray
    gain: np.ndarray
    unresolved: np.ndarray


class Hidden(NamedTuple):
    """A value within a zone, its point, and a radius that would show it."""

    value: float
    point: np.ndarray
    radius: float


def find_hidden(found: Findings, values: CellValues, peak: float) -> Hidden | None:
    """Return the highest finite value that a zone hides, if it is clearly above the `peak`."""
    zones, vertices = found.zones, found.mesh.simplices
    if not len(zones.points):
        return None
    centroids = vertices.x[found.cells.corners].mean(axis=1)
    points = np.vstack([vertices.x, centroids])[:, : vertices.dim]
    of_data = np.where(values.mean < peak, values.mean + values.unresolved, 0)
    in_cells = np.maximum(_weak_cells(found, values, centroids), of_data)
    every = np.append(_parted_peaks(found, values, peak), in_cells)
    distance, ball = zones.nearest(points)
    best = np.argmax(every * (distance < 1))
    if distance[best] >= 1 or VALLEY * every[best] <= peak:
        return None
    return Hidden(float(every[best]), points[best], distance[best] * zones.radius[ball[best]] / 2)


def _parted_peaks(found: Findings, values: CellValues, peak: float) -> np.ndarray:
    """Return each vertex's value, or zero if values above `peak` join it to a singular place."""
    x, edges = found.mesh.simplices.x, np.asarray(found.mesh.simplices.edges)
    highest = np.zeros(len(x))
    np.maximum.at(highest, found.cells.corners, values.at_corners)
    edges = edges[:, (highest[edges] > peak).all(axis=0)]
    links = sparse.coo_array((np.ones(edges.shape[1]), edges), shape=(len(x), len(x)))
    label = sparse.csgraph.connected_components(links, False)[1]
    is_singular = found.zones.nearest(x)[0] < AT_CENTRE
    is_singular[found.ball_vertices] = True
    return np.where(np.isin(label, label[is_singular]), 0, highest)


def _weak_cells(found: Findings, values: CellValues, centroids: np.ndarray) -> np.ndarray:
    """Return each cell's mean, or zero unless it is weaker than all searched cells at its zone."""
    zones = found.zones
    distance, ball = zones.nearest(centroids)
    is_around = np.isfinite(distance) & np.isfinite(found.cells.highest)
    around = np.zeros(zones.place.max() + 1)
    np.maximum.at(around, zones.place[ball[is_around]], values.gain[is_around])
    around[around == 0] = values.gain[is_around].max(initial=0) or np.inf
    return np.where(VALLEY * values.gain > around[zones.place[ball]], values.mean, 0)
