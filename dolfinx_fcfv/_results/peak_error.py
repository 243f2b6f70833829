"""The error of a peak p that arises near it. docs/method-studies.md has the calibration.

Each cell has a highest stress s, a local error e from the recovery, and an error k from kinks in
the mesh's surface and from details of the data.
A second solve with one degree more gives the peak p₂. The error is

    max over the cells of (s + √((0.2 e)² + k²)) − p  +  2 |p₂ − p|

A stress that is constant in each cell gets no second solve, and the error max (s + e) − p.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere, first_found, largest, sum_by
from dolfinx_fcfv._mesh import connected_sets
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.second_opinion import Candidates, second_opinion
from dolfinx_fcfv._system import SolvedSystem

# The error is this many times the difference between two degrees, and this share of the cells'
# local errors for what the second solve inherits.
_OF_DIFFERENCE, _INHERITED = 2.0, 0.2
VALLEY = 0.9  # Two peaks are one unless the stress between them falls to this share of the lower.
_TIE = 1e-9  # Relative: cells that share the peak's node.


def near_error(
    solution: SolvedSystem, point: np.ndarray, candidates: Candidates
) -> tuple[float, np.ndarray]:
    """Return the error that arises near the peak, and the error of each cell's highest stress."""
    found, comm = compare(solution), solution.geometry.comm
    highest, _, counts = candidates
    value = largest(comm, highest)
    distance, misfit = (_smoothed(solution, part) for part in (found.stress_error, found.misfit))
    local = solution.scheme.local_error(distance, misfit, value)
    if not solution.scheme.has_polynomial_stress or solution.energy <= solution.noise:
        return largest(comm, highest + local) - value, local  # A lower peak may be the true one.

    kinked = np.flatnonzero(found.kink_error.any(axis=1))
    nodes = solution.scheme.cell_points()[kinked] + solution.geometry.origin
    kinks = np.zeros(len(local))
    kinks[kinked] = np.max(found.kink_error[kinked] * counts(kinked, nodes), axis=1)
    kinks = np.hypot(kinks, _smoothed(solution, found.data_error))
    differences = _OF_DIFFERENCE * _differences(solution, point, candidates, local)
    error = largest(comm, highest + np.hypot(_INHERITED * local, kinks)) - value
    return error + largest(comm, differences), np.maximum(np.hypot(local, kinks), differences)


def highest_rival(solution: SolvedSystem, highest: np.ndarray, local: np.ndarray) -> float:
    """Return how high the stress may be in the cells that are not part of the peak itself.

    The peak's own cells are those that are connected to it above `VALLEY` times its value. The
    second solve has checked them. In all others the local error counts in full.
    """
    topology, comm = solution.geometry.topology, solution.geometry.comm
    value = largest(comm, highest)
    high = np.flatnonzero(highest >= VALLEY * value)
    patches = connected_sets(topology.vertices, topology.cell_vertices[high])[1]
    own_patch = largest(comm, patches[highest[high] == value].astype(float))
    upper_bounds = highest + local
    upper_bounds[high[patches == own_patch]] = -np.inf
    return largest(comm, upper_bounds)


def _differences(
    solution: SolvedSystem, point: np.ndarray, candidates: Candidates, local: np.ndarray
) -> np.ndarray:
    """Return by how much one degree more changes the peak, in the cells that were solved again.

    Those are the cells at the peak, and at the lower peak that is likeliest to be the true one.
    """
    domain, comm = solution.domain, solution.geometry.comm
    highest = candidates.highest
    value, differences = largest(comm, highest), np.zeros(len(highest))
    centroids = solution.scheme.centroid[: len(highest)] + solution.geometry.origin
    diameters = domain.h(domain.topology.dim, np.arange(len(highest), dtype=np.int32))
    is_near = np.linalg.norm(centroids - point, axis=1) <= diameters
    seeds = is_near & (highest >= (1 - _TIE) * value)
    first = second_opinion(solution, domain, seeds, point, candidates)
    differences[first.cells] = abs(first.value - value) if np.isfinite(first.value) else 0

    upper_bounds = highest + local
    likeliest = upper_bounds == largest(comm, upper_bounds)
    if not anywhere(comm, likeliest & first.cells):
        point = first_found(comm, next(iter(centroids[likeliest]), None))
        other = second_opinion(
            solution, domain, (centroids == point).all(axis=1), point, candidates
        )
        differences[other.cells] = np.maximum(differences[other.cells], other.value - value)
    return differences


def _smoothed(solution: SolvedSystem, errors: np.ndarray) -> np.ndarray:
    """Return root mean squares over the cells around each cell, since a fit draws on them all."""
    topology = solution.geometry.topology
    vertices = topology.cell_vertices[: len(errors)]
    rows = np.repeat(np.column_stack([errors**2, np.ones(len(errors))]), vertices.shape[1], axis=0)
    sums = topology.vertices.accumulate(sum_by(vertices.ravel(), rows, topology.vertices.size))
    return np.sqrt(np.mean(sums[vertices, 0] / sums[vertices, 1], axis=1))
