"""The largest von Mises stress, and how far to trust it.

The peak is sought in the recovered stress: at the nodes, and then between those of the highest
cells. Its error bar covers the bounds of `peak_error.py`, and the stress under any contact that the
mesh is too coarse for. A sum of solutions adds the noise that it inherits from its solves.
"""

from __future__ import annotations

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import ufl
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import (
    AccuracyWarning,
    first_found,
    largest,
    require,
    spell,
    total,
)
from dolfinx_fcfv._mesh import Selection, apply_marker, cells_of_measure, listed_cells
from dolfinx_fcfv._model import Uncertainty
from dolfinx_fcfv._pages import number
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results.criterion import Criterion, measure
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.patches.second_opinion import Aids
from dolfinx_fcfv._results.peak_error import WIDEST_BAR, Bounds
from dolfinx_fcfv._results.recovery.stress import improve
from dolfinx_fcfv._results.search import Marker, accepted, search
from dolfinx_fcfv._results.singular.at_peak import find_singularity
from dolfinx_fcfv._results.small_contacts import small_contacts
from dolfinx_fcfv._schemes import has_next_order
from dolfinx_fcfv._system import SolvedSystem

_LIKELY_FAR = 0.15  # The far error that a patch is likely to find, over the squared energy error.
_OF_DETAILS = 0.5  # The share of the details of a body force that the quadrature may get wrong.
_ROUNDING = 1e-10  # The share of a recovered stress that the rounding in its fit may cause.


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


class CellSurvey(NamedTuple):
    """For each owned cell, the figures that a peak was found from.

    Attributes:
        highest: The cell's largest stress where the peak is sought; minus infinity if nowhere.
        points: The point at which the cell has that stress.
        upper_bound: How high that stress may really be, but for errors from afar.
        local_error: The error that arises in the cell, which smaller cells would lower.
        far_error: The squares of these add up to the peak's relative error from afar.
        contact_stress: The stress that a contact too small for the cell may cause in it, or zero.
        contact_size: The size of cells that would resolve that contact, or infinity.
    """

    highest: np.ndarray
    points: np.ndarray
    upper_bound: np.ndarray
    local_error: np.ndarray
    far_error: np.ndarray
    contact_stress: np.ndarray
    contact_size: np.ndarray


class Survey(NamedTuple):
    """A `Peak`, and what its error is made of.

    Attributes:
        least_error: The part of the error that no patch can remove.
    """

    peak: Peak
    least_error: float
    cells: CellSurvey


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
    peak, _, warning = judge_peak(Criterion([solved_system(problem)]), where)
    if warning:
        warnings.warn(warning, stacklevel=2)
    return peak


def judge_peak(
    criterion: Criterion,
    where: ArrayLike | Marker | Selection | None = None,
    also: Marker | None = None,
) -> tuple[Peak, str | None, AccuracyWarning | None]:
    """Return the peak, the kind of singular place that it is at if any, and any warning.

    Points count if they are in `where`, and the marker `also` accepts them.
    """
    solution = criterion.solutions[0]
    if isinstance(where, ufl.Measure):
        where = cells_of_measure(solution.domain, where, "where")
    cells, marker = (None, _both(where, also)) if callable(where) else (where, also)
    peak_search = PeakSearch(criterion, cells, marker)
    peak_search.narrow()
    peak, _, found = peak_search.survey()
    if peak_search.noise > WIDEST_BAR * peak.value:
        message = (
            f"The {criterion.name} of {peak.value:.3g} may be off by {peak.error:.2g}: the "
            "solutions in this sum nearly cancel, and leave the errors of their solves. Solve for "
            "the combined loads instead."
        )
        return peak, None, AccuracyWarning(message)
    for own in criterion.solutions:
        kind, warning = find_singularity(own, peak.point, partial(accepted, own, marker))
        if kind:
            return peak, kind, warning
    return peak, None, wide_bar(peak, _remedy(solution, found), criterion.name)


def wide_bar(peak: Peak, remedy: str, name: str) -> AccuracyWarning | None:
    """Return a warning that ends in the `remedy` if the peak's error bar is too wide, or None."""
    if peak.error <= WIDEST_BAR * peak.value:
        return None
    return AccuracyWarning(
        f"The {name} of {number(peak.value, 3)} may be off by {number(peak.error, 2)}, which is "
        f"more than a fifth of it. The mesh is too coarse to tell it. {remedy}"
    )


def _both(marker: Marker, other: Marker | None) -> Marker:
    return (lambda x: other(x) & apply_marker(marker, x.T, "where")) if other else marker


def _remedy(solution: SolvedSystem, found: CellSurvey) -> str:
    """Say where the mesh must be finer: at the cell whose stress may be highest."""
    comm = solution.geometry.comm
    upper_bounds = np.maximum(found.upper_bound, found.contact_stress)
    most, advice = largest(comm, upper_bounds), None
    for cell in np.flatnonzero(upper_bounds == most)[:1]:
        decimals = 3 - int(np.log10(np.abs(found.points).max() or 1))
        place = spell(found.points[cell].round(decimals))
        advice = f"Use smaller cells around {place}, or `adapt`."
        if "adapted" in solution.derived:
            advice += " If `adapt` has left that place out as singular, take its own `peak`."
        if found.contact_stress[cell] == most > 0:
            advice = (
                f"A contact near {place} is smaller than the faces there. Give both bodies cells "
                f"of {found.contact_size[cell]:.2g} where they touch, or use `adapt`."
            )
    return first_found(comm, advice)


class PeakSearch:
    """Finds a criterion's peak among the points of the `cells` that the `marker` accepts.

    The energy error of the `settled` cells does not count.

    Attributes:
        noise: The error that the peak inherits from the solves of sums.
    """

    def __init__(
        self,
        criterion: Criterion,
        cells: ArrayLike | Selection | None,
        marker: Marker | None,
        settled: np.ndarray | bool = False,
    ) -> None:
        self._criterion, self._solution = criterion, criterion.solutions[0]
        self._marker, self._chosen = marker, _choose(self._solution, cells)
        self._comm = comm = self._solution.geometry.comm
        self._seek()
        distances = np.linalg.norm(self._found.points - self._point, axis=1)
        is_top, self.noise = self._found.highest == self._value, 0.0
        # Each cell's squared error of the energy, and the relative error that it passes on by its
        # contact, its body force and its heat. Then the stress and the size of small contacts.
        self._squares, self._shifts, self._in_contact = np.zeros((3, len(is_top)))
        self._contact_size = np.full(len(is_top), np.inf)
        for solution, gains in zip(criterion.solutions, criterion.gains, strict=True):
            contacts, share = small_contacts(solution), 1.0
            if len(criterion.solutions) > 1:
                at_top = gains[is_top, None] * measure(compare(solution).recovered[is_top])
                share = largest(comm, at_top) / (self._value or 1)
            shifts = contacts.shifts(comm, distances)
            if solution.energy > solution.noise:
                shifts += _OF_DETAILS * solution.fields.unresolved_work() / (2 * solution.energy)
                if (uncertainty := solution.data.strain_uncertainty) is not None:
                    per_strain = largest(
                        comm, (gains * solution.data.law.young[: len(gains)])[is_top]
                    )
                    self._shifts += (
                        per_strain * Uncertainty(*uncertainty).passed_on / (self._value or 1)
                    )
            self._shifts += share * shifts
            self._squares += share * np.where(settled, 0, compare(solution).energy_error) ** 2
            self._in_contact += gains * contacts.stress
            self._contact_size = np.minimum(self._contact_size, contacts.size)
            self.noise += largest(comm, gains[is_top]) * solution.stress_noise
        self._shift = float(total(comm, np.array(self._shifts.sum())))
        # With no better measure, errors from afar shift a peak about as they do the energy.
        self._of_energy = float(total(comm, np.array(self._squares.sum())))
        self._bounds = Bounds(criterion, self._found, marker, self._of_energy)
        self.has_patches = self._bounds.has_patches

    def narrow(self, tolerance: float = 0.0, aids: Aids | None = None) -> None:
        """Solve patches at the peak and at its rivals, until the error is within a tolerance."""
        self._bounds.narrow((tolerance - self._shift) * self._value, aids or Aids())

    def take_better_stress(self) -> None:
        """Put the stress of the patches into the solution's recovered stress, if the peak gains."""
        solution, opinions = self._solution, self._bounds.opinions
        if opinions and has_next_order(solution.scheme):
            compared, aim = compare(solution), self._bounds.best_value()
            gap = abs(self._value - aim)
            better = self._bounds.better_stress(compared.recovered)
            before = solution.derived.get("better stress", [])
            stress = improve(solution, compared.recovered, better)
            solution.derived["comparison"] = compared._replace(recovered=stress)
            self._seek()
            if abs(self._value - aim) > gap:  # Beside slivers, the two stresses may not blend.
                solution.derived["better stress"] = before
                solution.derived["comparison"] = compared
                self._seek()
        solution.derived["checked"] = self._bounds.checked(self._found.highest)

    def survey(self) -> Survey:
        """Return the peak with its present error, and the figures that it was found from."""
        bounds, (highest, _, points), value = self._bounds, self._found, self._value
        in_contact = self._in_contact * np.isfinite(highest)

        share = min(bounds.far, bounds.most_from_afar) / (self._of_energy or 1)
        if self.has_patches and not bounds.opinions:
            share = _LIKELY_FAR

        def whole(error: float) -> float:
            error = max(error + self._shift * value, largest(self._comm, in_contact) - value)
            rounding = _ROUNDING * value if self.has_patches else 0
            return error + self.noise + rounding

        return Survey(
            Peak(value, self._point, whole(bounds.error_of(value))),
            whole(bounds.least_error()),
            CellSurvey(
                highest,
                points,
                bounds.upper(),
                bounds.local_error,
                np.sqrt(share * self._squares + self._shifts),
                in_contact,
                self._contact_size,
            ),
        )

    def _seek(self) -> None:
        terms = self._criterion.terms()
        self._found = found = search(self._solution, terms, self._chosen, self._marker)
        self._value = value = largest(self._comm, found.highest)
        message = (
            "where holds no node of any cell. Check the tag or the marker. After adapt, it may lie "
            "within the zones, which a smaller radius would shrink."
        )
        require(self._comm, value > -np.inf, message)
        self._point = first_found(
            self._comm, next(iter(found.points[found.highest == value]), None)
        )


def _choose(solution: SolvedSystem, cells: ArrayLike | Selection | None) -> np.ndarray:
    """Return the owned cells that any rank has listed."""
    topology = solution.domain.topology
    if cells is None:
        return np.arange(topology.index_map(topology.dim).size_local)
    if isinstance(cells, Selection):
        cells = cells.cells(solution.domain, "where")
    return np.flatnonzero(listed_cells(solution.domain, cells, "where"))
