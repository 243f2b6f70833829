"""The inertia of order 3, which acts on the cells' quadratic field r."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._mesh import Nodes, reference
from dolfinx_fcfv._schemes.interface import Inertia, Loads, whole
from dolfinx_fcfv._schemes.third_order.cells import Cells
from dolfinx_fcfv._schemes.third_order.condensation import Condensation
from dolfinx_fcfv._schemes.third_order.loads import ThirdOrderLoads, condense_inside


class ThirdOrderInertia(Inertia):
    """A cell's mean moves with its inertia as it does with any body force."""

    def __init__(self, nodes: Nodes, cells: Cells, condensation: Condensation) -> None:
        self._nodes, self._cells, self._condensation = nodes, cells, condensation
        curved, dim = cells.curved, cells.geometry.dim
        rule = reference.rule(curved.cell_type, 4 * curved.degree)
        table = curved.table(rule.points)
        weights = np.abs(np.linalg.det(table[1:].transpose(1, 0, 2) @ cells.shapes[:, None]))
        weights *= rule.weights
        roots = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
        upper = np.linalg.qr(roots[..., None] * cells.at_points(table[0]), "r")
        self._from_values = upper @ cells.polynomial
        at_nodes = cells.at_points(curved.table(reference.nodes(curved.cell_type, 2))[0])
        self._to_nodes = at_nodes @ np.linalg.inv(upper)
        self.shape = cells.geometry.topology.cells.owned, upper.shape[1], dim

    def loads(self, moments: np.ndarray) -> Loads:
        inside = self._cells.times(self._from_values.transpose(0, 2, 1), moments)
        force = np.zeros((self._nodes.numbering.size, self.shape[2]))
        swelling = np.zeros((len(inside), self.shape[2] + 1))
        return condense_inside(self._nodes, self._condensation, force, inside, swelling, None)

    def field(self, parts: Sequence[np.ndarray], tension: np.ndarray, loads: Loads) -> np.ndarray:
        assert isinstance(loads, ThirdOrderLoads)
        mean = self._condensation.respond(parts, tension=tension, sources=loads.sources).mean
        u = whole(parts).reshape(-1, self.shape[2]).take(self._nodes.of_cell[: len(mean)], axis=0)
        return self._cells.times(self._from_values, np.concatenate([u, mean[:, None]], axis=1))

    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        return self._cells.times(self._to_nodes, coefficients)
