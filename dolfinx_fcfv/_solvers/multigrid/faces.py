"""The finest level: the nodes of the faces, with a continuous space beneath them."""

from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere, for_each, shares, sum_by
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._solvers.multigrid.slivers import Slivers, find_slivers
from dolfinx_fcfv._system import Stiffness, Supports

_LEAST_FACES = 10_000  # For a thread to transfer. Fewer would not pay for waking it.
_ROUND_OFF = 1e-12  # A smaller weight of the interpolation is a zero.


class FaceLevel:
    """A `Level` whose stiffness is the scheme's, with the given bulk modulus.

    Attributes:
        flat_cells: The owned cells that the smoother treats as slivers.
    """

    def __init__(self, stiffness: Stiffness, bulk: np.ndarray, space: Continuous) -> None:
        self.flat_cells = find_slivers(stiffness)
        self._joining, self._space = stiffness.joining, space
        if self._joining:  # A sliver cannot move as one if a joint takes a face with it.
            followers = stiffness.nodes.cells(self._joining.coupling.nodes[:, 0])
            self.flat_cells = np.setdiff1d(self.flat_cells, followers)
        self.slivers: Slivers | None = None
        self._stiffness, self._bulk, self._axes = stiffness, bulk, stiffness.geometry.axes
        nodes, self.dim = stiffness.nodes, stiffness.geometry.dim
        self.numbering, self._per_face = nodes.numbering, nodes.per_face
        self._coarse = space.numbering
        # Each node takes a few points of its face. By symmetry, its weights depend only on its
        # place in the face.
        count = np.count_nonzero(np.abs(space.to_nodes) > _ROUND_OFF, axis=1).max()
        picks = np.argsort(-np.abs(space.to_nodes), axis=1, kind="stable")[:, :count]
        self._points = np.empty((nodes.numbering.size, count), np.int32)
        self._points[nodes.of_cell] = space.of_cell[:, picks]
        self._weights = np.take_along_axis(space.to_nodes, picks, axis=1)[: nodes.per_face].copy()
        self._of_node = self._points[: nodes.numbering.owned]
        self._rows, free, _ = stiffness.supports
        self._free = {free.dtype: free}
        self._tying = stiffness.tying
        k, faces = nodes.per_face, nodes.numbering.owned // nodes.per_face
        self._shares = [slice(k * own.start, k * own.stop) for own in shares(faces, _LEAST_FACES)]
        self._owned_rows = self._rows[self._rows < nodes.numbering.owned]

    def prepare(self, scale: float, dtype: Any) -> np.ndarray:
        make = partial(self._stiffness.operator.relaxation, self._bulk, scale, dtype)
        self._add_forces, blocks = self._stiffness.kept(
            "relaxation", make, self._bulk, scale, dtype
        )
        added = self._stiffness.supports.added / scale
        if self._joining:
            blocks = blocks.copy()  # The cached ones must stay without joints.
            self._joining.adjust_blocks(blocks, scale)
        self._scale = scale
        if anywhere(self.numbering.comm, len(self.flat_cells) > 0):
            matrices = self._stiffness.operator.cell_matrices(self.flat_cells, self._bulk)
            if matrices is not None:
                matrices /= scale
                self.slivers = Slivers(self._stiffness, self.flat_cells, matrices, blocks, added)
        self._support(blocks, added)
        self._free[np.dtype(dtype)] = self._stiffness.supports.free.astype(dtype)
        # Steps have no part in the held directions, so of all that is added only springs act.
        springs = (self._stiffness.supports.free @ added)[: len(self._owned_rows)]
        acts = np.abs(springs).max(axis=(1, 2), initial=0) > 0
        self._springs = self._owned_rows[acts], springs[acts].astype(dtype)
        return blocks

    def add_product(self, x: np.ndarray, y: np.ndarray) -> None:
        if not self._tying:
            return self._add_untied(x, y)
        rows = x.reshape(-1, self.dim)
        kept = rows[self._tying.nodes]
        self._tying.project(x)
        self._add_untied(x, y)
        self._tying.project(y)  # What it held before is in the range of the projection.
        rows[self._tying.nodes] = kept

    def _add_untied(self, x: np.ndarray, y: np.ndarray) -> None:
        if self._joining:
            self._joining.follow(x)
        self.numbering.halo.forward(x)
        y[self.numbering.owned * self.dim :] = 0
        self._add_forces(x, y)
        vectors.apply_blocks(self._axes, *self._springs, x, y, 1.0)
        if self._joining:
            self._joining.add_springs(x, y, 1 / self._scale)
            self._joining.gather(y)
        self.admit(y)

    def admit(self, vector: np.ndarray) -> None:
        free = self._free[vector.dtype]
        vectors.apply_blocks(self._axes, self._owned_rows, free, vector, vector, 0.0)

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        fine = np.require(fine, requirements="W")
        rows = fine.reshape(-1, self.dim)
        sums = np.zeros((len(self._shares), self._coarse.size * self.dim))
        kept = rows.take(self._owned_rows, axis=0)
        self._project_owned(fine)

        def add(share: int) -> None:
            own = self._shares[share]
            vectors.restrict(self._axes, self._of_node[own], self._weights, rows[own], sums[share])

        for_each(add, range(len(sums)))
        rows[self._owned_rows] = kept
        ghosted = sums.sum(axis=0)
        self._coarse.halo.reverse(ghosted)
        coarse[:] = ghosted[: len(coarse)]

    def interpolate(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        ghosted = self._coarse.extend(coarse.astype(fine.dtype).reshape(-1, self.dim))
        weights, rows = self._weights.astype(fine.dtype), fine.reshape(-1, self.dim)

        def spread(own: slice) -> None:
            vectors.interpolate(self._axes, self._of_node[own], weights, ghosted, rows[own])

        for_each(spread, self._shares)
        self._project_owned(fine)

    def tie_coarse(self, matrix: PETSc.Mat, firmness: float) -> PETSc.Mat:
        """Give the coarse matrix stiff springs for the joints and ties, if there are any."""
        if self._joining:
            matrix = self._joining.penalised(matrix, self._space, self._stiffness.supports)
        if not self._tying:
            return matrix
        nodes = self._tying.nodes
        weights = self._weights[nodes % len(self._weights)]
        return self._tying.penalised(matrix, self._coarse, self._points[nodes], weights, firmness)

    def coarse_supports(self, firmness: float) -> Supports:
        """Share each node's support among its points. Held directions become stiff springs."""
        _, free, added = self._stiffness.supports
        added = added + (firmness - 1) * (np.eye(self.dim) - free) @ added
        nodes, index = np.unique(self._points[self._rows].ravel(), return_inverse=True)
        weights = np.abs(self._weights)[self._rows % len(self._weights)]
        parts = (weights[..., None, None] * added[:, None]).reshape(-1, *added.shape[1:])
        free = np.tile(np.eye(self.dim), (len(nodes), 1, 1))
        return Supports(nodes, free, sum_by(index, parts, len(nodes)))

    def _project_owned(self, vector: np.ndarray) -> None:
        self.admit(vector)
        if self._tying:
            self._tying.project(vector)

    def _support(self, blocks: np.ndarray, added: np.ndarray) -> None:
        """Turn each face's K into Π K Π + added."""
        k, dim, count = self._per_face, self.dim, len(self._owned_rows)
        faces, index = np.unique(self._owned_rows // k, return_inverse=True)
        place = self._owned_rows % k
        held, springs = np.zeros((2, len(faces), k, dim, k, dim))
        held[index, place, :, place] = np.eye(dim) - self._stiffness.supports.free[:count]
        springs[index, place, :, place] = added[:count]
        shape = len(faces), k * dim, k * dim
        free = np.eye(k * dim) - held.reshape(shape)
        blocks[faces] = free @ blocks[faces] @ free + springs.reshape(shape)
