"""The terms of Hencky's elasticity that the linear theory leaves out, to their lowest order.

With H = ∇u, its symmetric part ε, and the linear stress σ,

    the logarithmic strain is   ε + Hᵀ H / 2 − ε²
    the nominal stress is       σ + H σ − ε σ − σ ε + σ tr ε

The quadratic part of the strain becomes an initial strain, and that of the stress a load. Unlike
Green's strain, this one has the true change of volume for its trace, which rubber needs. The cells
keep G = Hᵀ.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dolfinx_fcfv._base import for_each
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Law, Samples, embed, symmetric
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, in_parts
from dolfinx_fcfv._schemes.high_order.condensation import Condensation
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense_inside
from dolfinx_fcfv._schemes.high_order.motions import HighOrderMotions
from dolfinx_fcfv._schemes.interface import FiniteStrain, Loads


class HighOrderFiniteStrain(FiniteStrain):
    """Products of fields are taken at the points of a rule, and projected on the cells' terms."""

    def __init__(
        self,
        cells: CellOperators,
        condensation: Condensation,
        law: Law,
        loads: HighOrderLoads,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        counted: np.ndarray,
    ) -> None:
        self._cells, self._condensation, self._law = cells, condensation, law
        self._counted = counted[:, None, None, None]
        self._motions = HighOrderMotions(cells, condensation)
        self._motion = self._motions.of_state(parts, volumetric_stress, loads)
        self._gradient = condensation.interior(
            parts, loads.in_cells, volumetric_stress=volumetric_stress
        ).gradient

        curved, degree = cells.curved, cells.nodes.degree
        rule = reference.rule(curved.cell_type, max(3 * degree, 2 * (degree + curved.degree - 1)))
        self._from_nodes = reference.lagrange(curved.cell_type, degree, rule.points)
        self._terms = cells.from_terms(curved.table(rule.points)[0], np.eye(len(rule.weights)))
        volumes = curved.cell_quadrature(rule)[1]
        self._weights = volumes / volumes.sum(axis=1, keepdims=True)

    def forces(self, stress: np.ndarray, pressures: Sequence[Samples]) -> np.ndarray:
        cells, motions, size = self._cells, self._motions, self._cells.geometry.tensor_size
        stress = stress * self._counted
        # The term H σ and the pressures are the geometric stiffness times the solution.
        stiffness = motions.stress_stiffness(stress, pressures)
        of_turning = stiffness(self._motion) + stiffness.unsymmetric(self._motion)
        # That mistakes the jump at a bolt's cut for a steep gradient, which is taken out again.
        of_cuts = cells.gradients(motions.cell_dofs(self._motion)) - self._gradient

        def other_terms(part: slice) -> np.ndarray:
            sigma = _combine(self._from_nodes, stress[part, :, :size, :size])
            strain = symmetric(self._at_points(self._gradient, part))
            dilatation = np.einsum("cqaa->cq", strain)[..., None, None]
            of_straining = 2 * symmetric(sigma @ strain) - dilatation * sigma
            return of_straining + sigma @ self._at_points(of_cuts, part)

        return motions.gathered(cells.forces_on_dofs(self._project(other_terms))) - of_turning

    def work(self, forces: np.ndarray, translation: np.ndarray) -> float:
        on_nodes, on_moments = self._split(forces)
        net = on_nodes.sum(axis=0) + on_moments[:, 0].sum(axis=0)  # The first moment is the mean.
        return float(forces @ self._motion - net @ translation)

    def loads(self, forces: np.ndarray, with_strain: bool) -> Loads:
        if not with_strain:
            return self._motions.loads(forces)
        strain = -embed(self._project(self._neglected_strain)) * self._counted
        prestress = self._condensation.law.prestress(strain)
        assert prestress is not None
        inside = -self._cells.forces_on_dofs(prestress)
        nodes = self._cells.nodes
        on_nodes, on_moments = self._split(forces)
        inside[:, -self._cells.moments :] += on_moments
        on_nodes = np.pad(on_nodes, ((0, nodes.numbering.size - len(on_nodes)), (0, 0)))
        free_dilatation = self._law.reference.dilatation(strain)
        return condense_inside(nodes, self._condensation, on_nodes, inside, free_dilatation, strain)

    def _split(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the forces on the owned nodes, and those on the owned cells' moments."""
        cells, dim = self._cells, self._cells.geometry.dim
        on_nodes, on_moments = np.split(forces.reshape(-1, dim), [cells.nodes.numbering.owned])
        return on_nodes, on_moments.reshape(-1, cells.moments, dim)

    def _neglected_strain(self, part: slice) -> np.ndarray:
        """Return Hᵀ H / 2 − ε² at the points of some cells."""
        gradient = self._at_points(self._gradient, part)
        strain = symmetric(gradient)
        return gradient @ gradient.swapaxes(2, 3) / 2 - strain @ strain

    def _at_points(self, coefficients: np.ndarray, part: slice) -> np.ndarray:
        return _combine(self._terms_of(part), coefficients[part])

    def _terms_of(self, part: slice) -> np.ndarray:
        return self._terms[self._cells.kind[: len(self._gradient)][part]]

    def _project(self, field: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Project a tensor on the terms. `field` gives it at the points of a slice of cells."""
        found = np.empty(self._gradient.shape)

        def project(part: slice) -> None:
            tests = self._terms_of(part) * self._weights[part, :, None]
            found[part] = _combine(tests.swapaxes(1, 2), field(part))

        for_each(project, in_parts(len(found), self._cells.terms * len(self._from_nodes)))
        return found


def _combine(table: np.ndarray, tensors: np.ndarray) -> np.ndarray:
    """Return table @ tensors[cell], where each of the tensors counts as one entry."""
    count, _, size, _ = tensors.shape
    return (table @ tensors.reshape(count, -1, size * size)).reshape(count, -1, size, size)
