"""The peak of one solved mesh, with the errors from features that the mesh does not resolve.

Under cells that are m times too large for a notch, the true stress may be √m times what they show.
All of this is gathered on rank 0.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import in_space
from dolfinx_fcfv._cad import CadMesh, seeing_sizes
from dolfinx_fcfv._results import Peak
from dolfinx_fcfv._studies.adaptivity.means import Means, error_of_means
from dolfinx_fcfv._studies.adaptivity.zones import Zones

RIM = 1.1  # In radii: a peak this near to a singular place is there because of it.
_RESOLVED = 1.5  # The size of cells that resolve a zone's rim, over its radius.
# The stress beneath cells that are too large is higher by up to this power of the excess. It is
# that of a crack for a notch, and of a square corner for a zone.
_AT_NOTCH, _AT_CORNER = 0.5, 0.45
_DEPTH = 8  # A cell's highest stress is about the true one at its size over this, from a corner.
_SLACK_OF_SIZES = 1.3  # gmsh's sizes scatter by so much about what it is asked for.


class CellFindings(NamedTuple):
    """A row for each cell of the whole mesh. Fields that are not listed are a `CellSurvey`'s.

    Attributes:
        corners: The cell's vertices, as `Simplices` numbers them.
        stress: The cell's largest stress, in a zone too. It is zero where the peak is not sought.
        hidden: By what factor an anisotropic material needs smaller cells.
    """

    corners: np.ndarray
    stress: np.ndarray
    hidden: np.ndarray
    highest: np.ndarray
    points: np.ndarray
    upper_bound: np.ndarray
    local_error: np.ndarray
    far_error: np.ndarray
    contact_stress: np.ndarray
    contact_size: np.ndarray


class Findings:
    """Widens the peak's error bar by what the mesh does not resolve.

    Attributes:
        peak: The peak, with all its errors.
        means: The mean stress in each ball of the zones; zero where the peak is not sought.
        ball_vertices: The vertex that is nearest to the centre of each ball.
        coarseness: The size of the cells at that vertex, over the ball's radius.
        unresolved: At each vertex: how high the stress may be on a notch, a contact or a zone that
            is too small for the cells there. It is zero at the other vertices.
        resolving_size: At each vertex: the size of cells that would resolve that feature.
        rim: The ball on whose rim the peak is, or None.
        on_rim: Marks the cells whose highest stress is on the rim of any ball.
    """

    def __init__(
        self, mesh: CadMesh, cells: CellFindings, zones: Zones, means: Means, peak: Peak
    ) -> None:
        self.mesh, self.cells, self.zones, vertices = mesh, cells, zones, mesh.simplices
        self.ball_vertices = vertices.tree.query(in_space(zones.points))[1]
        stress = vertices.most_at_vertices(cells.stress, cells.corners)
        # Balls are left out unless the peak is sought in them, or is beside them.
        is_sought = stress[self.ball_vertices] > 0
        is_sought |= np.linalg.norm(zones.points - peak.point, axis=1) < RIM * zones.radius
        self.coarseness = vertices.size[self.ball_vertices] / zones.radius
        means = Means(*(figure * is_sought for figure in means))
        self.means = means = means._replace(error=error_of_means(means, self.coarseness))
        self._look_for_unresolved(stress)

        distance, ball = zones.nearest(peak.point[None], zones.is_named)
        self.rim = int(ball[0]) if distance[0] < RIM and means.value[ball[0]] > 0 else None
        self.peak = self.widened(peak)
        self.on_rim = zones.nearest(cells.points, zones.is_named)[0] < RIM

    def widened(self, peak: Peak) -> Peak:
        """Return the peak with the errors from the zones and from unresolved features too."""
        error = peak.error
        if self.rim is not None:  # The core of a zone disturbs its rim as it does its mean.
            share = self.means.error[self.rim] / self.means.value[self.rim]
            error = np.hypot(error, share * peak.value)
        return peak._replace(error=float(max(error, self.unresolved.max() - peak.value)))

    def _look_for_unresolved(self, stress: np.ndarray) -> None:
        mesh, zones, vertices = self.mesh, self.zones, self.mesh.simplices
        hidden = vertices.most_at_vertices(self.cells.hidden, self.cells.corners)
        self.resolving_size = seeing_sizes(mesh) / hidden
        self.resolving_size[~zones.excludes(vertices.x)] = np.inf
        excess = vertices.size / self.resolving_size
        self.unresolved = np.where(excess > _SLACK_OF_SIZES, stress * excess**_AT_NOTCH, 0)

        at, radius = self.ball_vertices[zones.is_named], zones.radius[zones.is_named]
        excess = vertices.size[at] / radius
        upper_bound = stress[at] * np.maximum(1, excess / _DEPTH) ** _AT_CORNER
        np.maximum.at(self.unresolved, at, upper_bound * (excess > _RESOLVED * _SLACK_OF_SIZES))
        np.minimum.at(self.resolving_size, at, _RESOLVED * radius)

        cells = self.cells
        pressed = cells.contact_stress > 0
        np.maximum.at(self.unresolved, cells.corners[pressed], cells.contact_stress[pressed, None])
        np.minimum.at(
            self.resolving_size, cells.corners[pressed], cells.contact_size[pressed, None]
        )
