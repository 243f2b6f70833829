"""The stiffness of order 3."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import Numbering
from dolfinx_fcfv._kernels import condensation as kernels
from dolfinx_fcfv._kernels import graph
from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model import Data, symmetric
from dolfinx_fcfv._schemes.interface import NOTHING, Fields, Loads, Operator, Rows
from dolfinx_fcfv._schemes.third_order.cells import Cells
from dolfinx_fcfv._schemes.third_order.condensation import Condensation
from dolfinx_fcfv._schemes.third_order.fields import ThirdOrderFields, linear_gradients
from dolfinx_fcfv._schemes.third_order.loads import ThirdOrderLoads, condense

_BATCH_BYTES = 2**22  # Of cell matrices at a time, so that their operators stay in the cache.


class ThirdOrderOperator(Operator):
    """One kernel applies it. Its matrices are that kernel's response to unit displacements."""

    def __init__(self, nodes: Nodes, cells: Cells, data: Data) -> None:
        self._nodes, self._cells, self._geometry = nodes, cells, nodes.geometry
        self._condensation = Condensation(cells, data.law, data.boundary.springs)
        self.law, self.springs = (
            self._condensation.law,
            np.broadcast_to(0.0, data.boundary.free.shape),
        )

    def add_forces(
        self,
        u: np.ndarray,
        lam: np.ndarray,
        forces: np.ndarray,
        tension: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
        conservative: bool = False,
    ) -> None:
        of_cell = self._nodes.of_cell
        self._condensation.add_forces(of_cell, u, of_cell, forces, dilatation, lam, tension)

    def dilatation(self, u: np.ndarray) -> np.ndarray:
        self.add_forces(u, NOTHING, NOTHING, dilatation=(found := np.empty(len(self.law.mu))))
        return found

    def rows(self, lam: np.ndarray) -> Rows:
        nodes = self._nodes
        return self._rows(
            lam, nodes.of_cell, _couplings(nodes.of_cell, nodes.numbering, nodes.dofs)
        )

    def face_blocks(self, lam: np.ndarray) -> Rows:
        nodes, k = self._nodes, self._nodes.per_face
        columns = nodes.on(np.arange(nodes.numbering.owned, dtype=np.int32) // k)
        return self._rows(lam, nodes.of_cell, (k * np.arange(nodes.numbering.owned + 1), columns))

    def coarse_rows(self, lam: np.ndarray) -> Rows:
        topology = self._geometry.topology
        numbers, corners = topology.vertices.global_numbers(), self._geometry.faces_of_cell.ravel()
        pattern = _couplings(topology.cell_vertices, topology.vertices, numbers)
        return self._rows(lam, topology.cell_vertices, pattern, corners)

    def loads(self, data: Data) -> Loads:
        return condense(self._nodes, self._cells, self._condensation, data)

    def squared_strains(
        self, parts: Sequence[np.ndarray], data: Data, loads: Loads
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(loads, ThirdOrderLoads)
        of_cell, dim = (
            self._nodes.of_cell[: self._geometry.topology.cells.owned],
            self._geometry.dim,
        )
        G = linear_gradients(self._condensation.respond(of_cell, parts, NOTHING, loads.sources))
        elastic = symmetric(G)
        if loads.initial_strain is not None:
            elastic -= loads.initial_strain[..., :dim, :dim]
        return np.einsum("cmab,cmab->c", G, G), np.einsum("cmab,cmab->c", elastic, elastic)

    def fields(
        self, parts: Sequence[np.ndarray], tension: np.ndarray, data: Data, loads: Loads
    ) -> Fields:
        assert isinstance(loads, ThirdOrderLoads)
        return ThirdOrderFields(
            self._nodes, self._cells, self._condensation, data, loads, parts, tension
        )

    def _rows(
        self,
        lam: np.ndarray,
        cell_nodes: np.ndarray,
        pattern: tuple[np.ndarray, np.ndarray],
        follows: np.ndarray | None = None,
    ) -> Rows:
        """Return the stiffness of `cell_nodes`, of which each of a cell's own `follows` one."""
        dim, count = self._geometry.dim, cell_nodes.shape[1]
        batch = min(len(cell_nodes), _BATCH_BYTES // (8 * (dim * count) ** 2)) or 1
        read = np.tile(np.arange(count) if follows is None else follows, (batch, 1)).astype(
            np.int32
        )
        targets = read + count * np.arange(batch, dtype=np.int32)[:, None]

        def fill(
            numbers: np.ndarray, first_block: np.ndarray, indices: np.ndarray, values: np.ndarray
        ) -> None:
            kernels.write_indices(dim, pattern, numbers, first_block, indices)
            values.fill(0.0)
            units = np.eye(count * dim)
            for first in range(0, len(cell_nodes), batch):
                here = cell_nodes[first : first + batch]
                columns = np.zeros((count * dim, len(here) * count * dim))
                for unit, column in zip(units, columns, strict=True):
                    self._condensation.add_forces(
                        read[: len(here)], unit, targets, column, lam=lam[first:], first=first
                    )
                matrices = columns.reshape(count, dim, len(here), count, dim)
                kernels.add_blocks(here, matrices, pattern, first_block, values)

        return Rows(pattern[0], pattern[1], fill)


def _couplings(
    cell_nodes: np.ndarray, nodes: Numbering, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    around = graph.cells_around(cell_nodes, nodes.owned)
    return graph.couplings(around, cell_nodes, np.empty((len(cell_nodes), 0), np.int32), numbers)
