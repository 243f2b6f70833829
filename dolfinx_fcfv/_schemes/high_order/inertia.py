"""The inertia, which acts on the cells' polynomial r."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._schemes.high_order.cells import Cells, in_parts
from dolfinx_fcfv._schemes.high_order.condensation import Condensation
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense_inside
from dolfinx_fcfv._schemes.interface import Inertia, Loads, whole


class HighOrderInertia(Inertia):
    """A cell's moments move with its inertia as they do with any body force."""

    def __init__(self, cells: Cells, condensation: Condensation) -> None:
        self._nodes, self._cells, self._condensation = cells.nodes, cells, condensation
        curved, degree, size = cells.curved, cells.nodes.degree + 1, cells.polynomial.shape[1]
        rule = reference.rule(curved.cell_type, 2 * degree * curved.degree)
        table, upper = curved.table(rule.points), np.empty((len(cells.shapes), size, size))
        for part in in_parts(len(upper), len(rule.weights)):
            jacobians = table[1:].transpose(1, 0, 2) @ cells.shapes[part, None]
            weights = np.abs(np.linalg.det(jacobians)) * rule.weights
            if cells.geometry.is_ring:
                weights *= cells.geometry.circumference(table[0] @ cells.shapes[part])
            roots = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
            upper[part] = np.linalg.qr(roots[..., None] * cells.at_points(table[0], part), "r")
        upper[:, 0] *= np.sign(upper[:, :1, 0])  # The first polynomial is 1.
        self.from_values = upper @ cells.polynomial
        at_nodes = cells.at_points(curved.table(reference.nodes(curved.cell_type, degree))[0])
        self._to_nodes = at_nodes @ np.linalg.inv(upper)
        self.shape = cells.geometry.topology.cells.owned, size, cells.geometry.dim

    def loads(self, moments: np.ndarray) -> Loads:
        inside = self._cells.times(self.from_values.transpose(0, 2, 1), moments)
        force = np.zeros((self._nodes.numbering.size, self.shape[2]))
        swelling = np.zeros((len(inside), self._cells.terms))
        return condense_inside(self._nodes, self._condensation, force, inside, swelling, None)

    def field(self, parts: Sequence[np.ndarray], tension: np.ndarray, loads: Loads) -> np.ndarray:
        assert isinstance(loads, HighOrderLoads)
        moments = self._condensation.respond(parts, loads.drive, tension=tension).moments
        nodes = self._nodes.of_cell[: len(moments)]
        u = whole(parts).reshape(-1, self.shape[2]).take(nodes, axis=0)
        return self._cells.times(self.from_values, np.concatenate([u, moments], axis=1))

    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        return self._cells.times(self._to_nodes, coefficients)
