"""Places where the stress grows without bound, told by how it changes as the cells shrink.

Where it is smooth, its error falls with the size. At a singularity the stress grows,
and so does its error.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._studies.adaptivity.mesher import Mesher
from dolfinx_fcfv._studies.adaptivity.simplices import Simplices

_RADIUS = 0.4  # Of a zone, over the body's thickness: where weld codes begin to read stresses.
_RESOLVED = 2.5  # Cells in that radius, before which growth may be a boundary layer's.
_FALL = 6.0  # Of a smooth stress's error, between two meshes that can tell.
# The same since the first mesh, which may have missed a smooth peak. A point is cheap to refine
# further, and a concentrated load looks singular for long.
_DEPTH_OF_EDGES, _DEPTH_OF_POINTS = 36.0, 1500.0
_GROWTH, _ERROR_KEPT, _LEAST_ERROR = 1.05, 0.7, 0.005


class Zone(NamedTuple):
    """All that lies within `radius` of a singular point, or of the `points` along an edge."""

    points: np.ndarray
    radius: float


class Zones(list[Zone]):
    """The surroundings of all singularities."""

    def radii(self, x: np.ndarray) -> np.ndarray:
        """Return for each point the radius of the smallest zone that holds it, or infinity."""
        radii = np.full(len(x), np.inf)
        for points, radius in self:
            box = (x > points.min(axis=0) - radius) & (x < points.max(axis=0) + radius)
            inside = box.all(axis=1)
            inside[inside] = KDTree(points).query(x[inside])[0] < radius
            radii[inside] = np.minimum(radii[inside], radius)
        return radii


class _Record(NamedTuple):
    """One mesh's results at its vertices, and the vertices of the model's points and curves."""

    x: np.ndarray
    size: np.ndarray
    stress: np.ndarray
    error: np.ndarray
    places: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]


class Watch:
    """Remembers each mesh's stresses, and adds to its `zones`."""

    def __init__(self, mesher: Mesher) -> None:
        self._mesher, self.zones = mesher, Zones()
        self._records: list[_Record] = []
        self._named: set[tuple[int, int]] = set()

    def look(self, mesh: Simplices, stress: np.ndarray, error: np.ndarray, rate: int) -> None:
        """Take each cell's largest stress, and its error, which should fall as size ** `rate`."""
        self._rate = rate
        places = {
            entity: (
                np.flatnonzero(np.isin(mesh.nodes, own)),
                np.flatnonzero(np.isin(mesh.nodes, ends)),
            )
            for entity, (own, ends) in self._mesher.corners_and_edges().items()
        }
        rms = np.sqrt(mesh.mean_at_vertices(error**2))
        now = _Record(mesh.x, mesh.size, mesh.most_at_vertices(stress), rms, places)
        if not self._records:
            self._radius = _RADIUS * mesh.thickness
        else:
            # The first mesh is fine around small features, which a zone must not swallow.
            first = self._records[0]
            start = first.size[KDTree(first.x).query(now.x)[1]]
            radius, outside = np.minimum(self._radius, start), np.isinf(self.zones.radii(now.x))
            depth = (start / now.size) ** rate * (outside & (now.size <= radius / _RESOLVED))
            for entity in sorted(places.keys() - self._named, reverse=True):
                ripe = depth >= (_DEPTH_OF_EDGES if entity[0] else _DEPTH_OF_POINTS)
                self._look_at(entity, now, ripe, radius)
            self._look_elsewhere(now, depth >= _DEPTH_OF_POINTS, radius)
        self._records.append(now)

    def _look_at(
        self, entity: tuple[int, int], now: _Record, ripe: np.ndarray, radius: np.ndarray
    ) -> None:
        own, ends = now.places[entity]
        tried = own[ripe[own]]
        if len(ends):  # A singular end does not make the edge so.
            tried = tried[KDTree(now.x[ends]).query(now.x[tried])[0] > 2.5 * now.size[tried]]
        known, grows = self._compare(now, tried, entity)
        if np.count_nonzero(grows) < max(1 + entity[0], 0.5 * np.count_nonzero(known)):
            return
        reach = float(np.median(radius[own]))
        points = self._mesher.along(entity[1], reach / 8) if entity[0] else now.x[own]
        self._named.add(entity)
        if np.isinf(self.zones.radii(points)).any():
            edge = Zones([Zone(points, reach / 4)])  # It takes over the points at its ends.
            self.zones[:] = [zone for zone in self.zones if np.isinf(edge.radii(zone.points)).any()]
            self.zones.append(Zone(points, reach))

    def _look_elsewhere(self, now: _Record, ripe: np.ndarray, radius: np.ndarray) -> None:
        """Find point loads, and supports that end in the middle of a face."""
        tried = np.flatnonzero(ripe)
        edges = now.x[np.concatenate([own for own, _ in now.places.values()])]
        tried = tried[KDTree(edges).query(now.x[tried])[0] > 5 * now.size[tried]]
        found = tried[self._compare(now, tried, None)[1]]
        while len(found := found[np.isinf(self.zones.radii(now.x[found]))]):
            worst = found[now.error[found].argmax()]
            self.zones.append(Zone(now.x[[worst]], float(radius[worst])))

    def _compare(
        self, now: _Record, vertices: np.ndarray, entity: tuple[int, int] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tell which vertices had a mesh coarse enough to compare with, and at which it grows."""
        known, grows = np.zeros((2, len(vertices)), bool)
        stress, error = now.stress[vertices], now.error[vertices]
        for old in self._records if len(vertices) else ():
            among = np.concatenate(old.places[entity]) if entity else np.arange(len(old.x))
            same = among[KDTree(old.x[among]).query(now.x[vertices])[1]]
            coarse = (old.size[same] / now.size[vertices]) ** self._rate >= _FALL
            signs = (stress >= _GROWTH * old.stress[same]) & (
                error >= _ERROR_KEPT * old.error[same]
            )
            known, grows = known | coarse, np.where(coarse, signs, grows)
        return known, grows & (error >= _LEAST_ERROR * stress)
