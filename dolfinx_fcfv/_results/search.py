"""The highest von Mises value of a recovered stress in each cell."""

from collections.abc import Callable
from typing import NamedTuple

import basix
import numpy as np

from dolfinx_fcfv._base import in_space, largest, on_all_ranks
from dolfinx_fcfv._mesh import apply_marker, reference
from dolfinx_fcfv._results.criterion import measure
from dolfinx_fcfv._system import SolvedSystem

Marker = Callable[[np.ndarray], np.ndarray]
# The search between the nodes takes the cells above this share of the peak, but at most so many,
# and halves its lattice so many times.
_NEAR, _MOST_CELLS, _HALVINGS = 0.9, 500, 6
_BISECTIONS = 10  # They find the border of a marker to a thousandth of an edge.


class Candidates(NamedTuple):
    """The point of each owned cell that may be the peak.

    Attributes:
        highest: The cell's largest stress where the peak is sought, or minus infinity.
        within: The reference point at which the cell has that stress.
        points: Its coordinates.
    """

    highest: np.ndarray
    within: np.ndarray
    points: np.ndarray


def search(
    solution: SolvedSystem,
    stress: np.ndarray,
    chosen: np.ndarray,
    marker: Marker | None,
    also: np.ndarray | None = None,
) -> Candidates:
    """Search the nodes of the `chosen` cells, and then between those of the highest cells.

    Args:
        stress: The terms of a `Criterion`, at the Lagrange nodes of each owned cell.
        chosen: The owned cells to look in.
        marker: Marks the points that count. With None, all do.
        also: For each owned cell, a reference point that counts in any case.
    """
    domain, cell_type = solution.domain, solution.domain.basix_cell()
    degree = reference.degree_of(cell_type, stress.shape[1])
    field, shape = reference.element(cell_type, degree), reference.geometry_element(domain)
    x, nodes_of = solution.scheme.coordinates[:, : domain.geometry.dim], domain.geometry.dofmaps[0]

    def counts(cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        return accepted(solution, marker, _tabulate(shape, points) @ x[nodes_of[cells]])

    def stress_at(cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the stress at points[cell, point] or [1, point]. Each cell's highest counts."""
        values = measure(_tabulate(field, points) @ stress[cells])
        if marker is None:
            return values
        places = _tabulate(shape, points) @ x[nodes_of[cells]]
        # Markers are slow, and most cells have their highest point accepted.
        best = places[np.arange(len(cells)), values.argmax(axis=1)]
        cut = ~accepted(solution, marker, best)
        values[cut] = np.where(accepted(solution, marker, places[cut]), values[cut], -np.inf)
        return values

    nodes = reference.nodes(cell_type, max(degree, 2))
    highest, within = np.full(len(stress), -np.inf), np.zeros((len(stress), nodes.shape[1]))
    at_nodes = stress_at(chosen, nodes[None])
    highest[chosen], within[chosen] = at_nodes.max(axis=1), nodes[at_nodes.argmax(axis=1)]
    if also is not None:
        there = measure(_tabulate(field, also[chosen, None]) @ stress[chosen])[:, 0]
        better = chosen[there > highest[chosen]]
        highest[better], within[better] = there[there > highest[chosen]], also[better]

    if marker is not None:  # Where its border crosses a cell's edge, the search below would stall.
        top = measure(stress[chosen]).max(axis=1)
        is_cut = (top > highest[chosen]) & (top >= _NEAR * largest(domain.comm, highest))
        cut = chosen[is_cut & np.isfinite(highest[chosen])]
        crossings = _crossings(cell_type, lambda points: counts(cut, points), len(cut))
        values = stress_at(cut, crossings)
        better = np.flatnonzero(values.max(axis=1) > highest[cut])
        highest[cut[better]] = values[better].max(axis=1)
        within[cut[better]] = crossings[better, values[better].argmax(axis=1)]

    order = np.argsort(-highest[chosen])[:_MOST_CELLS]
    order = order[highest[chosen[order]] >= _NEAR * largest(domain.comm, highest)]
    near, rows = chosen[order], np.arange(len(order))
    lattice = basix.create_lattice(cell_type, 4, basix.LatticeType.equispaced, True)
    for halving in range(_HALVINGS):
        best = within[near, None]
        points = np.concatenate([best, best + (lattice - best) / 2**halving], axis=1)
        values = stress_at(near, points)
        within[near] = points[rows, values.argmax(axis=1)]
    highest[near] = values.max(axis=1)
    places = _tabulate(shape, within[:, None]) @ x[nodes_of[: len(stress)]]
    return Candidates(highest, within, places[:, 0])


def highest_in(solution: SolvedSystem, stress: np.ndarray) -> float:
    """Return the highest value that `search` finds in the whole body."""
    at_nodes, comm = measure(stress).max(axis=1), solution.geometry.comm
    near = np.flatnonzero(at_nodes >= _NEAR * largest(comm, at_nodes))
    return largest(comm, search(solution, stress, near, None).highest)


def _crossings(
    cell_type: basix.CellType, counts: Callable[[np.ndarray], np.ndarray], cells: int
) -> np.ndarray:
    """Return the last point that `counts` on each edge of some cells, as [cell, edge, axis].

    An edge that crosses no border gives any point.
    """
    ends = np.asarray(basix.geometry(cell_type))[np.array(basix.topology(cell_type)[1]).T]
    first, second = np.repeat(ends[:, None], cells, axis=1)
    has_first = counts(first)[..., None]
    inside, outside = np.where(has_first, first, second), np.where(has_first, second, first)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_in = counts(middle)[..., None]
        inside, outside = np.where(is_in, middle, inside), np.where(is_in, outside, middle)
    return inside


def accepted(solution: SolvedSystem, marker: Marker | None, points: np.ndarray) -> np.ndarray:
    """Mark the points[..., axis] that the user's marker accepts. With no marker, mark all."""
    if marker is None:
        return np.ones(points.shape[:-1], bool)
    with on_all_ranks(solution.geometry.comm):
        rows = in_space(points.reshape(-1, points.shape[-1]))
        return apply_marker(marker, rows, "where").reshape(points.shape[:-1])


def _tabulate(element: basix.finite_element.FiniteElement, points: np.ndarray) -> np.ndarray:
    """Return an element's shape functions at points[cell, point], as [cell, point, node]."""
    table = element.tabulate(0, np.ascontiguousarray(points.reshape(-1, points.shape[2])))
    return table.reshape(*points.shape[:2], element.dim)
