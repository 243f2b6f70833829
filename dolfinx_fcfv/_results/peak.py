"""The largest von Mises stress, and how far to trust it.

The peak p is sought in the recovered stress: at the nodes, and then between those of the highest
cells. Its error bar is

    max(near + p Σ η², highest rival − p) + noise

Here `near` is the error that arises at the peak (`peak_error.py`), and Σ η² is the squared relative
energy error, which stands for errors from afar. A rival is a lower peak plus its own error, or the
stress under a contact that the mesh is too coarse for. The noise is what a sum of solutions
inherits from its solves.
"""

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
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.peak_error import highest_rival, near_error
from dolfinx_fcfv._results.second_opinion import Candidates
from dolfinx_fcfv._results.singular.at_peak import find_singularity
from dolfinx_fcfv._results.small_contacts import small_contacts
from dolfinx_fcfv._system import SolvedSystem

Marker = Callable[[np.ndarray], np.ndarray]
# The search between the nodes takes the cells above this share of the peak, but at most so many,
# and halves its lattice so many times.
_NEAR, _MOST_CELLS, _HALVINGS = 0.9, 500, 6
_WIDEST_BAR = 0.2  # An error above this share of the peak is itself too uncertain to rely on.


class Peak(NamedTuple):
    """The largest von Mises stress.

    Attributes:
        value: The von Mises value of the recovered stress.
        point: Its coordinates.
        error: An estimate of how far `value` is off, in the units of stress. It also covers every
            lower peak that may be the true one.
    """

    value: float
    point: np.ndarray
    error: float


class Survey(NamedTuple):
    """A `Peak`, and for each owned cell the figures that it was found from.

    Attributes:
        highest: The cell's largest stress where the peak is sought; minus infinity if nowhere.
        points: The point at which the cell has that stress.
        local_error: How far that stress may be off.
        energy_error: The cell's part of the relative error in the energy norm.
        contact_stress: The stress that a contact too small for the cell may cause in it, or zero.
        contact_size: The size of cells that would resolve that contact, or infinity.
    """

    peak: Peak
    highest: np.ndarray
    points: np.ndarray
    local_error: np.ndarray
    energy_error: np.ndarray
    contact_stress: np.ndarray
    contact_size: np.ndarray


def peak_stress(problem: Result, where: ArrayLike | Marker | Selection | None = None) -> Peak:
    """Return the largest von Mises value of the recovered stress, with an error bar.

    With orders 3 to 6, the error comes from solving the cells at the peak again with one degree
    more. Materials are kept apart. At a sharp inner corner or the rim of a clamp the true stress is
    infinite, and a peak there gets an `AccuracyWarning`: leave it out with `where`, or use `adapt`.
    So does a peak whose error is above a fifth of its value.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns; of order 2 or more. The
            zones that `adapt` leaves out of its own peak count here.
        where: The cells to look in, such as `tags.find(1)` or `dx(1)`; a marker function of x;
            or a part's faces or solids. The default is the whole body.

    Returns:
        The peak's value, point and error, the same on every rank.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if the
            order is 1, or `where` holds no node of any cell.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Moment(right, 0.5)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> peak = fcfv.peak_stress(problem, where=lambda x: abs(x[0] - 0.5) < 0.3)
        >>> print(f"{peak.value:.3f} ± {peak.error:.3f}")
        3.000 ± 0.000
    """
    peak, _, warning = judge_peak(solved_system(problem), where)
    if warning:
        warnings.warn(warning, stacklevel=2)
    return peak


def judge_peak(
    solution: SolvedSystem, where: ArrayLike | Marker | Selection | None = None
) -> tuple[Peak, str | None, AccuracyWarning | None]:
    """Return the peak, the kind of singular place that it is at if any, and any warning."""
    if isinstance(where, ufl.Measure):
        where = cells_of_measure(solution.domain, where, "where")
    cells, marker = (None, where) if callable(where) else (where, None)
    found = survey(solution, cells, marker)
    peak = found.peak
    kind, warning = find_singularity(solution, peak.point, partial(_accepted, solution, marker))
    if solution.stress_noise > _WIDEST_BAR * peak.value:
        message = (
            f"The peak stress of {peak.value:.3g} may be off by {peak.error:.2g}: the solutions in "
            "this sum nearly cancel, and leave the errors of their solves. Solve for the combined "
            "loads instead."
        )
        return peak, None, AccuracyWarning(message)
    return peak, kind, warning or wide_bar(peak, _remedy(solution, found))


def wide_bar(peak: Peak, remedy: str) -> AccuracyWarning | None:
    """Return a warning that ends in the `remedy` if the peak's error bar is too wide, or None."""
    if peak.error <= _WIDEST_BAR * peak.value:
        return None
    return AccuracyWarning(
        f"The peak stress of {peak.value:.3g} may be off by {peak.error:.2g}, which is more than a "
        f"fifth of it. The mesh is too coarse to tell it. {remedy}"
    )


def _remedy(solution: SolvedSystem, found: Survey) -> str:
    """Say where the mesh must be finer: at the cell whose stress may be highest."""
    comm = solution.geometry.comm
    upper_bounds = np.maximum(found.highest + found.local_error, found.contact_stress)
    most, advice = largest(comm, upper_bounds), None
    for cell in np.flatnonzero(upper_bounds == most)[:1]:
        decimals = 3 - int(np.log10(np.abs(found.points).max() or 1))
        place = spell(found.points[cell].round(decimals))
        advice = f"Use smaller cells around {place}, or `adapt`."
        if found.contact_stress[cell] == most > 0:
            advice = (
                f"A contact near {place} is smaller than the faces there. Give both bodies cells "
                f"of {found.contact_size[cell]:.2g} where they touch, or use `adapt`."
            )
    return first_found(comm, advice)


def survey(
    solution: SolvedSystem,
    cells: ArrayLike | Selection | None,
    marker: Marker | None,
    settled: np.ndarray | bool = False,
) -> Survey:
    """Find the peak among the points of the `cells` that the `marker` accepts.

    The energy error of the `settled` cells does not count.
    """
    found, domain, comm = compare(solution), solution.domain, solution.geometry.comm
    chosen, cell_type = _choose(solution, cells), domain.basix_cell()
    field = reference.element(cell_type, found.degree)
    shape, x = reference.geometry_element(domain), solution.scheme.coordinates

    def accepts(places: np.ndarray) -> np.ndarray:
        rows = places.reshape(-1, places.shape[2])
        return _accepted(solution, marker, rows).reshape(places.shape[:2])

    def stress_at(cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the von Mises stress at reference points, or −inf where it does not count.

        The points are [cell, point], or [1, point] for all cells. Their positions are returned too.
        """

        def shape_functions(element: basix.finite_element.FiniteElement) -> np.ndarray:
            table = element.tabulate(0, points.reshape(-1, points.shape[2]))
            return table.reshape(*points.shape[:2], element.dim)

        values = shape_functions(field) @ found.recovered[cells]
        places = shape_functions(shape) @ x[domain.geometry.dofmaps[0][cells]]
        return np.where(accepts(places), equivalent_stress(values), -np.inf), places

    nodes = reference.nodes(cell_type, max(found.degree, 2))
    highest = np.full(len(found.recovered), -np.inf)
    at_nodes = stress_at(chosen, nodes[None])[0]
    highest[chosen], within = at_nodes.max(axis=1), np.zeros((len(highest), nodes.shape[1]))
    within[chosen] = nodes[at_nodes.argmax(axis=1)]
    top = largest(comm, highest)
    require(comm, top > -np.inf, "where holds no node of any cell. Check the tag or the marker.")

    # Close in on the maximum between the nodes of the highest cells.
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

    # The error bar.
    is_chosen = np.isin(np.arange(len(highest)), chosen)
    candidates = Candidates(highest, within, lambda cells, x: is_chosen[cells, None] & accepts(x))
    error, local = near_error(solution, point, candidates)
    contacts = small_contacts(solution)
    from_contact = contacts.shifts(comm, np.linalg.norm(places - point, axis=1))
    far = np.sqrt(np.where(settled, 0, found.energy_error) ** 2 + from_contact)
    error += float(total(comm, far @ far)) * value  # It shifts a peak about as it does the energy.
    in_contact = contacts.stress * np.isfinite(highest)
    rival = max(highest_rival(solution, highest, local), largest(comm, in_contact))
    peak = Peak(value, point, max(error, rival - value) + solution.stress_noise)
    return Survey(peak, highest, places, local, far, in_contact, contacts.size)


def _accepted(solution: SolvedSystem, marker: Marker | None, rows: np.ndarray) -> np.ndarray:
    """Mark the points, given as rows, that the user's marker accepts. With no marker, all."""
    if marker is None:
        return np.ones(len(rows), bool)
    with on_all_ranks(solution.geometry.comm):
        return apply_marker(marker, in_space(rows), "where")


def _choose(solution: SolvedSystem, cells: ArrayLike | Selection | None) -> np.ndarray:
    """Return the owned cells that any rank has listed."""
    topology = solution.domain.topology
    if cells is None:
        return np.arange(topology.index_map(topology.dim).size_local)
    if isinstance(cells, Selection):
        cells = cells.cells(solution.domain, "where")
    return np.flatnonzero(listed_cells(solution.domain, cells, "where"))
