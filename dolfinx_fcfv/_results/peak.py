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
    total,
)
from dolfinx_fcfv._mesh import apply_marker, check_indices, reference
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.peak_error import near_error

Marker = Callable[[np.ndarray], np.ndarray]
_NEAR, _MOST_CELLS, _HALVINGS = 0.9, 500, 6  # Of the search between the nodes.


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
        local_error: How far that may be off.
        energy_error: Its part of the relative one.
    """

    peak: Peak
    highest: np.ndarray
    local_error: np.ndarray
    energy_error: np.ndarray


def peak_stress(problem: ElasticityProblem, where: ArrayLike | Marker | None = None) -> Peak:
    """Return the largest von Mises value of the recovered stress, the same on every rank.

    With orders 3 and 4, the error comes from solving the cells at the peak again with one degree
    more. Materials are kept apart. At a sharp inner corner or the edge of a clamp the true stress
    is infinite, which one mesh cannot show: leave such places out with `where`, or use `adapt`.

    Args:
        problem: A solved problem of order 2, 3 or 4.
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
    field = reference.element(cell_type, found.degree)
    shape, x = reference.geometry_element(domain), problem._coordinates

    def accepts(places: np.ndarray) -> np.ndarray:
        if marker is None:
            return np.ones(places.shape[:2], bool)
        points = np.pad(places.reshape(-1, places.shape[2]), ((0, 0), (0, 3 - places.shape[2])))
        with on_all_ranks(comm):
            return apply_marker(marker, points, "where").reshape(places.shape[:2])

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
        return np.where(accepts(places), equivalent_stress(values), -np.inf), places

    nodes = reference.nodes(cell_type, max(found.degree, 2))
    highest = np.full(len(found.recovered), -np.inf)
    at_nodes = stress_at(chosen, nodes[None])[0]
    highest[chosen] = at_nodes.max(axis=1)
    top = largest(comm, highest)
    require(comm, top > -np.inf, "where holds no node of any cell. Check the tag or the marker.")

    order = np.argsort(-highest[chosen])[:_MOST_CELLS]
    order = order[highest[chosen[order]] >= _NEAR * top]
    near, best, rows = chosen[order], nodes[at_nodes[order].argmax(axis=1)], np.arange(len(order))
    lattice = basix.create_lattice(cell_type, 4, basix.LatticeType.equispaced, True)
    for halving in range(_HALVINGS):
        points = best[:, None] + (lattice - best[:, None]) / 2**halving
        points = np.concatenate([best[:, None], points], axis=1)
        values, places = stress_at(near, points)
        best = points[rows, values.argmax(axis=1)]
    highest[near] = values.max(axis=1)
    value = largest(comm, highest)
    point = first_found(comm, next(iter(places[values == value]), None))

    point, is_chosen = point[: domain.geometry.dim], np.isin(np.arange(len(highest)), chosen)
    error, local = near_error(
        problem, point, highest, lambda cells, places: is_chosen[cells, None] & accepts(places)
    )
    far = np.where(settled, 0, found.energy_error)
    error += float(total(comm, far @ far)) * value  # It shifts a peak about as it does the energy.
    return Survey(Peak(value, point, error), highest, local, far)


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
