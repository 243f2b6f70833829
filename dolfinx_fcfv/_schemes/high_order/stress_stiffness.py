"""What a stress σ adds to the stiffness of the cells. Gradients G are as `CellOperators` has them.

Most of it is ∫ σ : (Gᵀ G). That term alone takes a body under a pressure p to have the shear
modulus μ − p. In a metal p is far below μ, but enclosed rubber bears many times μ and keeps its
stiffness. So rubber also gets the other term of the neo-Hookean law, −2 ∫ σₘ ε : ε, where σₘ is
the mean normal stress and ε the symmetric part of G. A strut or a wall does not get it: it would
change them by no more than their strain does, and a wall would differ from plane stress.
"""

import numpy as np

from dolfinx_fcfv._base import for_each
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Law, equivalent_stress, symmetric, to_voigt
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, in_parts

_SOLID, _RUBBER = 4.0, 9.0  # λ / μ at ν = 0.4 and 0.45. Rubber's terms set in between the two.
# The weight w of `GapStiffness`, over the pressure. It is a little more than keeps blocks of such
# cells stable, with order 4 at p = μ.
_GAP_WEIGHTS = {"triangle": 10.0, "tetrahedron": 10.0, "quadrilateral": 20.0, "hexahedron": 60.0}
_IN_WALLS = 2 / 3  # The highest mean stress over the von Mises stress that plane stress can have.
_HARMLESS = 0.1  # A pressure over μ that is well below that at which single cells buckle.


def enclosing_pressure(stress: np.ndarray) -> np.ndarray:
    """Return what each cell's pressure has beyond its von Mises stress. A strut has nothing."""
    pressure = np.abs(np.einsum("cnaa->cn", stress)) / 3
    return np.maximum(pressure - equivalent_stress(to_voigt(stress)), 0).max(axis=1)


def _mean_if_enclosed(stress: np.ndarray) -> np.ndarray:
    """Return the mean normal stress where it exceeds the von Mises stress, and zero in a wall."""
    mean, shear = np.einsum("cnaa->cn", stress) / 3, equivalent_stress(to_voigt(stress))
    ratio = np.divide(np.abs(mean), shear, out=np.ones(mean.shape), where=np.abs(mean) < shear)
    return mean * np.maximum(ratio - _IN_WALLS, 0) / (1 - _IN_WALLS)


def harmless_factors(law: Law, stress: np.ndarray) -> np.ndarray:
    """Return for each cell the factor on its stress up to which it needs no `GapStiffness`."""
    pressure = rubber_share(law, len(stress)) * enclosing_pressure(stress)
    with np.errstate(divide="ignore"):
        return _HARMLESS * law.shear[: len(stress)] / pressure


def rubber_share(law: Law, count: int) -> np.ndarray:
    """Return for the first cells 1 in rubber, 0 in other materials, and a share in between."""
    ratio = law.reference.lam[:count] / law.reference.mu[:count]
    return np.clip((ratio - _SOLID) / (_RUBBER - _SOLID), 0, 1)


class CellStiffness:
    """Applies both integrals above at the points of a rule. Matrices would take too much memory."""

    def __init__(self, cells: CellOperators, stress: np.ndarray, rubber: np.ndarray) -> None:
        self._mean_in_rubber = rubber[:, None] * _mean_if_enclosed(stress)
        curved, degree, size = cells.curved, cells.nodes.degree, cells.geometry.tensor_size
        rule = reference.rule(curved.cell_type, max(3 * degree, 2 * (degree + curved.degree - 1)))
        self._kind, self._stress = cells.kind[: len(stress)], stress[..., :size, :size]
        self._to_points = reference.lagrange(curved.cell_type, degree, rule.points)
        self._terms = cells.from_terms(curved.table(rule.points)[0], np.eye(len(rule.weights)))
        volumes = curved.cell_quadrature(rule)[1]
        self._weights = volumes / volumes.sum(axis=1, keepdims=True)

    def __call__(self, gradients: np.ndarray) -> np.ndarray:
        """Return the stresses that work on the gradients."""
        found = np.empty(gradients.shape)
        _, count, size, _ = gradients.shape

        def at_points(table: np.ndarray, tensors: np.ndarray) -> np.ndarray:
            rows = table @ tensors.reshape(len(tensors), -1, size * size)
            return rows.reshape(len(tensors), -1, size, size)

        def apply(part: slice) -> None:
            terms = self._terms[self._kind[part]]
            stress = at_points(self._to_points, self._stress[part])
            gradient = at_points(terms, gradients[part])
            pulls = stress @ gradient
            mean = self._mean_in_rubber[part]
            if mean.any():
                pulls -= 2 * (mean @ self._to_points.T)[..., None, None] * symmetric(gradient)
            found[part] = at_points((terms * self._weights[part, :, None]).swapaxes(1, 2), pulls)

        for_each(apply, in_parts(len(found), count * len(self._to_points)))
        return found


class GapStiffness:
    """w Σ |F|² / |T| ⟨|û − r|²⟩ over the faces F of each cell T of enclosed rubber.

    The scheme's own stabilisation holds only the part of the gap û − r that the faces' polynomials
    have. From p = 0.3 μ on, the rest would let single cells buckle. The weight w goes with the
    `enclosing_pressure`.

    Args:
        at_risk: The `rubber_share` of each cell that could buckle, and zero in the others, which
            the term would lock if they are long.
    """

    def __init__(self, cells: CellOperators, stress: np.ndarray, at_risk: np.ndarray) -> None:
        excess = enclosing_pressure(stress)
        self._enclosed = np.flatnonzero(at_risk * excess)
        weight = _GAP_WEIGHTS[cells.curved.cell_type.name]
        weights = (weight * at_risk * excess / cells.volume[: len(stress)])[self._enclosed]
        self._matrices = np.empty((len(weights), cells.dofs, cells.dofs))
        for part in in_parts(len(weights), cells.dofs**2):
            squares = _squared_gaps(cells, self._enclosed[part])
            self._matrices[part] = weights[part, None, None] * squares

    def add_forces(self, dofs: np.ndarray, forces: np.ndarray) -> None:
        """Add the forces on the owned cells' dofs."""
        forces[self._enclosed] += self._matrices @ dofs[self._enclosed]


def _squared_gaps(cells: CellOperators, chosen: np.ndarray) -> np.ndarray:
    """Return the matrices of Σ |F| ∫ (û − r)² on the dofs of some owned cells."""
    geometry, nodes = cells.geometry, cells.nodes
    rule = reference.rule(geometry.face_type, 2 * (nodes.degree + 1))
    squares = np.zeros((len(chosen), cells.dofs, cells.dofs))
    for side in range(len(geometry.faces_of_cell)):
        sides = np.full(len(chosen), side)
        corners = geometry.faces_of_cell[sides]
        points, normals = cells.curved.face_quadrature(chosen, sides, corners, rule)
        areas = np.linalg.norm(normals, axis=2) * geometry.circumference(points)
        gaps = cells.monomials(chosen, points) @ cells.polynomial[cells.kind[chosen]]
        gaps[..., side * nodes.per_face : (side + 1) * nodes.per_face] -= nodes.shape(rule)
        weights = areas * areas.sum(axis=1, keepdims=True)
        squares += gaps.swapaxes(1, 2) @ (weights[..., None] * gaps)
    return squares
