"""The stiffness of orders 1 and 2, kept in pieces that need little memory."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dolfinx_fcfv._kernels import graph
from dolfinx_fcfv._kernels.low_order import rows as kernels
from dolfinx_fcfv._kernels.low_order import stabilisation
from dolfinx_fcfv._mesh import Continuous, Nodes, reference
from dolfinx_fcfv._model import Data, Field, symmetric
from dolfinx_fcfv._schemes.interface import (
    NOTHING,
    Fields,
    Inertia,
    Loads,
    Operator,
    Relaxation,
    Rows,
    Split,
    whole,
)
from dolfinx_fcfv._schemes.low_order.fields import LowOrderFields
from dolfinx_fcfv._schemes.low_order.inertia import AffineInertia
from dolfinx_fcfv._schemes.low_order.loads import LowOrderLoads, condense_loads
from dolfinx_fcfv._schemes.low_order.penalties import Action, Penalties, cell_gradients
from dolfinx_fcfv._schemes.volumetric import Remainder, kept_lam

# Face means do not see the hourglass modes of Q1, so the coarse matrix needs its own term.
_COARSE_HOURGLASS = 0.1


class LowOrderOperator(Operator):
    """The elastic part, plus a stabilisation that is the same for each component."""

    def __init__(self, nodes: Nodes, penalties: Penalties, data: Data) -> None:
        self._geometry = geometry = nodes.geometry
        self._penalties, self._axes, self._dofs = penalties, geometry.axes, nodes.dofs
        law, dim = data.law.reference, geometry.dim
        self.springs = data.boundary.spring
        self.shear, self.bulk = law.mu, law.lam
        self.has_volumetric_stress = law.is_isotropic
        self._tensor = np.ascontiguousarray(law.tensor[:, :dim, :dim, :dim, :dim])
        self._cell_faces = geometry.topology.cell_faces
        self._action = Action(geometry, self._cells(geometry.gradient, NOTHING), penalties.arrays())

    def add_forces(
        self,
        u: np.ndarray,
        bulk: np.ndarray,
        forces: np.ndarray,
        volumetric_stress: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        self._action(u, forces, bulk, volumetric_stress, dilatation)

    def split(self) -> Split:
        kept = kept_lam(self.shear, self.bulk, self._geometry.dim)
        remainder = Remainder(1 / (self.bulk - kept)[:, None])
        return Split(self, kept, kept, remainder, 1 / (self.shear + kept))

    def dilatation(self, u: np.ndarray) -> np.ndarray:
        return np.einsum("caa->c", cell_gradients(self._geometry, [u]))

    def relaxation(self, bulk: np.ndarray, scale: float, dtype: Any) -> Relaxation:
        geometry, count = self._geometry, self._geometry.topology.faces.owned
        moduli = (part / scale for part in (self.shear, bulk, self._tensor))
        cells = tuple(np.asarray(a, dtype) for a in (geometry.volume, geometry.gradient, *moduli))
        blocks = np.empty((count, geometry.dim, geometry.dim))
        numbers = np.arange(len(self._dofs))
        first_block = numbers[:count].astype(np.int32)
        unused_indices = np.empty(blocks.size, np.int32)
        self.face_blocks(bulk).fill(numbers, first_block, unused_indices, blocks.ravel())
        action = Action(geometry, cells, self._penalties.arrays(scale, dtype))
        return Relaxation(action, np.divide(blocks, scale, out=blocks).astype(dtype))

    def rows(self, bulk: np.ndarray) -> Rows:
        around = self._cells_around()
        return self._face_rows(bulk, around, self._assemble_stabilisation(around))

    def face_blocks(self, bulk: np.ndarray) -> Rows:
        geometry, count = self._geometry, self._geometry.topology.faces.owned
        cells = self._cell_faces, geometry.gradient, geometry.topology.neighbours
        entries = np.zeros(len(self._dofs))
        stabilisation.diagonal(self._axes, cells, self._penalties.arrays(), entries)
        diagonal = np.arange(count + 1), np.arange(count, dtype=np.int32), entries[:count]
        return self._face_rows(bulk, self._cells_around(), diagonal)

    def coarse_rows(self, bulk: np.ndarray, space: Continuous) -> Rows:
        """Return the Galerkin product of the terms within cells.

        The gradient jump is left out: it vanishes on continuous P1, and would widen the stencil.
        """
        geometry, penalties, axes = self._geometry, self._penalties, self._axes
        vertices, cell_vertices, to_faces = space
        corners = cell_vertices.shape[1]
        gradient = to_faces.T @ geometry.gradient

        around = graph.cells_around(cell_vertices, vertices.owned)
        no_neighbours = np.empty((len(cell_vertices), 0), np.int32)
        numbers = vertices.global_numbers()
        starts, columns = graph.couplings(around, cell_vertices, no_neighbours, numbers)
        scalar = starts, columns, np.zeros(len(columns))  # The stabilisation of one component.
        add_misfits = partial(stabilisation.add_misfits, axes, around, cell_vertices, gradient)
        if len(penalties.misfit):
            add_misfits(
                to_faces, penalties.misfit, penalties.mean @ to_faces, penalties.offsets, scalar
            )
        if not reference.is_simplex(geometry.topology.cell_type):
            offsets = geometry.x[cell_vertices, : geometry.dim]
            offsets = np.ascontiguousarray(offsets - offsets.mean(axis=1, keepdims=True))
            squared_radius = np.einsum("cva,cva->c", offsets, offsets) / corners
            weight = _COARSE_HOURGLASS * self.shear * geometry.volume / squared_radius
            mean = np.full(cell_vertices.shape, 1 / corners)
            add_misfits(np.eye(corners), weight[:, None] * mean, mean, offsets, scalar)
        cells = self._cells(gradient, bulk)
        fill = partial(kernels.fill_rows, axes, around, cell_vertices, cells, scalar)
        return Rows(starts, columns, fill)

    def loads(self, data: Data) -> Loads:
        return condense_loads(self._geometry, self._penalties, data)

    def inertia(self, data: Data, density: Field) -> Inertia:
        return AffineInertia(self._geometry, self._penalties, data, density)

    def squared_strains(
        self, parts: Sequence[np.ndarray], data: Data, loads: Loads
    ) -> tuple[np.ndarray, np.ndarray]:
        owned, dim = slice(self._geometry.topology.cells.owned), self._geometry.dim
        G = cell_gradients(self._geometry, parts, owned)
        elastic = symmetric(G)
        if data.initial_strain is not None:
            elastic -= data.initial_strain[owned, :dim, :dim]
        return np.einsum("cab,cab->c", G, G), np.einsum("cab,cab->c", elastic, elastic)

    def fields(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, data: Data, loads: Loads
    ) -> Fields:
        assert isinstance(loads, LowOrderLoads)
        u, forces = whole(parts), np.zeros(len(parts[0]))
        self._penalties.add_forces(self._geometry, u, self._cell_faces, forces)
        held = u[: len(loads.force)] @ forces[: len(loads.force)] / 2
        del u, forces
        return LowOrderFields(
            self._geometry, self._penalties, data, loads, parts, volumetric_stress, held
        )

    def _cells(self, gradient: np.ndarray, bulk: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the description of the cells that the kernels take."""
        return self._geometry.volume, gradient, self.shear, bulk, self._tensor

    def _cells_around(self) -> tuple:
        return graph.cells_around(self._cell_faces, self._geometry.topology.faces.owned)

    def _face_rows(self, bulk: np.ndarray, around: tuple, scalar: tuple[np.ndarray, ...]) -> Rows:
        """Return the elastic rows, plus the CSR matrix `scalar` on each component."""
        cells = self._cells(self._geometry.gradient, bulk)
        fill = partial(kernels.fill_rows, self._axes, around, self._cell_faces, cells, scalar)
        return Rows(scalar[0], scalar[1], fill)

    def _assemble_stabilisation(self, around: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the stabilisation of one component, as the starts, columns and entries of CSR."""
        cell_faces, penalties = self._cell_faces, self._penalties
        neighbours = self._geometry.topology.neighbours
        reach = neighbours if len(penalties.jump) else neighbours[:, :0].copy()
        starts, columns = graph.couplings(around, cell_faces, reach, self._dofs)
        matrix = starts, columns, np.zeros(len(columns))
        cells = self._axes, around, cell_faces, self._geometry.gradient
        if len(penalties.misfit):
            sampling, mean = np.eye(cell_faces.shape[1]), np.ascontiguousarray(penalties.mean)
            stabilisation.add_misfits(
                *cells, sampling, penalties.misfit, mean, penalties.offsets, matrix
            )
        if len(penalties.jump):
            stabilisation.add_jumps(*cells, neighbours, penalties.jump, matrix)
        return matrix
