"""The finest level: the nodes of the faces, with a continuous space beneath them."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere, sum_by
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._solvers.multigrid.slivers import Slivers, find_slivers
from dolfinx_fcfv._system import Stiffness, Supports


class Faces:
    """A `Level` whose stiffness is the scheme's, with the given λ."""

    def __init__(self, stiffness: Stiffness, lam: np.ndarray, space: Continuous) -> None:
        self.flat_cells = find_slivers(stiffness)
        self.slivers: Slivers | None = None
        self._stiffness, self._lam, self._axes = stiffness, lam, stiffness.geometry.axes
        nodes, self.dim = stiffness.nodes, stiffness.geometry.dim
        self.numbering, self.modes = nodes.numbering, nodes.modes
        self._coarse = space.numbering
        # Each node takes a few points of its face. By symmetry, its weights depend only on its
        # place in the face.
        count = np.count_nonzero(np.abs(space.to_nodes) > 1e-12, axis=1).max()
        picks = np.argsort(-np.abs(space.to_nodes), axis=1, kind="stable")[:, :count]
        self._points = np.empty((nodes.numbering.size, count), np.int32)
        self._points[nodes.of_cell] = space.of_cell[:, picks]
        self._weights = np.take_along_axis(space.to_nodes, picks, axis=1)[: nodes.per_face].copy()
        self._of_node = self._points[: nodes.numbering.owned]
        self._rows, self._free, _ = stiffness.supports
        self._tying = stiffness.tying
        self._owned_rows = self._rows[self._rows < nodes.numbering.owned]

    def prepare(self, scale: float, dtype: Any) -> np.ndarray:
        self._add_forces, blocks = self._stiffness.operator.relaxation(self._lam, scale, dtype)
        added = self._stiffness.supports.added / scale
        if anywhere(self.numbering.comm, len(self.flat_cells) > 0):
            matrices = self._stiffness.operator.cell_matrices(self.flat_cells, self._lam)
            if matrices is not None:
                matrices /= scale
                self.slivers = Slivers(self._stiffness, self.flat_cells, matrices, blocks, added)
        self._support(blocks, added)
        self._free, self._added = self._free.astype(dtype), added.astype(dtype)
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
        self.numbering.halo.forward(x)
        y[self.numbering.owned * self.dim :] = 0
        x_rows, y_rows = x.reshape(-1, self.dim), y.reshape(-1, self.dim)
        kept_x, kept_y = x_rows.take(self._rows, axis=0), y_rows.take(self._rows, axis=0)
        y_rows[self._rows] = 0
        self._project(self._rows, x)
        self._add_forces(x, y)
        self._project(self._rows, y)
        x_rows[self._rows] = kept_x
        y_rows[self._rows] += kept_y
        vectors.apply_blocks(self._axes, self._owned_rows, self._added, x, y, 1.0)

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        fine = np.require(fine, requirements="W")
        rows, ghosted = fine.reshape(-1, self.dim), np.zeros(self._coarse.size * self.dim)
        kept = rows.take(self._owned_rows, axis=0)
        self._project_owned(fine)
        vectors.restrict(self._axes, self._of_node, self._weights, fine, ghosted)
        rows[self._owned_rows] = kept
        self._coarse.halo.reverse(ghosted)
        coarse[:] = ghosted[: len(coarse)]

    def interpolate(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        ghosted = self._coarse.extend(coarse.astype(fine.dtype).reshape(-1, self.dim))
        weights = self._weights.astype(fine.dtype)
        vectors.interpolate(self._axes, self._of_node, weights, ghosted.ravel(), fine)
        self._project_owned(fine)

    def tie_coarse(self, matrix: PETSc.Mat, firmness: float) -> PETSc.Mat:
        """Give the coarse matrix stiff springs for the ties, if there are any."""
        if not self._tying:
            return matrix
        nodes = self._tying.nodes
        shares = self._weights[nodes % len(self._weights)]
        return self._tying.penalised(matrix, self._coarse, self._points[nodes], shares, firmness)

    def coarse_supports(self, firmness: float) -> Supports:
        """Share each node's support among its points. Held directions become stiff springs."""
        _, free, added = self._stiffness.supports
        added = added + (firmness - 1) * (np.eye(self.dim) - free) @ added
        nodes, index = np.unique(self._points[self._rows].ravel(), return_inverse=True)
        weights = np.abs(self._weights)[self._rows % len(self._weights)]
        shares = (weights[..., None, None] * added[:, None]).reshape(-1, *added.shape[1:])
        free = np.tile(np.eye(self.dim), (len(nodes), 1, 1))
        return Supports(nodes, free, sum_by(index, shares, len(nodes)))

    def _project_owned(self, values: np.ndarray) -> None:
        self._project(self._owned_rows, values)
        if self._tying:
            self._tying.project(values)

    def _project(self, rows: np.ndarray, values: np.ndarray) -> None:
        vectors.apply_blocks(self._axes, rows, self._free, values, values, 0.0)

    def _support(self, blocks: np.ndarray, added: np.ndarray) -> None:
        """Give all modes of a face the mean of its nodes' supports."""
        k, dim, count = len(self.modes), self.dim, len(self._owned_rows)
        faces, index = np.unique(self._owned_rows // k, return_inverse=True)
        held, added = (
            sum_by(index, part[:count] / k, len(faces))[:, None]
            for part in (np.eye(dim) - self._free, added)
        )
        # Directions that are held at some nodes only must keep their whole stiffness.
        share, axes = np.linalg.eigh(held)
        free = (axes * (share < 1 - 1e-9)[:, :, None]) @ axes.swapaxes(2, 3)
        by_face = blocks.reshape(-1, k, dim, dim)
        by_face[faces] = free @ by_face[faces] @ free + added
