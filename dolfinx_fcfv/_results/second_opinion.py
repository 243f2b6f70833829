"""The peak around a point, found again by a solve of the nearby cells with one degree more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import largest
from dolfinx_fcfv._mesh import Topology
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._results.second_solve import second_element, solve_again
from dolfinx_fcfv._system import SolvedSystem

# These keep a second solve to a fraction of a second, and leave a ring or two around the point.
_RINGS, _MOST_CELLS, _MOST_NODES = 4, 80, 2500


class Candidates(NamedTuple):
    """The point of each owned cell that may be the peak.

    Attributes:
        highest: The cell's largest stress where the peak is sought, or minus infinity.
        within: The reference point at which the cell has that stress.
        counts: Takes cells, and points[cell, point]. It marks the points where the peak is sought.
    """

    highest: np.ndarray
    within: np.ndarray
    counts: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Opinion(NamedTuple):
    """The second solve's highest von Mises stress, and marks on the owned cells searched."""

    value: float
    cells: np.ndarray


def second_opinion(
    solution: SolvedSystem,
    domain: mesh.Mesh,
    seeds: np.ndarray,
    point: np.ndarray,
    candidates: Candidates,
) -> Opinion:
    """Solve a patch of cells around the marked `seeds` again, and return its peak.

    The peak is sought in the seeds, and in their neighbours that do not touch the patch's border.
    """
    geometry, topology = solution.geometry, solution.geometry.topology
    distance = np.linalg.norm(
        solution.scheme.centroid[: len(seeds)] + geometry.origin - point, axis=1
    )
    rings = [seeds]
    for _ in range(_RINGS):
        rings.append(_touching(topology, rings[-1]))
    # Order the cells by their ring of neighbours, and within each ring by their distance.
    ring_number = np.sum(np.logical_not(rings), axis=0)
    rank = ring_number + distance / (2 * largest(domain.comm, distance) or 1)
    most = min(_MOST_CELLS, _MOST_NODES // second_element(solution).dim)
    nearest = np.sort(np.concatenate(domain.comm.allgather(np.sort(rank[rings[-1]])[:most])))
    inside = rank <= nearest[:most][-1] * (1 + 1e-9)
    core = inside & (seeds | (rings[1] & ~_touching(topology, ~inside)))

    cells = np.flatnonzero(inside)
    points, stress = solve_again(solution, domain, inside, label_materials(solution))
    at_nodes = equivalent_stress(stress)[core[inside, None] & candidates.counts(cells, points)]
    # Where the search for the peak ends between the nodes, as at a zone's rim, no node is as high.
    shares = second_element(solution).tabulate(0, candidates.within[cells])[0, ..., 0]
    between = equivalent_stress(np.einsum("cn,cnv->cv", shares, stress))
    between = between[core[inside] & np.isfinite(candidates.highest[cells])]
    return Opinion(largest(domain.comm, np.append(at_nodes, between)), core)


def _touching(topology: Topology, marks: np.ndarray) -> np.ndarray:
    """Mark the owned cells that share a vertex with a marked one."""
    corners, vertices = topology.cell_vertices[: len(marks)], np.zeros(topology.vertices.size, int)
    vertices[corners[marks]] = 1
    return topology.vertices.accumulate(vertices)[corners].any(axis=1)
