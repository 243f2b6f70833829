"""The general path: any law, at the quadrature points of each cell.

With the mean ⟨·⟩ over a cell by that rule, a law that gives the stress s and the tangent C has

    stress[m] = ⟨φ_m s(H)⟩ + p_m I,    M p = the terms of tr H,    M[m, n] = ⟨φ_m φ_n compliance⟩.

Linearised about a gradient H*, s(H) is s(H*) − C : H* + C : H. The first two terms are a load, so
one linear solve is one step of Newton's method, and its residual at H* is the true one.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from dolfinx_fcfv._base import for_each
from dolfinx_fcfv._kernels.lanes import aligned_zeros
from dolfinx_fcfv._kernels.stacks import cholesky, invert, multiply
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Law, LawState, Response, equivalent_stress, to_voigt
from dolfinx_fcfv._schemes.high_order import slivers
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw, Gradient, VolumetricLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, cell_last, in_parts
from dolfinx_fcfv._schemes.volumetric import Remainder, kept_lam

# The most bulk over shear modulus that turns a change of volume into a stress. More would lock.
_MOST_BULK = 100.0


class LawAtPoints(CellLaw):
    """Evaluates the law for a few cells at a time, so that only the kernel keeps its tangents."""

    def __init__(
        self,
        cells: CellOperators,
        law: Law,
        is_sliver: np.ndarray,
        rule: reference.Rule,
        state: LawState | None,
    ) -> None:
        self._cells, self._law, self._is_sliver = cells, law, is_sliver
        self._owned = cells.geometry.topology.cells.owned
        self.mu, self.reference = law.shear, law.reference
        self.rule, self.points = rule, len(rule.weights)
        self._weights = cells.shares_of_points(rule)
        self._terms = _orthonormal_terms(cells, rule, self._weights)
        self._state = None
        if state:
            extend = cells.geometry.topology.cells.extend
            history = None if state.history is None else extend(state.history)
            self._state = LawState(extend(state.gradient), history)

        self._compliance = law.compliance
        self.bulk = np.zeros(len(self.mu))
        self.lam_offset = 0.0
        if law.compliance is not None:
            mean = np.einsum("cq,cq->c", self._weights[cells.kind], law.compliance)
            with np.errstate(divide="ignore"):
                self.bulk = 1 / mean
            self.lam_offset = 2 * self.mu / law.reference.stressed
        self._least_compliance = 1 / slivers.highest_bulk(cells.geometry, is_sliver, self.mu)

    def stress(self, gradient: Gradient, volumetric_stress: np.ndarray) -> np.ndarray:
        stress = self._projected(lambda cells: self._respond(cells, gradient.whole(cells)).stress)
        for axis in range(self._law.reference.stressed):
            stress[..., axis, axis] += volumetric_stress
        return stress

    def prestress(self, initial_strain: np.ndarray | None) -> np.ndarray | None:
        if initial_strain is None and not self._state:
            return None

        def at_zero_gradient(cells: np.ndarray) -> np.ndarray:
            about = self._gradient_of_state(cells)
            stress, tangent, _ = self._respond(cells, about)
            step = -about if initial_strain is None else -about - initial_strain[cells]
            return stress + np.einsum("cqabef,cqef->cqab", tangent, self._at_points(cells, step))

        return self._projected(at_zero_gradient)

    def advance(self, gradient: Gradient) -> LawState:
        parts = list(self._parts(self._owned)) or [np.arange(0)]
        histories = [self._respond(cells, gradient.whole(cells)).history for cells in parts]
        kept = [history for history in histories if history is not None]
        return LawState(gradient.whole(slice(None)), np.concatenate(kept) if kept else None)

    def beyond_terms(
        self, cells: np.ndarray, gradient: Gradient, volumetric_stress: np.ndarray
    ) -> np.ndarray:
        """Return what projecting on the φ takes from some owned cells' stress, at the points."""
        fields = gradient.whole(cells), volumetric_stress[cells]
        at_points = (self._at_points(cells, field) for field in fields)
        stress = self._pointwise_stress(self._law, cells, *at_points)
        return stress - self._at_points(cells, self._project(cells, stress))

    def unresolved_stress(
        self, gradient: Gradient, volumetric_stress: np.ndarray, fit: np.ndarray
    ) -> np.ndarray:
        """Return the von Mises value of what a fit misses of the owned cells' pointwise stress.

        `fit` leads from the rule's points to those points and then the corners, as does the result.
        """
        missed, at_corners = np.zeros((self._owned, len(fit))), self._law.at_corners
        if at_corners is None:
            return missed
        for cells in self._parts(self._owned):
            fields = gradient.whole(cells), volumetric_stress[cells]
            inside = [self._at_points(cells, field) for field in fields]
            stress = self._pointwise_stress(self._law, cells, *inside)
            outside = (_combine(fit[self.points :], field) for field in inside)
            true = np.hstack([stress, self._pointwise_stress(at_corners, cells, *outside)])
            missed[cells] = equivalent_stress(to_voigt(true - _combine(fit, stress)))
        return missed

    def kernel_tangents(self, numbers: np.ndarray) -> np.ndarray:
        geometry, terms, lanes = self._cells.geometry, self._cells.terms, numbers.shape[1]
        lower = np.tril_indices(geometry.dim**2 + geometry.is_axisymmetric)
        width = terms - 1 + self.points * (terms + len(lower[0]))
        tangents = aligned_zeros((len(numbers), width, lanes), np.float64)

        def lay_out(batches: slice) -> None:
            cells = numbers[batches].ravel()
            rows = np.empty((len(cells), width))
            rows[:, : terms - 1] = -self.volumetric(cells).coupling.T
            at_points = rows[:, terms - 1 :].reshape(len(cells), self.points, -1)
            at_points[..., :terms] = self._terms[self._cells.kind[cells]]
            triangles = self._weighted_tangents(cells, lower)
            np.multiply(triangles, self._cells.volume[cells, None, None], at_points[..., terms:])
            tangents[batches] = rows.reshape(-1, lanes, width).swapaxes(1, 2)

        for_each(lay_out, in_parts(len(numbers), lanes * width))
        return tangents

    def add_stiffness_of_moments(
        self, cells: np.ndarray, gradients: np.ndarray, stiffness: np.ndarray
    ) -> None:
        dim = self._cells.geometry.dim
        terms, derivatives, moments, count = gradients.shape
        phi = cell_last(self._terms[self._cells.kind[cells]])
        slopes = multiply(phi, gradients.reshape(terms, -1, count))
        slopes = slopes.reshape(self.points, derivatives, moments, count)

        # The kernel's components of the gradient, for a unit of each moment and component.
        size = dim * dim + (derivatives > dim)
        basis = np.zeros((self.points, size, moments, dim, count))
        for axis in range(dim):
            basis[:, axis : dim * dim : dim, :, axis] = slopes[:, :dim]
        if derivatives > dim:
            basis[:, -1, :, 0] = slopes[:, dim]
        basis = np.moveaxis(basis.reshape(self.points, size, -1, count), -1, 0).copy()
        stresses = self._weighted_tangents(cells, tuple(np.indices((size, size)))) @ basis
        flat = count, self.points * size, moments * dim
        products = basis.reshape(flat).swapaxes(1, 2) @ stresses.reshape(flat)
        stiffness += cell_last(products).reshape(stiffness.shape) / self.mu[cells]

    def volumetric(self, cells: np.ndarray) -> VolumetricLaw:
        size, count = self._cells.terms - 1, len(cells)
        if self._compliance is None:
            compliance = np.eye(size)[..., None] * np.ones(count)
            return VolumetricLaw(np.zeros(count), compliance, np.zeros((size, count)))
        matrices = cell_last(self._compliance_matrices(cells))
        return VolumetricLaw(np.ones(count), self.mu[cells] * matrices[1:, 1:], matrices[1:, 0])

    def split(self) -> tuple[CellLaw, Remainder]:
        assert self._compliance is not None
        with np.errstate(divide="ignore"):
            least_bulk = 1 / np.maximum(self._compliance.max(axis=1), self._least_compliance)
        # The offset is that of the directions which carry stress, as in an isotropic law.
        stressed = self._law.reference.stressed
        kept = self.lam_offset + kept_lam(self.mu, least_bulk - self.lam_offset, stressed)
        soft = copy(self)
        soft.bulk, soft._compliance = kept, np.repeat(1 / kept[:, None], self.points, axis=1)

        # The moduli subtract: the remainder's compliance is (M⁻¹ − kept)⁻¹ = (I − kept M)⁻¹ M.
        matrices = self._compliance_matrices(np.arange(len(kept)))
        identity = np.eye(self._cells.terms)
        of_terms = np.linalg.solve(identity - kept[:, None, None] * matrices, matrices)
        return soft, Remainder(of_terms)

    def _pointwise_stress(
        self, law: Law, cells: np.ndarray, gradient: np.ndarray, volumetric_stress: np.ndarray
    ) -> np.ndarray:
        """Return the stress at a law's points, but for a polynomial of the scheme's degree."""
        history = self._state and self._state.history
        stress = law.respond(cells, gradient, None if history is None else history[cells]).stress
        if law.compliance is not None:
            # A change of volume that the φ cannot follow acts as an initial strain does.
            bulk = np.minimum(self.bulk, _MOST_BULK * self.mu)[cells, None]
            for axis in range(law.reference.stressed):
                stress[..., axis, axis] -= bulk * law.compliance[cells] * volumetric_stress
        return stress

    def _compliance_matrices(self, cells: np.ndarray) -> np.ndarray:
        """Return M. In a sliver, the compliance of all terms but the mean has a floor."""
        assert self._compliance is not None
        kind = self._cells.kind[cells]
        phi, weighted = self._terms[kind], self._weights[kind] * self._compliance[cells]
        matrices = (phi * weighted[..., None]).swapaxes(1, 2) @ phi
        rows = np.flatnonzero(self._is_sliver[cells])
        lacking = np.maximum(self._least_compliance[cells[rows]] - matrices[rows, 0, 0], 0)
        matrices[rows, 1:, 1:] += lacking[:, None, None] * np.eye(self._cells.terms - 1)
        return matrices

    def _weighted_tangents(self, cells: np.ndarray, entries: Sequence[np.ndarray]) -> np.ndarray:
        """Return weight · C at the points, for `entries` that are given as rows and columns.

        Those number the kernel's components: [derivative, component], and then the hoop strain.
        """
        geometry = self._cells.geometry
        # Their places in a flat 3 × 3 tensor, of which the hoop strain has the last.
        components = (np.arange(geometry.dim)[:, None] + 3 * np.arange(geometry.dim)).ravel()
        if geometry.is_axisymmetric:
            components = np.append(components, 8)
        tangent = self._respond(cells, self._gradient_of_state(cells)).tangent
        places = 9 * components[entries[0]] + components[entries[1]]
        moduli = tangent.reshape(len(cells), self.points, 81).take(places.ravel(), axis=2)
        moduli *= self._weights[self._cells.kind[cells], :, None]
        return moduli.reshape(len(cells), self.points, *places.shape)

    def _gradient_of_state(self, cells: np.ndarray) -> np.ndarray:
        if not self._state:
            return np.zeros((len(cells), self._cells.terms, 3, 3))
        return self._state.gradient[cells]

    def _respond(self, cells: np.ndarray, gradient: np.ndarray) -> Response:
        """Evaluate the law at the points of some cells, given their gradient's coefficients."""
        history = self._state and self._state.history
        history = None if history is None else history[cells]
        return self._law.respond(cells, self._at_points(cells, gradient), history)

    def _at_points(self, cells: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return _combine(self._terms[self._cells.kind[cells]], coefficients)

    def _project(self, cells: np.ndarray, at_points: np.ndarray) -> np.ndarray:
        kind = self._cells.kind[cells]
        tests = self._terms[kind] * self._weights[kind, :, None]
        return _combine(tests.swapaxes(1, 2), at_points)

    def _projected(self, stress_at_points: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the coefficients of a stress in all owned cells."""
        coefficients = np.empty((self._owned, self._cells.terms, 3, 3))

        def project(cells: np.ndarray) -> None:
            coefficients[cells] = self._project(cells, stress_at_points(cells))

        for_each(project, self._parts(self._owned))
        return coefficients

    def _parts(self, count: int) -> Iterator[np.ndarray]:
        every = np.arange(count)
        return (every[part] for part in in_parts(count, 9 * self.points))


def _orthonormal_terms(
    cells: CellOperators, rule: reference.Rule, shares: np.ndarray
) -> np.ndarray:
    """Return each kind's φ as [point, term], made orthonormal by the rule's own sums.

    The rule is not exact on a curved cell. Without this, a constant law would not be either.
    """
    phi = cells.from_terms(cells.curved.table(rule.points)[0], np.eye(len(rule.weights)))
    gram = (phi * shares[..., None]).swapaxes(1, 2) @ phi
    return phi @ np.moveaxis(invert(cholesky(cell_last(gram))), -1, 0)


def _combine(table: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Return table[cell] @ fields[cell], for fields of any shape."""
    count, rows, *shape = fields.shape
    flat = fields.reshape(count, rows, int(np.prod(shape)))
    return (table @ flat).reshape(count, table.shape[-2], *shape)
