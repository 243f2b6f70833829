"""The largest von Mises stress, and how far to trust it."""

from collections.abc import Callable
from typing import NamedTuple

import basix
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import (
    accumulate,
    first_found,
    largest,
    on_all_ranks,
    require,
    sum_by,
    total,
)
from dolfinx_fcfv._mesh import apply_marker, check_indices, reference
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.estimate import compare, von_mises_squared
from dolfinx_fcfv._results.quantities import solution_of

Marker = Callable[[np.ndarray], np.ndarray]
# On a coarse mesh the fit misses what the cells miss; docs/method.md has the calibration.
_COARSE, _MOST_FACTOR = 0.05, 3.0
_NEAR, _MOST_CELLS, _ZOOMS = 0.9, 500, 6  # Of the search between the nodes.


class Peak(NamedTuple):
    """The largest von Mises stress.

    Attributes:
        value: Of the recovered stress.
        point: Where it is.
        error: An estimate of how far `value` is off, in the units of stress.
    """

    value: float
    point: np.ndarray
    error: float


class Survey(NamedTuple):
    """A `Peak`, and what it was found from in the owned cells.

    Attributes:
        highest: The largest stress at a cell's nodes that count; minus infinity if none does.
        doubt: How far that may be off.
        energy_error: Its part of the relative one.
    """

    peak: Peak
    highest: np.ndarray
    doubt: np.ndarray
    energy_error: np.ndarray


def peak_stress(problem: ElasticityProblem, where: ArrayLike | Marker | None = None) -> Peak:
    """Return the largest von Mises value of the recovered stress, the same on every rank.

    Materials are kept apart. At a sharp inner corner or the edge of a clamp the true stress is
    infinite, which one mesh cannot show: leave such places out with `where`, or use `adapt`.

    Args:
        problem: A solved problem of order 2 or 3.
        where: The cells to look in, such as `tags.find(1)`, or a marker function of x.
    """
    return (survey(problem, None, where) if callable(where) else survey(problem, where, None)).peak


def survey(
    problem: ElasticityProblem,
    cells: ArrayLike | None,
    marker: Marker | None,
    settled: np.ndarray | bool = False,
) -> Survey:
    """Find the peak among the points of the `cells` that the `marker` accepts.

    The energy error of the `settled` cells does not count.
    """
    found, domain, comm = compare(problem), problem._domain, problem._domain.comm
    chosen, cell_type = _choose(problem, cells), domain.basix_cell()
    field = basix.create_element(basix.ElementFamily.P, cell_type, found.degree)
    shape, x = reference.geometry_element(domain), problem._coordinates

    def stress_at(cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take reference points as [cell, point], or [1, point] for all. Return them in x too."""
        values, places = (
            element.tabulate(0, points.reshape(-1, points.shape[2])).reshape(
                *points.shape[:2], element.dim
            )
            @ at_nodes
            for element, at_nodes in (
                (field, found.recovered[cells]),
                (shape, x[domain.geometry.dofmaps[0][cells]]),
            )
        )
        values = np.sqrt(von_mises_squared(values))
        with on_all_ranks(comm):
            if marker is not None:
                counts = apply_marker(marker, places.reshape(-1, 3), "where")
                values[~counts.reshape(values.shape)] = -np.inf
        return values, places

    nodes, highest = reference.nodes(cell_type, 2), np.full(len(found.recovered), -np.inf)
    at_nodes = stress_at(chosen, nodes[None])[0]
    highest[chosen] = at_nodes.max(axis=1)
    top = largest(comm, highest)
    require(comm, top > -np.inf, "where holds no node of any cell. Check the tag or the marker.")

    order = np.argsort(-highest[chosen])[:_MOST_CELLS]
    order = order[highest[chosen[order]] >= _NEAR * top]
    near, best, rows = chosen[order], nodes[at_nodes[order].argmax(axis=1)], np.arange(len(order))
    lattice = basix.create_lattice(cell_type, 4, basix.LatticeType.equispaced, True)
    for zoom in range(_ZOOMS):
        points = best[:, None] + (lattice - best[:, None]) / 2**zoom
        points = np.concatenate([best[:, None], points], axis=1)
        values, places = stress_at(near, points)
        best = points[rows, values.argmax(axis=1)]
    highest[near] = values.max(axis=1)
    value = largest(comm, highest)
    point = first_found(comm, next(iter(places[values == value]), None))

    doubt = _smoothed(problem, found.stress_error)
    error = largest(comm, highest + doubt) - value  # A lower peak may be the true one.
    error *= min(1 + error / (_COARSE * value), _MOST_FACTOR) if value else 1
    far = np.where(settled, 0, found.energy_error)
    error += float(total(comm, far @ far)) * value  # It shifts a peak about as it does the energy.
    return Survey(Peak(value, point[: domain.geometry.dim], error), highest, doubt, far)


def _smoothed(problem: ElasticityProblem, errors: np.ndarray) -> np.ndarray:
    """Return root mean squares over the cells around each cell, since a fit draws on them all."""
    topology = solution_of(problem).geometry.topology
    vertices = topology.cell_vertices[: len(errors)]
    rows = np.repeat(np.column_stack([errors**2, np.ones(len(errors))]), vertices.shape[1], axis=0)
    sums = topology.vertices.accumulate(sum_by(vertices.ravel(), rows, topology.vertices.size))
    return np.sqrt(np.mean(sums[vertices, 0] / sums[vertices, 1], axis=1))


def _choose(problem: ElasticityProblem, cells: ArrayLike | None) -> np.ndarray:
    """Return the owned cells that any rank has listed."""
    topology = problem._domain.topology
    cell_map = topology.index_map(topology.dim)
    if cells is None:
        return np.arange(cell_map.size_local)
    listed = np.zeros(cell_map.size_local + cell_map.num_ghosts, np.int32)
    with on_all_ranks(cell_map.comm):
        listed[check_indices(cells, len(listed), "where", "cell")] = 1
    return np.flatnonzero(accumulate(cell_map, listed)[: cell_map.size_local])
