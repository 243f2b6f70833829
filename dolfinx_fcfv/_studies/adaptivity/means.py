"""The root mean square of the von Mises stress s over each ball around a singular place.

    mean² = ∫ w s² / ∫ w,    error = 2 × mean × ∫ w e² / ∫ w s²

The integrals are over the body, and e is the estimated error of a cell's stress. The weight w falls
smoothly from 1 inside the ball to 0 outside, so that the quadrature points need not resolve it.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dolfinx_fcfv._base import for_each, total
from dolfinx_fcfv._mesh import CurvedCells, reference
from dolfinx_fcfv._model import equivalent_stress, to_voigt
from dolfinx_fcfv._results import Criterion, compare, measure
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._system import SolvedSystem

HOLLOW = 0.5  # This share of the radius is left out around a concentrated force.
_DEGREE = 7  # The points of a rule of this degree are about a third of a cell's width apart.
_BLUR = 0.35  # The weight falls from 1 to 0 over this share of a cell's width.
_PAIRS = 2000  # So many pairs of a cell and a ball are integrated at once.
# The relative error of a mean, over the share of the squared stress that is estimated as error.
_OF_ERROR = 2.0
# Errors within smaller cells cancel in a mean. They count in full under cells of this many radii,
# and at least with this share.
_ALL_COUNTS, _LEAST_SHARE = 2.0, 0.1
_OF_RULE = 0.012  # The error of the quadrature, under cells that are as large as the radius.


class Means(NamedTuple):
    """The mean stress in each ball of the zones. Weak places have zeros.

    Attributes:
        error, far_error: The error that arises in the ball, and that from the rest of the body.
    """

    value: np.ndarray
    error: np.ndarray
    far_error: np.ndarray

    @property
    def whole_error(self) -> np.ndarray:
        """Both errors, which are independent."""
        return np.hypot(self.error, self.far_error)


class Balls:
    """Integrals of a criterion of one solution, over the part of each ball that is in the body."""

    def __init__(self, criterion: Criterion, zones: Zones) -> None:
        (self._solution,), (self._gains,) = criterion.solutions, criterion.gains
        comm = self._solution.geometry.comm
        self._volumes, squares = _integrate(criterion, zones)
        volume, self._squares = total(comm, np.array([self._volumes.sum(axis=1), squares]))
        self._value = np.sqrt(self._squares / np.where(volume > 0, volume, 1))

    def means(self, far_error: SolvedSystem | None) -> Means:
        """Return the means. Their far error is zero, unless a solution tells it."""
        errors = _OF_ERROR * compare(self._solution).stress_error ** 2
        changes = _products(self._solution, far_error) if far_error else np.zeros(len(errors))
        sums = total(
            self._solution.geometry.comm, self._volumes @ (self._gains**2 * [errors, changes]).T
        )
        shares = np.abs(sums.T) / np.where(self._squares > 0, self._squares, 1)
        return Means(self._value, *(self._value * shares))


def error_of_means(means: Means, coarseness: np.ndarray) -> np.ndarray:
    """Return the error that arises in balls whose cells are `coarseness` times their radius."""
    share = np.clip(coarseness / _ALL_COUNTS, _LEAST_SHARE, 1)
    return share * means.error + _OF_RULE * np.minimum(coarseness, _ALL_COUNTS) ** 2 * means.value


def _products(first: SolvedSystem, second: SolvedSystem) -> np.ndarray:
    """Return each cell's mean product of two stresses. With itself, that is von Mises's squared."""
    cell_type, degree = first.geometry.topology.cell_type, first.scheme.stress_degree
    rule = reference.rule(cell_type, 2 * degree)
    shape = reference.lagrange(cell_type, degree, rule.points)
    one, other = (shape @ to_voigt(own.fields.stress) for own in (first, second))
    products = (equivalent_stress(one + other) ** 2 - equivalent_stress(one - other) ** 2) / 4
    return products @ (rule.weights / rule.weights.sum())


def _integrate(criterion: Criterion, zones: Zones) -> tuple[sparse.csr_array, np.ndarray]:
    """Return ∫ w as [ball, owned cell], and this rank's part of ∫ w s² in each ball."""
    (solution,) = criterion.solutions
    domain = solution.domain
    geometry, count = solution.geometry, len(zones.points)
    curved = solution.scheme.curved or CurvedCells(domain, geometry)
    cells, balls = _overlaps(curved.nodes + geometry.origin, zones)
    used, cells = np.unique(cells, return_inverse=True)

    rule = reference.rule(curved.cell_type, _DEGREE)
    x = curved.table(rule.points)[0] @ curved.nodes[used] + geometry.origin
    volume = solution.scheme.volume[used]
    section = volume / geometry.circumference(geometry.centroid[used])
    blur = _BLUR * (section / rule.weights.sum()) ** (1 / geometry.dim)
    weights = volume[:, None] * rule.weights / rule.weights.sum()
    if zones.is_concentrated.any():
        gap, ball = zones.nearest(x.reshape(-1, geometry.dim), zones.is_concentrated)
        beyond = ((gap - HOLLOW) * zones.radius[ball]).reshape(weights.shape)
        weights *= np.clip(0.5 + beyond / blur[:, None], 0, 1)
    shape = reference.lagrange(curved.cell_type, solution.scheme.stress_degree, rule.points)
    squares = (
        measure(shape @ criterion.terms_of([to_voigt(solution.fields.stress[used])], used)) ** 2
    )

    by_axis, of_pairs = np.ascontiguousarray(np.moveaxis(x, 2, 0)), np.empty((2, len(cells)))

    def integrate(start: int) -> None:
        pairs = slice(start, start + _PAIRS)
        cell, ball = cells[pairs], balls[pairs]
        offsets = by_axis[:, cell] - zones.points[ball].T[..., None]
        beyond = np.sqrt(np.einsum("apq,apq->pq", offsets, offsets)) - zones.radius[ball, None]
        # A ball that is small beside its cells takes the nearest points, however far they are.
        shares = weights[cell] / (1 + np.exp(np.minimum(8 * beyond / blur[cell, None], 700)))
        of_pairs[:, pairs] = shares.sum(axis=1), np.einsum("pq,pq->p", shares, squares[cell])

    for_each(integrate, range(0, len(cells), _PAIRS))
    volumes = sparse.csr_array((of_pairs[0], (balls, used[cells])), (count, len(curved.nodes)))
    return volumes, np.bincount(balls, of_pairs[1], count)


def _overlaps(nodes: np.ndarray, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of a cell, given by its nodes, and a named ball that may reach it."""
    centres = nodes.mean(axis=1)
    spans = np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
    cells, balls = [np.empty(0, int)], [np.empty(0, int)]
    for radius in np.unique(zones.radius[zones.is_named]):
        members = np.flatnonzero(zones.is_named & (zones.radius == radius))
        lists = KDTree(zones.points[members]).query_ball_point(centres, spans + radius)
        cells.append(np.repeat(np.arange(len(nodes)), np.fromiter(map(len, lists), int)))
        balls.append(members[np.fromiter(chain.from_iterable(lists), int)])
    return np.concatenate(cells), np.concatenate(balls)
