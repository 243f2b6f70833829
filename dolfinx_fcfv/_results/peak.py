"""The largest von Mises stress, and how far to trust it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import basix
import numpy as np
import ufl
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import (
    AccuracyWarning,
    first_found,
    in_space,
    largest,
    on_all_ranks,
    require,
    spell,
    total,
)
from dolfinx_fcfv._mesh import Selection, apply_marker, cells_of_measure, listed_cells, reference
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._problem import ElasticityProblem, engine_of
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.peak_error import highest_rival, near_error
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._results.second_opinion import Candidates
from dolfinx_fcfv._results.singular.at_peak import find_singularity
from dolfinx_fcfv._results.small_contacts import small_contacts

Marker = Callable[[np.ndarray], np.ndarray]
_NEAR, _MOST_CELLS, _HALVINGS = 0.9, 500, 6  # Of the search between the nodes.
_WIDEST_BAR = 0.2  # Of the value. The bar is an estimate, which a mesh so coarse cannot be sure of.


class Peak(NamedTuple):
    """The largest von Mises stress.

    Attributes:
        value: Of the recovered stress.
        point: Where it is.
        error: An estimate of how far `value` is off, in the units of stress. It also covers every
            lower peak that may be the true one.
    """

    value: float
    point: np.ndarray
    error: float


class Survey(NamedTuple):
    """A `Peak`, and what it was found from in the owned cells.

    Attributes:
        highest: The largest stress at a cell's nodes that count; minus infinity if none does.
        points: Where that is.
        local_error: How far it may be off.
        energy_error: Its part of the relative one.
        contact_stress, contact_size: As `SmallContacts` has them, where the peak is sought.
    """

    peak: Peak
    highest: np.ndarray
    points: np.ndarray
    local_error: np.ndarray
    energy_error: np.ndarray
    contact_stress: np.ndarray
    contact_size: np.ndarray


def peak_stress(
    problem: ElasticityProblem, where: ArrayLike | Marker | Selection | None = None
) -> Peak:
    """Return the largest von Mises value of the recovered stress, the same on every rank.

    With orders 3 and 4, the error comes from solving the cells at the peak again with one degree
    more. Materials are kept apart. At a sharp inner corner or the rim of a clamp the true stress is
    infinite, and a peak there gets an `AccuracyWarning`: leave it out with `where`, or use `adapt`.
    So does a peak whose error is above a fifth of its value.

    Args:
        problem: A solved problem of order 2, 3 or 4.
        where: The cells to look in, such as `tags.find(1)` or `dx(1)`; a marker function of x;
            or a part's faces or solids.
    """
    peak, _, warning = judge_peak(problem, where)
    if warning:
        warnings.warn(warning, stacklevel=2)
    return peak


def judge_peak(
    problem: ElasticityProblem, where: ArrayLike | Marker | Selection | None = None
) -> tuple[Peak, str | None, AccuracyWarning | None]:
    """Return the peak, the kind of singular place that it is at if any, and any warning."""
    if isinstance(where, ufl.Measure):
        where = cells_of_measure(problem.domain, where, "where")
    cells, marker = (None, where) if callable(where) else (where, None)
    found = survey(problem, cells, marker)
    peak = found.peak
    kind, warning = find_singularity(problem, peak.point, partial(_accepted, problem, marker))
    return peak, kind, warning or wide_bar(peak, _remedy(problem, found))


def wide_bar(peak: Peak, remedy: str) -> AccuracyWarning | None:
    """Warn of a peak that the mesh is too coarse to tell."""
    if peak.error <= _WIDEST_BAR * peak.value:
        return None
    return AccuracyWarning(
        f"The peak stress of {peak.value:.3g} may be off by {peak.error:.2g}, which is more than a "
        f"fifth of it. The mesh is too coarse to tell it. {remedy}"
    )


def _remedy(problem: ElasticityProblem, found: Survey) -> str:
    """Say where the mesh must be finer: at the cell whose stress may be highest."""
    comm = problem.domain.comm
    hopes = np.maximum(found.highest + found.local_error, found.contact_stress)
    most, advice = largest(comm, hopes), None
    for cell in np.flatnonzero(hopes == most)[:1]:
        place = spell(found.points[cell].round(3 - int(np.log10(np.abs(found.points).max() or 1))))
        advice = f"Use smaller cells around {place}, or `adapt`."
        if found.contact_stress[cell] == most > 0:
            advice = (
                f"A contact near {place} is smaller than the faces there. Give both bodies cells "
                f"of {found.contact_size[cell]:.2g} where they touch, or use `adapt`."
            )
    return first_found(comm, advice)


def survey(
    problem: ElasticityProblem,
    cells: ArrayLike | Selection | None,
    marker: Marker | None,
    settled: np.ndarray | bool = False,
) -> Survey:
    """Find the peak among the points of the `cells` that the `marker` accepts.

    The energy error of the `settled` cells does not count.
    """
    found, domain, comm = compare(problem), problem.domain, problem.domain.comm
    chosen, cell_type = _choose(problem, cells), domain.basix_cell()
    field = reference.element(cell_type, found.degree)
    shape, x = reference.geometry_element(domain), engine_of(problem).coordinates

    def accepts(places: np.ndarray) -> np.ndarray:
        rows = places.reshape(-1, places.shape[2])
        return _accepted(problem, marker, rows).reshape(places.shape[:2])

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
    highest[chosen], within = at_nodes.max(axis=1), np.zeros((len(highest), nodes.shape[1]))
    within[chosen] = nodes[at_nodes.argmax(axis=1)]
    top = largest(comm, highest)
    require(comm, top > -np.inf, "where holds no node of any cell. Check the tag or the marker.")

    order = np.argsort(-highest[chosen])[:_MOST_CELLS]
    order = order[highest[chosen[order]] >= _NEAR * top]
    near, rows = chosen[order], np.arange(len(order))
    lattice = basix.create_lattice(cell_type, 4, basix.LatticeType.equispaced, True)
    for halving in range(_HALVINGS):
        best = within[near, None]
        points = np.concatenate([best, best + (lattice - best) / 2**halving], axis=1)
        values = stress_at(near, points)[0]
        within[near] = points[rows, values.argmax(axis=1)]
    highest[near] = values.max(axis=1)
    value, dim = largest(comm, highest), domain.geometry.dim
    shares = shape.tabulate(0, within)[0, ..., 0]
    places = np.einsum("cn,cna->ca", shares, x[domain.geometry.dofmaps[0][: len(highest)], :dim])
    point = first_found(comm, next(iter(places[highest == value]), None))

    is_chosen = np.isin(np.arange(len(highest)), chosen)
    candidates = Candidates(highest, within, lambda cells, x: is_chosen[cells, None] & accepts(x))
    error, local = near_error(problem, point, candidates)
    contacts = small_contacts(solution_of(problem))
    from_contact = contacts.shifts(comm, np.linalg.norm(places - point, axis=1))
    far = np.sqrt(np.where(settled, 0, found.energy_error) ** 2 + from_contact)
    error += float(total(comm, far @ far)) * value  # It shifts a peak about as it does the energy.
    in_contact = contacts.stress * np.isfinite(highest)
    rival = max(highest_rival(problem, highest, local), largest(comm, in_contact))
    peak = Peak(value, point, max(error, rival - value))
    return Survey(peak, highest, places, local, far, in_contact, contacts.size)


def _accepted(problem: ElasticityProblem, marker: Marker | None, rows: np.ndarray) -> np.ndarray:
    if marker is None:
        return np.ones(len(rows), bool)
    with on_all_ranks(problem.domain.comm):
        return apply_marker(marker, in_space(rows), "where")


def _choose(problem: ElasticityProblem, cells: ArrayLike | Selection | None) -> np.ndarray:
    """Return the owned cells that any rank has listed."""
    topology = problem.domain.topology
    if cells is None:
        return np.arange(topology.index_map(topology.dim).size_local)
    if isinstance(cells, Selection):
        cells = cells.cells(problem.domain, "where")
    return np.flatnonzero(listed_cells(problem.domain, cells, "where"))
