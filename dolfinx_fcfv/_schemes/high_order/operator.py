"""The condensed stiffness of orders 3 to 6, which acts on the nodes of the faces."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dolfinx_fcfv._base import Numbering, for_each
from dolfinx_fcfv._kernels import graph
from dolfinx_fcfv._kernels import matrix as kernels
from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._model import Data, Field
from dolfinx_fcfv._schemes.high_order.batches import Batches
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, in_parts
from dolfinx_fcfv._schemes.high_order.condensation import Condensation
from dolfinx_fcfv._schemes.high_order.constant_law import ConstantLaw
from dolfinx_fcfv._schemes.high_order.fields import HighOrderFields, strains_of
from dolfinx_fcfv._schemes.high_order.finite_strain import HighOrderFiniteStrain
from dolfinx_fcfv._schemes.high_order.inertia import HighOrderInertia
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense
from dolfinx_fcfv._schemes.high_order.motions import HighOrderMotions
from dolfinx_fcfv._schemes.interface import (
    NOTHING,
    Fields,
    FiniteStrain,
    Inertia,
    Loads,
    Motions,
    Operator,
    Relaxation,
    Rows,
    Split,
)

# The bulk over the shear modulus, beyond which the compliance's variation is too small to matter.
_MOST_BULK = 100.0
_BATCH_BYTES = 2**22  # The size of the cell matrices that are made at once, to stay in the cache.


class HighOrderOperator(Operator):
    """One kernel applies it. Its matrices are that kernel's response to unit displacements."""

    def __init__(
        self, cells: CellOperators, law: CellLaw, data: Data, is_sliver: np.ndarray
    ) -> None:
        self._nodes, self._cells, self._geometry = cells.nodes, cells, cells.geometry
        self._face_springs, self._is_sliver = data.boundary.springs, is_sliver
        self.springs = np.broadcast_to(0.0, data.boundary.free.shape)
        self._takes_terms = False
        self._condense(law)

    def add_forces(
        self,
        u: np.ndarray,
        bulk: np.ndarray,
        forces: np.ndarray,
        volumetric_stress: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        dilatation.fill(0.0)
        if self._takes_terms:
            volumetric = {"volumetric_terms": volumetric_stress, "dilatations": dilatation}
        else:
            volumetric = {"volumetric_stress": volumetric_stress, "dilatation": dilatation}
        self._condensation.run(u, None, forces=forces, bulk=bulk, **volumetric)

    def split(self) -> Split:
        # The solver gets all terms, not the mean alone: condensed, they would spoil the smoother.
        law, remainder = self._condensation.law.split()
        soft = copy(self)
        soft._condense(law)
        soft._takes_terms = True
        flexibility = 1 / (law.mu + law.bulk - law.lam_offset)
        return Split(soft, soft.bulk, law.bulk, remainder, flexibility)

    def preconditioning(self, bulk: np.ndarray) -> tuple[Operator, np.ndarray]:
        law = self._condensation.law
        if not law.points:
            return self, bulk
        reference = replace(law.reference, lam=law.bulk - law.lam_offset)
        quick = copy(self)
        quick._condense(ConstantLaw(self._cells, reference, self._is_sliver))
        return quick, bulk - law.lam_offset

    def dilatation(self, u: np.ndarray) -> np.ndarray:
        dilatation = np.zeros(len(self.shear))
        self._condensation.run(u, dilatation=dilatation)
        return dilatation

    def relaxation(self, bulk: np.ndarray, scale: float, dtype: Any) -> Relaxation:
        batches = self._condensation.batches.scaled(scale, dtype)
        nodes = batches.spread(self._nodes.of_cell)
        bulk = (bulk / scale).astype(dtype)

        def add_forces(u: np.ndarray, forces: np.ndarray) -> None:
            batches.run(nodes, u, nodes, forces=forces, bulk=bulk)

        return Relaxation(add_forces, self._diagonal(batches, nodes, bulk))

    def cell_matrices(self, cells: np.ndarray, bulk: np.ndarray) -> np.ndarray:
        batches, count = self._condensation.batches, self._nodes.of_cell.shape[1]
        numbers, size = batches.cells.numbers, count * self._geometry.dim
        chosen, lanes = batches.find(cells)
        matrices = np.empty((len(cells), size, size))
        for part in in_parts(len(cells), size**2):
            responses = self._responses(batches.part(chosen[part]), bulk, count)
            responses = responses.reshape(size, -1, numbers.shape[1], size).transpose(1, 2, 0, 3)
            matrices[part] = responses[np.arange(len(responses)), lanes[part]]
        return matrices

    def own_dof_matrices(self, cells: np.ndarray) -> np.ndarray:
        dim, count = self._geometry.dim, self._nodes.of_cell.shape[1]
        batches, bulk = self._condensation.batches, self._bulk_of_traces()
        part = batches.part(np.unique(batches.find(cells)[0]))
        # All cells read the same unit vector, by their local numbers of the nodes.
        local_nodes = np.arange(count, dtype=np.int32)
        read = part.spread(np.broadcast_to(local_nodes, self._nodes.of_cell.shape))
        found = np.zeros((len(self.shear), batches.unknowns))
        matrices = np.empty((len(cells), self._cells.moments * dim, count * dim))
        for column, unit in enumerate(np.eye(count * dim)):
            found[cells] = 0
            part.run(read, unit, read, unknowns=found, bulk=bulk)
            matrices[..., column] = found[cells, : matrices.shape[1]]
        return matrices

    def dofs_of_loads(self, cells: np.ndarray, loads: Loads) -> np.ndarray:
        assert isinstance(loads, HighOrderLoads)
        dim, moments, in_cells = self._geometry.dim, self._cells.moments, loads.in_cells
        dofs = np.zeros((len(cells), self._cells.dofs, dim))
        stress = -self._bulk_of_traces() * loads.free_dilatation
        if in_cells.jumps is not None or in_cells.sources[cells].any() or stress[cells].any():
            found = np.zeros(in_cells.sources.shape)
            self._condensation.run_loads(in_cells, unknowns=found, volumetric_stress=stress)
            dofs[:, :-moments] = in_cells.on_nodes(cells, self._nodes.per_face)
            dofs[:, -moments:] = found[cells, : moments * dim].reshape(-1, moments, dim)
        return dofs

    def rows(self, bulk: np.ndarray) -> Rows:
        nodes = self._nodes
        pattern = _couplings(nodes.of_cell, nodes.numbering, nodes.dofs)
        return self._rows(bulk, nodes.of_cell, pattern)

    def face_blocks(self, bulk: np.ndarray) -> Rows:
        nodes, k = self._nodes, self._nodes.per_face
        columns = nodes.on(np.arange(nodes.numbering.owned, dtype=np.int32) // k)
        starts = k * np.arange(nodes.numbering.owned + 1)
        return self._rows(bulk, nodes.of_cell, (starts, columns))

    def coarse_rows(self, bulk: np.ndarray, space: Continuous) -> Rows:
        pattern = _couplings(space.of_cell, space.numbering, space.numbering.global_numbers())
        return self._rows(bulk, space.of_cell, pattern, space.to_nodes)

    def loads(self, data: Data) -> Loads:
        return condense(self._cells, self._condensation, data)

    def inertia(self, data: Data, density: Field) -> Inertia:
        return HighOrderInertia(self._cells, self._condensation, density)

    def motions(self) -> Motions:
        return HighOrderMotions(self._cells, self._condensation)

    def finite_strain(
        self,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        data: Data,
        loads: Loads,
        counted: np.ndarray,
    ) -> FiniteStrain:
        assert isinstance(loads, HighOrderLoads)
        return HighOrderFiniteStrain(
            self._cells, self._condensation, data.law, loads, parts, volumetric_stress, counted
        )

    def squared_strains(
        self, parts: Sequence[np.ndarray], data: Data, loads: Loads
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(loads, HighOrderLoads)
        dim, size = self._geometry.dim, self._geometry.tensor_size
        interior = self._condensation.interior(parts, loads.in_cells)
        G = interior.gradient
        elastic = strains_of(interior, size)
        if loads.initial_strain is not None:
            elastic -= loads.initial_strain[..., :size, :size]
        slopes = np.einsum("cmab,cmab->c", G, G)
        for cut in data.boundary.cuts:  # The jump cancels against the nodes, as a rotation would.
            cells = np.flatnonzero(cut.sides[: len(G)].any(axis=1))
            slopes[cells] += cut.shortening**2 / self._geometry.volume[cells] ** (2 / dim)
        return slopes, np.einsum("cmab,cmab->c", elastic, elastic)

    def fields(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, data: Data, loads: Loads
    ) -> Fields:
        assert isinstance(loads, HighOrderLoads)
        return HighOrderFields(
            self._cells, self._condensation, data, loads, parts, volumetric_stress
        )

    def _bulk_of_traces(self) -> np.ndarray:
        """Return the modulus that gives the mean volumetric stress when joints read a cell's dofs.

        That stress moves a cell's moments only if the compliance varies, or slightly if the cell is
        curved. It must follow from the displacements, whose errors a large modulus would magnify.
        """
        if not self._condensation.law.points:
            return np.zeros(len(self.bulk))
        return np.minimum(self.bulk, _MOST_BULK * self.shear)

    def _condense(self, law: CellLaw) -> None:
        self._condensation = Condensation(self._cells, law, self._face_springs, self._is_sliver)
        self.shear, self.bulk = law.mu, self._condensation.bulk
        self.has_volumetric_stress = law.reference.is_isotropic

    def _rows(
        self,
        bulk: np.ndarray,
        cell_nodes: np.ndarray,
        pattern: tuple[np.ndarray, np.ndarray],
        to_nodes: np.ndarray | None = None,
    ) -> Rows:
        """Return the stiffness of a space that has the `cell_nodes`.

        For a coarse space, `to_nodes` interpolates from a cell's nodes to those of its faces.
        """
        dim, count = self._geometry.dim, cell_nodes.shape[1]
        batches = self._condensation.batches
        batches = batches if to_nodes is None else batches.merged(to_nodes)
        total, lanes = batches.cells.numbers.shape
        step = min(total, _BATCH_BYTES // (8 * lanes * (dim * count) ** 2)) or 1

        def fill(
            numbers: np.ndarray, first_block: np.ndarray, indices: np.ndarray, entries: np.ndarray
        ) -> None:
            kernels.write_indices(dim, pattern, numbers, first_block, indices)
            entries.fill(0.0)
            output = pattern, first_block, entries, np.full(len(numbers), -1, np.int16)
            for first in range(0, total, step):
                part = batches.part(slice(first, first + step))
                here = cell_nodes[part.cells.numbers.ravel()]
                matrices = self._responses(part, bulk, count)
                kernels.add_blocks(self._geometry.axes, here, matrices, *output)

        return Rows(pattern[0], pattern[1], fill)

    def _responses(self, batches: Batches, bulk: np.ndarray, count: int) -> np.ndarray:
        """Return the matrices of cells with so many nodes, as [node, axis, cell, node, axis]."""
        dim = self._geometry.dim
        total, lanes = batches.cells.numbers.shape
        targets = np.arange(total * lanes * count, dtype=np.int32).reshape(total, lanes, count)
        targets = targets.transpose(0, 2, 1).copy()
        read = targets % count  # All cells read the same unit vector, and write rows of their own.
        columns = np.zeros((count * dim, targets.size * dim))
        units = np.eye(count * dim)

        def respond(k: int) -> None:
            batches.run(read, units[k], targets, forces=columns[k], bulk=bulk)

        for_each(respond, range(len(units)))
        return columns.reshape(count, dim, total * lanes, count, dim)

    def _diagonal(self, batches: Batches, nodes: np.ndarray, bulk: np.ndarray) -> np.ndarray:
        """Return the diagonal block of each owned face.

        One side of all cells moves at a time. One held node stands for each cell's others,
        and its force goes to a row that is not used.
        """
        numbering, k, dim = self._nodes.numbering, self._nodes.per_face, self._geometry.dim
        lanes = nodes.shape[2]
        lane_numbers = np.arange(len(nodes) * lanes, dtype=np.int32)
        unused = numbering.size + lane_numbers.reshape(-1, 1, lanes)
        sides = []
        for first in range(0, nodes.shape[1], k):
            kept = (first + np.arange(-1, k)) % nodes.shape[1]
            targets = np.concatenate([unused, nodes[:, first : first + k]], axis=1)
            read = targets % k
            read[:, 0] = k
            sides.append((batches.with_nodes(kept), read, targets))

        size = k * dim
        columns = np.empty((size, numbering.owned // k, size), bulk.dtype)
        units = np.eye(size, size + dim, dtype=bulk.dtype)

        def respond(column: int) -> None:
            forces = np.zeros((numbering.size + unused.size) * dim, bulk.dtype)
            for side, read, targets in sides:
                side.run(read, units[column], targets, forces=forces, bulk=bulk)
            columns[column] = forces[: numbering.owned * dim].reshape(-1, size)

        for_each(respond, range(size))
        return columns.swapaxes(0, 1)


def _couplings(
    cell_nodes: np.ndarray, nodes: Numbering, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the CSR starts and columns that link the nodes of each cell."""
    around = graph.cells_around(cell_nodes, nodes.owned)
    return graph.couplings(around, cell_nodes, np.empty((len(cell_nodes), 0), np.int32), numbers)
