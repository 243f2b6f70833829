"""What a stress adds to the stiffness. Gradients are as `Cells` has them."""

import numpy as np

from dolfinx_fcfv._base import for_each
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._schemes.high_order.cells import Cells, in_parts


class CellStiffness:
    """∫ σ : (Gᵀ G), at the points of a rule. Its matrices would outgrow all others."""

    def __init__(self, cells: Cells, stress: np.ndarray) -> None:
        curved, degree, size = cells.curved, cells.nodes.degree, cells.geometry.tensor_size
        rule = reference.rule(curved.cell_type, max(3 * degree, 2 * (degree + curved.degree - 1)))
        self._kind, self._stress = cells.kind[: len(stress)], stress[..., :size, :size]
        self._to_points = reference.lagrange(curved.cell_type, degree, rule.points)
        self._terms = cells.from_terms(curved.table(rule.points)[0], np.eye(len(rule.weights)))
        volumes = curved.cell_quadrature(rule)[1]
        self._weights = volumes / volumes.sum(axis=1, keepdims=True)

    def __call__(self, gradients: np.ndarray) -> np.ndarray:
        """Return the stresses that work on the gradients."""
        found, (_, count, size, _) = np.empty(gradients.shape), gradients.shape

        def at_points(table: np.ndarray, tensors: np.ndarray) -> np.ndarray:
            rows = table @ tensors.reshape(len(tensors), -1, size * size)
            return rows.reshape(len(tensors), -1, size, size)

        def apply(part: slice) -> None:
            terms = self._terms[self._kind[part]]
            stress = at_points(self._to_points, self._stress[part])
            pulls = stress @ at_points(terms, gradients[part])
            found[part] = at_points((terms * self._weights[part, :, None]).swapaxes(1, 2), pulls)

        for_each(apply, in_parts(len(found), count * len(self._to_points)))
        return found
