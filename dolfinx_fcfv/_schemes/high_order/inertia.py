"""The inertia, which acts on the cells' polynomial r.

Its polynomials ψ are orthonormal in a cell's mean. Where the density ρ varies inside the cells,
they become ψ R⁻¹, where R is upper triangular and Rᵀ R = ⟨ρ ψ ψᵀ⟩ / ⟨ρ⟩.
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Field, check_density, sample_parameter
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, in_parts
from dolfinx_fcfv._schemes.high_order.condensation import Condensation
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense_inside
from dolfinx_fcfv._schemes.interface import Inertia, Loads, whole


class HighOrderInertia(Inertia):
    """A cell's moments move with its inertia as they do with any body force."""

    def __init__(self, cells: CellOperators, condensation: Condensation, density: Field) -> None:
        self._nodes, self._cells, self._condensation = cells.nodes, cells, condensation
        curved, degree, size = cells.curved, cells.nodes.degree + 1, cells.polynomial.shape[1]
        rule = reference.rule(curved.cell_type, 2 * degree * curved.degree)
        table, roots = curved.table(rule.points)[0], np.sqrt(cells.shares_of_points(rule))
        upper = np.empty((len(cells.shapes), size, size))
        for part in in_parts(len(upper), len(rule.weights)):
            upper[part] = np.linalg.qr(roots[part, :, None] * cells.at_points(table, part), "r")
        upper[:, 0] *= np.sign(upper[:, :1, 0])  # The first polynomial is 1.
        self._from_dofs = upper @ cells.polynomial
        at_nodes = cells.at_points(curved.table(reference.nodes(curved.cell_type, degree))[0])
        self._to_nodes = at_nodes @ np.linalg.inv(upper)
        self.shape = cells.geometry.topology.cells.owned, size, cells.geometry.dim

        rule = reference.rule(curved.cell_type, 2 * degree)
        at_points = check_density(density, sample_parameter(density, rule.points))
        self.density = np.broadcast_to(at_points[:, 0], self.shape[0])
        self._by_density: np.ndarray | None = None
        if at_points.shape[1] > 1:
            self._weight_by(at_points, rule, upper)

    def of_dofs(self, dofs: np.ndarray) -> np.ndarray:
        """Return the coefficients of the displacement that the owned cells' dofs have."""
        coefficients = self._cells.times(self._from_dofs, dofs)
        return coefficients if self._by_density is None else self._by_density @ coefficients

    def forces_on_dofs(self, moments: np.ndarray) -> np.ndarray:
        """Apply the transpose of `of_dofs`."""
        if self._by_density is not None:
            moments = self._by_density.swapaxes(1, 2) @ moments
        return self._cells.times(self._from_dofs.swapaxes(1, 2), moments)

    def loads(self, moments: np.ndarray) -> Loads:
        inside = self.forces_on_dofs(moments)
        force = np.zeros((self._nodes.numbering.size, self.shape[2]))
        free_dilatation = np.zeros((len(inside), self._cells.terms))
        return condense_inside(
            self._nodes, self._condensation, force, inside, free_dilatation, None
        )

    def field(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        assert isinstance(loads, HighOrderLoads)
        moments = self._condensation.interior(
            parts, loads.in_cells, volumetric_stress=volumetric_stress
        ).moments
        nodes = self._nodes.of_cell[: len(moments)]
        u = whole(parts).reshape(-1, self.shape[2]).take(nodes, axis=0)
        return self.of_dofs(np.concatenate([u, moments], axis=1))

    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        if self._by_density is not None:
            coefficients = np.linalg.solve(self._by_density, coefficients)
        return self._cells.times(self._to_nodes, coefficients)

    def _weight_by(self, density: np.ndarray, rule: reference.Rule, upper: np.ndarray) -> None:
        """Set R and the mean density. `upper` turns coefficients of monomials into those of ψ."""
        cells, kind = self._cells, self._cells.kind[: len(density)]
        psi = cells.at_points(cells.curved.table(rule.points)[0]) @ np.linalg.inv(upper)
        masses = cells.shares_of_points(rule)[kind] * density
        self.density = masses.sum(axis=1)
        roots = np.sqrt(masses / self.density[:, None])
        self._by_density = np.empty((len(density), *upper.shape[1:]))
        for part in in_parts(len(density), psi[0].size):
            self._by_density[part] = np.linalg.qr(roots[part, :, None] * psi[kind[part]], "r")
        self._by_density[:, 0] *= np.sign(self._by_density[:, :1, 0])
