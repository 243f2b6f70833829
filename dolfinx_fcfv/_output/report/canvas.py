"""The triangles that a report's 3D view can show: of the bodies, their cuts and their contacts."""

from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import in_space, largest
from dolfinx_fcfv._mesh import PartMesh
from dolfinx_fcfv._model import Data, Kind
from dolfinx_fcfv._output.cut import Cut
from dolfinx_fcfv._output.detail import at_cell_nodes
from dolfinx_fcfv._output.surface import JointFaces, Surface, as_triangles, cell_nodes
from dolfinx_fcfv._schemes import Scheme

_POLYGONS = 60_000  # Curved faces are cut finer until there are about so many.
_FEW_VIEWS = 6  # More views than these share that number of polygons.
_MOST_BODIES = 100  # More pieces than these are drawn as one.
_CLEAR = 0.02  # Over the body's extent: how far a cut must be from its ends, and from another cut.
_OFF_FACES = 1e-5  # Likewise: a cut is moved so far, to miss any faces that lie in its plane.


class Plane(NamedTuple):
    """Where a cut is: `level` along an axis, from the geometry's origin."""

    axis: int
    level: float
    is_at_peak: bool


class Canvas:
    """This rank's triangles. Values on it are [triangle, corner, component].

    Args:
        views: How many cases or modes are to be drawn on it.
        peak: A point through which to cut, besides the middle; or None.

    Attributes:
        bodies: The name of each solid or piece.
        planes: Those of the cuts.
        points: The corners, relative to the geometry's origin.
        groups: For each triangle: its body, plus the number of bodies times that of its cut. The
            outer surface is cut 0.
        contacts: The faces of all contacts, or None.
    """

    def __init__(self, scheme: Scheme, data: Data, views: int, peak: np.ndarray | None) -> None:
        geometry, topology = scheme.geometry, scheme.geometry.topology
        self.bodies, body = _label_bodies(scheme)
        # Where solids are joined, each needs its own face, for when the other is hidden.
        owned = slice(topology.cells.owned)
        is_shown = topology.on_boundary[owned] | (
            body[topology.neighbours[owned]] != body[owned, None]
        )
        polygons = _POLYGONS * _FEW_VIEWS // max(views, _FEW_VIEWS)
        self._surface = Surface(scheme, polygons, 1, np.argwhere(is_shown))
        self.planes = _planes(scheme, peak) if geometry.dim == 3 else []
        x = cell_nodes(scheme)
        self._cuts = [Cut(scheme, x, axis, level) for axis, level, _ in self.planes]
        self._degree, self.points = self._surface.degree, self._of_nodes(x)
        per_polygon = self._surface.points.shape[1] - 2
        cells = [np.repeat(self._surface.cells, per_polygon), *(cut.cells for cut in self._cuts)]
        self.groups = np.concatenate(
            [body[own] + k * len(self.bodies) for k, own in enumerate(cells)]
        )
        self.contacts = None
        if (joints := data.boundary.joints) and joints.has_contact:
            self.contacts = JointFaces(scheme, joints.followers.faces[joints.are(Kind.CONTACT)])

    def paint(self, function: fem.Function) -> np.ndarray:
        """Return a vector with three components, or a scalar that cannot be negative."""
        values = self._of_nodes(at_cell_nodes(function, self._degree)).astype(np.float32)
        return values if function.ufl_shape else values[..., :1].clip(0)

    def _of_nodes(self, at_nodes: np.ndarray) -> np.ndarray:
        outside = as_triangles(self._surface.of_nodes(at_nodes))
        return in_space(np.concatenate([outside, *(cut.of_nodes(at_nodes) for cut in self._cuts)]))


def _label_bodies(scheme: Scheme) -> tuple[list[str], np.ndarray]:
    """Return the names of a part's solids or a mesh's pieces, and which of them each cell is in."""
    domain, pieces, cells = scheme.domain, scheme.pieces, scheme.geometry.topology.cells
    names, labels = [f"body {k + 1}" for k in range(pieces.count)], pieces.label
    if isinstance(domain, PartMesh):
        tags, solid = domain.tags[3], np.zeros(cells.owned, int)
        is_owned = tags.indices < cells.owned
        solid[tags.indices[is_owned]] = tags.values[is_owned]
        numbers = np.unique(np.concatenate(domain.comm.allgather(np.unique(solid))))
        names = [f"solid {number}" for number in numbers]
        labels = cells.extend(np.searchsorted(numbers, solid))
    return (names, labels) if len(names) <= _MOST_BODIES else (["all bodies"], 0 * labels)


def _planes(scheme: Scheme, peak: np.ndarray | None) -> list[Plane]:
    """Return planes across each axis: through the peak unless that is at an end, and the middle."""
    geometry, planes = scheme.geometry, []
    for axis in range(3):
        extent = largest(geometry.comm, geometry.x[:, axis])
        levels = [(extent / 2, False)]
        if peak is not None:
            levels.insert(0, (peak[axis] - geometry.origin[axis], True))
        taken = [0, extent]
        for level, is_at_peak in levels:
            if min(abs(level - other) for other in taken) > _CLEAR * extent:
                planes.append(Plane(axis, level + _OFF_FACES * extent, is_at_peak))
                taken.append(level)
    return planes
