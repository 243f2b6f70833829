"""What one solved mesh tells, gathered on rank 0."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import in_space
from dolfinx_fcfv._cad import CadMesh, seeing_sizes
from dolfinx_fcfv._results import Peak
from dolfinx_fcfv._studies.adaptivity.means import Means
from dolfinx_fcfv._studies.adaptivity.zones import Zones

_RIM = 1.1  # In radii: a peak this near to a singular place is there because of it.
_RESOLVED = 1.5  # The size of cells that can see a zone's rim, over its radius.
# The stress beneath cells that are too large is higher by up to this power of the excess. It is
# that of a crack for a notch, and of a square corner for a zone.
_AT_NOTCH, _AT_CORNER = 0.5, 0.45
_DEPTH = 8  # A cell's highest stress is about the true one at its size over this, from a corner.
_SLACK_OF_SIZES = 1.3  # gmsh's sizes scatter by so much about what it is asked for.


class CellFindings(NamedTuple):
    """For each cell of the whole mesh, mostly as a `Survey` has them.

    Attributes:
        corners: The vertices, as `Simplices` numbers them.
        stress: The largest at any node, in a zone too. It is zero where the peak is not sought.
    """

    corners: np.ndarray
    stress: np.ndarray
    highest: np.ndarray
    points: np.ndarray
    local_error: np.ndarray
    energy_error: np.ndarray
    contact_stress: np.ndarray
    contact_size: np.ndarray


class Findings:
    """Judges the peak by what the mesh can see.

    Attributes:
        peak: With all its errors.
        unseen: At each vertex: how high the stress may be on a notch, a contact or a zone that is
            too small for the cells there. It is zero at the others.
        seeing: The size at each vertex that would do.
        rim: The ball on whose rim the peak is, if any.
        on_rim: Marks the cells whose highest stress is on any.
    """

    def __init__(
        self, mesh: CadMesh, cells: CellFindings, zones: Zones, means: Means, peak: Peak
    ) -> None:
        self.mesh, self.cells, self.zones, vertices = mesh, cells, zones, mesh.simplices
        self.ball_vertices = vertices.tree.query(in_space(zones.points))[1]
        stress = vertices.most_at_vertices(cells.stress, cells.corners)
        # Balls are left out unless the peak is sought in them, or is beside them.
        is_sought = stress[self.ball_vertices] > 0
        is_sought |= np.linalg.norm(zones.points - peak.point, axis=1) < _RIM * zones.radius
        self.means = means = Means(means.value * is_sought, means.error * is_sought)
        self._look_for_unseen(stress)

        distance, ball = zones.nearest(peak.point[None], zones.is_named)
        self.rim = int(ball[0]) if distance[0] < _RIM and means.value[ball[0]] > 0 else None
        if self.rim is not None:  # The core of a zone disturbs its rim as it does its mean.
            share = means.error[self.rim] / means.value[self.rim]
            peak = peak._replace(error=peak.error + share * peak.value)
        self.peak = peak._replace(error=float(max(peak.error, self.unseen.max() - peak.value)))

        self.on_rim = zones.nearest(cells.points, zones.is_named)[0] < _RIM

    def _look_for_unseen(self, stress: np.ndarray) -> None:
        mesh, zones, vertices = self.mesh, self.zones, self.mesh.simplices
        self.seeing = seeing_sizes(mesh)
        self.seeing[~zones.excludes(vertices.x)] = np.inf
        excess = vertices.size / self.seeing
        self.unseen = np.where(excess > _SLACK_OF_SIZES, stress * excess**_AT_NOTCH, 0)

        at, radius = self.ball_vertices[zones.is_named], zones.radius[zones.is_named]
        excess = vertices.size[at] / radius
        hope = stress[at] * np.maximum(1, excess / _DEPTH) ** _AT_CORNER
        np.maximum.at(self.unseen, at, hope * (excess > _RESOLVED * _SLACK_OF_SIZES))
        np.minimum.at(self.seeing, at, _RESOLVED * radius)

        cells = self.cells
        pressed = cells.contact_stress > 0
        np.maximum.at(self.unseen, cells.corners[pressed], cells.contact_stress[pressed, None])
        np.minimum.at(self.seeing, cells.corners[pressed], cells.contact_size[pressed, None])
