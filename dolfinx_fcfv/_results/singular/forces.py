"""The points and lines on which loads and supports put a force."""

import basix
import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._results.singular.kinds import Places, join
from dolfinx_fcfv._system import SolvedSystem

# A support that bears less than this share of all forces on the surface only fixes a rigid motion.
_IDLE = 1e-3


def concentrated_forces(solution: SolvedSystem) -> Places:
    """Return this rank's points and edges at which a load or a support acts."""
    geometry, topology = solution.geometry, solution.geometry.topology
    found = [_places(np.empty((0, 3, geometry.dim)), "load")]
    for load in solution.data.boundary.inner_loads:
        region = load.region
        if region.entities.ndim > 1:
            continue  # On interior faces.
        points = np.repeat(load.points, 3, axis=1)
        if region.vertices.shape[1]:
            same = region.vertices[:, :, None] == topology.cell_vertices[region.cells, None]
            points = _along(solution, region.cells, same.argmax(axis=2))
        found.append(_places(points + geometry.origin, "load"))
    for region, _, forces in solution.local_supports:
        outer = solution.node_forces[topology.on_boundary[: topology.cells.owned]]
        borne, every = total(geometry.comm, np.array([np.abs(forces).sum(), np.abs(outer).sum()]))
        if borne > _IDLE * every:
            points = _along(solution, region.cells, region.held_corners()[:, [0, -1]])
            found.append(_places(points + geometry.origin, "support"))
    return join(found)


def _along(solution: SolvedSystem, cells: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return the start, the middle and the end of the edge between two corners of each cell."""
    curved, dim = solution.scheme.curved, solution.geometry.dim
    assert curved
    ends = np.asarray(basix.geometry(curved.cell_type))[corners]
    points = (np.array([[1, 0], [0.5, 0.5], [0, 1]]) @ ends).reshape(-1, dim)
    return curved.table(points)[0].reshape(-1, 3, curved.nodes.shape[1]) @ curved.nodes[cells]


def _places(points: np.ndarray, kind: str) -> Places:
    count = len(points)
    ends, weak = np.full((count, 2), -1), np.zeros(count, bool)
    return Places(points, ends, np.full(count, kind, "U7"), weak, ~weak)
