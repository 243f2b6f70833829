"""Between which bounds the true peak lies. docs/method-studies.md has the calibration.

Each cell has a highest stress s, a local error e from the recovery, an error k from kinks in the
mesh's surface, and an error d from details of the data. Its true highest stress is within

    s ± (√(e² + k²) + d)

A patch, solved again at another order, changes the peak in its core by Δ. In that core, and in the
cells of high stress that are connected to it, the bounds are then

    s + Δ ± (√(Δ² + r²) + k + d)

where r is e / 4, or the patch's own estimated error if that is more: two orders may be wrong alike.
In an anisotropic material, e, r and the far error are larger than they look.

The peak gets the first patch, and each further one goes to the cell whose upper bound is highest.
The error that the rest of the body passes on, the *far* error, comes on top.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere, first_found, largest, sum_by
from dolfinx_fcfv._mesh import connected_sets
from dolfinx_fcfv._results.criterion import Criterion
from dolfinx_fcfv._results.estimate import compare, hidden_by_anisotropy
from dolfinx_fcfv._results.patches.second_opinion import Aids, Opinion, second_opinion
from dolfinx_fcfv._results.recovery.better_stress import BetterStress
from dolfinx_fcfv._results.search import Candidates, Marker, accepted
from dolfinx_fcfv._schemes import has_next_order
from dolfinx_fcfv._system import SolvedSystem

_INHERITED = 0.25  # The share of the cells' local errors that a patch's value may still have.
# Between its kinks a quadratic face waves about the true surface, which puts the stress off by so
# many times as much as the kinks do.
_OF_WAVES = 5.0
WIDEST_BAR = 0.2  # An error above this share of a stress is itself too uncertain to rely on.
_UNCHECKED = 2.0  # On a very coarse mesh, a peak is off by up to so many times its local error.
_LEAST_FAR = 0.1  # Of the squared energy error. A far error that is measured may vanish by chance.
_MOST_FAR = 6.0  # Likewise. What a patch inherits beyond that arises in the cells around it.
VALLEY = 0.9  # Two peaks are one unless the stress between them falls to this share of the lower.
_MOST_PATCHES = 6  # A part with more rivals than that needs a finer mesh.
_WORTH = 1.2  # A rival gets a patch if it widens the bar by this factor.


class Checked(NamedTuple):
    """What patches have told of a solution, for later searches in it.

    Attributes:
        cells: Marks the owned cells that a patch has checked.
        width: How far the highest stress of each may be off.
        far: The relative far error.
    """

    cells: np.ndarray
    width: np.ndarray
    far: float


class Bounds:
    """The bounds of a criterion's highest value in each owned cell, which patches narrow.

    Args:
        found: Those values, and their points.
        marker: Marks the points that count.
        far: The relative far error, for as long as no patch has measured it.

    Attributes:
        local_error: The error that arises in each cell, for the choice of the next mesh.
        far: The relative far error.
        most_from_afar: How much of it the errors all over the body can explain.
        has_patches: Whether the solution can be checked by patches.
        opinions: What each patch has found.
    """

    def __init__(
        self, criterion: Criterion, found: Candidates, marker: Marker | None, far: float
    ) -> None:
        self._criterion, self._found, self._marker = criterion, found, marker
        self._solution = solution = criterion.solutions[0]
        self._comm, self.far = solution.geometry.comm, far
        self.most_from_afar = _MOST_FAR * far
        self._value = largest(self._comm, found.highest)
        self.has_patches = solution.scheme.has_polynomial_stress
        self.has_patches &= solution.energy > solution.noise
        signs = [_signs(own, found, marker, self.has_patches) for own in criterion.solutions]
        distance, misfit, self._kinks, of_data = np.einsum("sc,skc->kc", criterion.gains, signs)
        self._of_limits = criterion.missed()
        of_data += self._of_limits
        self._hidden = hidden_by_anisotropy(solution)
        local = self._hidden * solution.scheme.local_error(distance, misfit, self._value)
        is_quadratic = self.has_patches and solution.domain.geometry.cmaps[0].degree == 2
        self._of_kinks = _OF_WAVES if is_quadratic else 1.0
        # A higher order does not resolve details of the data, so there a patch keeps more.
        self._inherited = np.clip(of_data / _INHERITED, _INHERITED * self._hidden * local, local)
        self._of_data = of_data
        self.local_error = np.linalg.norm([local, self._kinks, of_data], axis=0)
        self._centre = found.highest.copy()
        self._width = np.hypot(local, self._of_kinks * self._kinks) + of_data
        self._is_coarse = self.has_patches & (local > WIDEST_BAR * found.highest)
        self._is_checked = np.zeros(len(local), bool)
        self.opinions: list[Opinion] = []
        self._is_far_measured = False
        if len(criterion.solutions) == 1 and (before := solution.derived.get("checked")):
            self._is_checked, self.far = before.cells.copy(), before.far
            self._is_far_measured = True
            self._width[before.cells] = (criterion.gains[0] * before.width + self._of_limits)[
                before.cells
            ]

    def error_of(self, value: float) -> float:
        """Return how far the true peak may be from a `value`."""
        # Of many cells with the same stress, one would have too high a lower bound by chance.
        is_top = np.isclose(self._centre, self._surest_value(), atol=0)
        lower = largest(self._comm, (self._centre - self._width)[is_top])
        near, far = max(largest(self._comm, self.upper()) - value, value - lower), self.far * value
        if self.has_patches and not anywhere(self._comm, self._is_checked):
            near *= _UNCHECKED
        # The squared energy error stands in for the far error, and for what it shifts nearby too.
        return float(np.hypot(near, far)) if self._is_far_measured else near + far

    def best_value(self) -> float:
        """Return the peak as the patches have moved it."""
        return largest(self._comm, self._centre)

    def _surest_value(self) -> float:
        """Return the peak of the checked cells, or of all cells if none is checked.

        Where a patch has lowered the peak, unchecked cells of the same stress may be too high too.
        """
        checked = largest(self._comm, self._centre[self._is_checked])
        return checked if checked > -np.inf else self.best_value()

    def upper(self) -> np.ndarray:
        """Return each cell's upper bound, but for the far error."""
        return self._centre + self._width

    def least_error(self) -> float:
        """Return the error that would remain if patches confirmed all cells, with no far error."""
        if not self.has_patches:
            return self.error_of(self._value)
        upper = self._found.highest + self._inherited + self._kinks + self._of_data
        return largest(self._comm, upper) - self._value

    def narrow(self, enough: float, aids: Aids) -> None:
        """Solve patches at the peak and its rivals, until the error is `enough` or would stay."""
        comm, found = self._comm, self._found
        for _ in range(_MOST_PATCHES if self.has_patches else 0):
            is_next = self._next(enough)
            point = first_found(comm, next(iter(found.points[is_next]), None))
            if point is None:
                return
            # A coarse rival's own error dwarfs its far error and that of its shape.
            is_rough = self.opinions and anywhere(comm, self._is_coarse[is_next])
            used = Aids() if is_rough else aids
            if not (opinion := second_opinion(self._criterion, point, found, self._marker, used)):
                return
            self._take(opinion, opinion.core | self._island_of(is_next[opinion.core[is_next]]))
            if anywhere(comm, ~self._is_checked[is_next]):  # It cannot be cut out.
                return

    def checked(self, highest: np.ndarray) -> Checked:
        """Return the bounds of the checked cells, as widths about their `highest` stress."""
        cells = self._is_checked & np.isfinite(highest)
        width = (self._width - self._of_limits).clip(0)
        width[cells] += np.abs(self._centre[cells] - highest[cells])
        return Checked(cells, width / self._criterion.gains[0], self.far)

    def better_stress(self, stress: np.ndarray) -> list[BetterStress]:
        """Return what the patches make of the recovered `stress`. Later entries take precedence.

        The cores get the patches' own stress. The cells that a patch speaks for are lowered with
        its core, so that none keeps an error that has been taken off the peak.
        """
        lowered = np.flatnonzero(self._centre < self._found.highest)
        factors = self._centre[lowered] / self._found.highest[lowered]
        cores = np.concatenate([np.flatnonzero(opinion.core) for opinion in self.opinions])
        return [
            BetterStress(lowered, factors[:, None, None] * stress[lowered]),
            BetterStress(cores, np.concatenate([opinion.stress for opinion in self.opinions])),
        ]

    def _next(self, enough: float) -> np.ndarray:
        """Return the cells that need a patch most, or none if no patch is worth its time."""
        comm, highest, is_open = self._comm, self._found.highest, ~self._is_checked
        if largest(comm, highest[~is_open]) < self._value:
            return np.flatnonzero(highest == self._value)
        upper, best = self.upper(), self._surest_value()
        of_rival = largest(comm, upper[is_open])
        bearable = max(enough - self.far * best, _WORTH * (largest(comm, upper[~is_open]) - best))
        if of_rival - best <= bearable:  # The bounds of coarse cells do not hold, however wide.
            upper = np.where(self._is_coarse, self._centre + _UNCHECKED * self._width, -np.inf)
            of_rival, bearable = largest(comm, upper[is_open]), 0.0
        rival = np.flatnonzero(is_open & (upper == of_rival) & (of_rival - best > bearable))
        # A patch speaks for the cells around it only if none of them is higher.
        island = self._island_of(rival) & is_open
        if (top := largest(comm, highest[island])) > -np.inf:
            return np.flatnonzero(island & (highest == top))
        return rival

    def _island_of(self, cells: np.ndarray) -> np.ndarray:
        """Mark the cells above `VALLEY` times the peak that are connected to one of the `cells`."""
        island = largest(self._comm, 1.0 * self._islands[cells])
        return (self._islands == island) & (island >= 0)

    @cached_property
    def _islands(self) -> np.ndarray:
        """A number for each connected set of cells above `VALLEY` times the peak, and else −1."""
        topology, highest = self._solution.geometry.topology, self._found.highest
        high, islands = np.flatnonzero(highest >= VALLEY * self._value), np.full(len(highest), -1)
        islands[high] = connected_sets(topology.vertices, topology.cell_vertices[high])[1]
        return islands

    def _take(self, opinion: Opinion, cells: np.ndarray) -> None:
        """Move the bounds of the marked `cells` as a patch has moved the peak."""
        highest, core = self._found.highest, opinion.core
        change = opinion.value - largest(self._comm, highest[core])
        kinks = self._of_kinks * self._kinks
        if opinion.kinks is not None:  # Its tractions are still those of the mesh's own shape.
            kinks = self._kinks + self._of_kinks * opinion.kinks
        cells = cells & ~self._is_checked
        of_order = np.hypot(change, np.maximum(self._inherited, self._hidden * opinion.error))
        if has_next_order(self._solution.scheme):
            self._centre[cells] = highest[cells] + change
        else:  # A lower order cannot confirm the peak.
            of_order *= _UNCHECKED
        self._width[cells] = (of_order + kinks + self._of_data)[cells]
        self.local_error[core] = np.maximum(self.local_error[core], abs(change) / _INHERITED)
        self._is_checked |= cells
        if opinion.far is not None and not self.opinions:
            least = _LEAST_FAR * largest(self._comm, self._hidden[core]) * self.far
            self.far = max(opinion.far / self._value, least)
            self._is_far_measured = True
        elif opinion.far is not None:  # A rival may inherit more than the peak does.
            self._width[cells] += max(opinion.far - self.far * self._value, 0)
        if opinion.far is not None:
            nearby = opinion.far - self.most_from_afar * self._value
            self.local_error[opinion.around] = np.maximum(self.local_error[opinion.around], nearby)
        self.opinions.append(opinion)


def _signs(
    solution: SolvedSystem, found: Candidates, marker: Marker | None, has_patches: bool
) -> np.ndarray:
    """Return four errors of each cell: of the recovery, of the misfit, of kinks, and of data."""
    compared, signs = compare(solution), np.zeros((4, len(found.highest)))
    signs[:2] = _smoothed(solution, compared.stress_error), _smoothed(solution, compared.misfit)
    if has_patches:
        signs[2] = _of_kinks(solution, found, marker)
        signs[3] = np.maximum(compared.data_error, _smoothed(solution, compared.data_error))
    return signs


def _of_kinks(solution: SolvedSystem, found: Candidates, marker: Marker | None) -> np.ndarray:
    """Return each cell's error from the kinks of the surface, at its nodes that count."""
    at_nodes, kinks = compare(solution).kink_error, np.zeros(len(found.highest))
    cells = np.flatnonzero(at_nodes.any(axis=1) & np.isfinite(found.highest))
    nodes = solution.scheme.cell_points()[cells] + solution.geometry.origin
    kinks[cells] = np.max(at_nodes[cells] * accepted(solution, marker, nodes), axis=1)
    return kinks


def _smoothed(solution: SolvedSystem, errors: np.ndarray) -> np.ndarray:
    """Return root mean squares over the cells around each cell, since a fit draws on them all."""
    topology = solution.geometry.topology
    vertices = topology.cell_vertices[: len(errors)]
    rows = np.repeat(np.column_stack([errors**2, np.ones(len(errors))]), vertices.shape[1], axis=0)
    sums = topology.vertices.accumulate(sum_by(vertices.ravel(), rows, topology.vertices.size))
    return np.sqrt(np.mean(sums[vertices, 0] / sums[vertices, 1], axis=1))
