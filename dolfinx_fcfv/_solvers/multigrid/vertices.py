"""The level of the vertices, coarsened by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).

PETSc's GAMG does the same entry by entry, and takes several times as long as these blocks do.
"""

from itertools import combinations
from typing import Any

from petsc4py import PETSc

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering, for_each, petsc_comm, shares, sum_by
from dolfinx_fcfv._kernels import graph, stacks, vectors
from dolfinx_fcfv._solvers.multigrid.slivers import Slivers
from dolfinx_fcfv._system import attach_motions, rigid_basis

_MANY = 80_000  # Vertices, from which aggregates reach one link further, to keep their level small.
_LEAST_VERTICES = 5000  # For a thread. Fewer would not pay for waking it.
_REACH = 3  # Links from an aggregate's root to its farthest vertex.
_DAMPING = 0.5  # The weight of the Jacobi step on the interpolation. D⁻¹ A ends at 2 to 4.
_ROUND_OFF = 1e-12  # A rotation with a smaller share of the aggregate's inertia moves no vertex.
_SHORT = 5.0  # The longest link within a shell's aggregate, over the shortest at its ends.


class VertexLevel:
    """A `Level` with an assembled stiffness, whose aggregates move as rigid bodies.

    They grow along the links of the `untied` matrix, so that none spans a periodic seam.
    In a `shell` they follow the short links, which are the stiff ones, and are not smoothed: their
    level then has the narrow stencil of a surface mesh, and is cheap to factorise.

    Attributes:
        reach: Links from an aggregate's root to its farthest vertex.
        coarse_matrix: The stiffness of the aggregates.
    """

    slivers: Slivers | None = None

    def __init__(
        self,
        numbering: Numbering,
        matrix: sparse.bsr_array,
        x: np.ndarray,
        untied: sparse.bsr_array,
        shell: bool,
    ) -> None:
        self.numbering, self.dim = numbering, x.shape[1]
        self._matrix: sparse.bsr_array = matrix
        rows = np.repeat(np.arange(numbering.owned), np.diff(matrix.indptr))
        self._diagonal = matrix.data[matrix.indices == rows]
        self.reach = _REACH + 1 if numbering.global_size > _MANY else _REACH
        links = _short_links(untied, x) if shell else (untied.indptr, untied.indices)
        label = graph.aggregates(*links, _REACH if shell else self.reach)
        self._aggregates = Numbering(numbering.comm, int(label.max(initial=-1)) + 1)
        shapes = _rigid_shapes(x[: numbering.owned], label, self._aggregates.owned)
        tentative = _blocks(shapes, label, np.arange(len(label) + 1), self._aggregates.owned)

        owned, ghosted = self._with_ghosts(tentative)
        if not shell:
            inverse = np.moveaxis(stacks.invert(np.moveaxis(self._diagonal, 0, -1).copy()), -1, 0)
            index = np.arange(len(label) + 1)
            jacobi = _blocks(inverse, index[:-1], index, len(label))
            owned, ghosted = self._with_ghosts(owned - _DAMPING * jacobi @ (matrix @ ghosted))
        self._up, self._down = owned, owned.T
        self.coarse_matrix = _sum_over_ranks(self._aggregates, self._down @ (matrix @ ghosted))
        motions = rigid_basis(numbering, x)
        attach_motions(self.coarse_matrix, np.array([tentative.T @ m.ravel() for m in motions]))

    def prepare(self, scale: float, dtype: Any) -> np.ndarray:
        matrix, by_columns = self._matrix, np.empty(self._matrix.data.shape, dtype)
        np.divide(matrix.data.transpose(0, 2, 1), scale, out=by_columns)
        self._arrays = matrix.indptr, matrix.indices, by_columns
        del self._matrix
        return (self._diagonal / scale).astype(dtype)

    def add_product(self, x: np.ndarray, y: np.ndarray) -> None:
        self.numbering.halo.forward(x)
        starts, columns, blocks = self._arrays
        rows = y.reshape(-1, self.dim)

        def add(own: slice) -> None:
            matrix = starts[own.start : own.stop + 1], columns, blocks
            vectors.add_product(tuple(range(self.dim)), matrix, x, rows[own])

        for_each(add, shares(self.numbering.owned, _LEAST_VERTICES))

    def admit(self, vector: np.ndarray) -> None:
        pass  # Its supports are springs.

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        ghosted = self._down @ fine[: self._down.shape[1]].astype(np.float64)
        self._aggregates.halo.reverse(ghosted)
        coarse[:] = ghosted[: len(coarse)]

    def interpolate(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        ghosted = self._aggregates.extend(coarse.reshape(-1, self._up.blocksize[1]))
        fine[: self._up.shape[0]] = self._up @ ghosted.ravel()

    def _with_ghosts(self, owned: sparse.bsr_array) -> tuple[sparse.bsr_array, sparse.bsr_array]:
        """Return an interpolation without and with its ghosts' rows, and renumber its columns."""
        vertices, comm = self.numbering, self.numbering.comm
        if comm.size == 1:
            return owned, owned
        numbers = self._aggregates.global_numbers()[owned.indices]
        widths, (columns, blocks) = vertices.halo.fetch_rows(owned.indptr, numbers, owned.data)
        numbers = np.concatenate([numbers, columns])
        self._aggregates = Numbering(comm, self._aggregates.owned, numbers)
        columns, count = self._aggregates.localise(numbers), self._aggregates.size
        starts = np.append(owned.indptr, owned.indptr[-1] + np.cumsum(widths))
        return (
            _blocks(owned.data, columns[: len(owned.data)], owned.indptr, count),
            _blocks(np.concatenate([owned.data, blocks]), columns, starts, count),
        )


def _short_links(matrix: sparse.bsr_array, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix's pattern without its long links."""
    columns, count = matrix.indices, len(matrix.indptr) - 1
    rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
    lengths = np.sqrt(np.sum([(axis[rows] - axis[columns]) ** 2 for axis in x.T], axis=0))
    shortest = np.zeros(len(x))
    to_others = np.where(rows == columns, np.inf, lengths)
    shortest[:count] = np.minimum.reduceat(to_others, matrix.indptr[:-1])
    short = lengths <= _SHORT * np.maximum(shortest[rows], shortest[columns])
    starts = np.append(0, np.cumsum(np.bincount(rows[short], minlength=count)))
    return starts.astype(matrix.indptr.dtype), columns[short]


def _blocks(
    blocks: np.ndarray, columns: np.ndarray, starts: np.ndarray, count: int
) -> sparse.bsr_array:
    shape = (len(starts) - 1) * blocks.shape[1], count * blocks.shape[2]
    arrays = blocks, columns.astype(np.int32), starts.astype(np.int32)
    return sparse.bsr_array(arrays, shape=shape, blocksize=blocks.shape[1:])


def _rigid_shapes(x: np.ndarray, label: np.ndarray, count: int) -> np.ndarray:
    """Return each aggregate's orthonormal rigid motions, as [vertex, component, motion].

    A rotation that moves no vertex, as in an aggregate of one or two, is zero.
    """
    dim, sizes = x.shape[1], np.bincount(label, minlength=count)[:, None]
    x = x - (sum_by(label, x, count) / sizes)[label]
    spread, axes = np.linalg.eigh(sum_by(label, x[:, :, None] * x[:, None], count))
    axes, shapes = axes[label], np.zeros((len(x), dim, dim * (dim + 1) // 2))
    along = np.einsum("vak,va->vk", axes, x)
    shapes[:, :, :dim] = np.eye(dim) / np.sqrt(sizes)[label, None]
    for k, (a, b) in enumerate(combinations(range(dim), 2)):
        inertia = spread[:, a] + spread[:, b]
        norm = np.sqrt(np.where(inertia > _ROUND_OFF * spread[:, -1], inertia, np.inf))[label, None]
        turn = along[:, a, None] * axes[:, :, b] - along[:, b, None] * axes[:, :, a]
        shapes[:, :, dim + k] = turn / norm
    return shapes


def _sum_over_ranks(aggregates: Numbering, local: sparse.bsr_array) -> PETSc.Mat:
    """Add up matrices on each rank's own aggregates and its ghosts."""
    comm, size, entries = aggregates.comm, local.blocksize[0], local.tocoo()
    numbers = (size * aggregates.global_numbers()[:, None] + np.arange(size)).ravel()
    # An unknown that moves nothing needs a diagonal entry all the same.
    diagonal = aggregates.accumulate(local.diagonal().reshape(-1, size))[: aggregates.owned]
    extra = ((diagonal == 0) * diagonal.max(axis=1, keepdims=True)).ravel()
    on_diagonal = numbers[: len(extra)]
    rows = np.append(numbers[entries.coords[0]], on_diagonal).astype(PETSc.IntType)
    columns = np.append(numbers[entries.coords[1]], on_diagonal).astype(PETSc.IntType)
    matrix = PETSc.Mat().create(petsc_comm(comm))
    matrix.setSizes([(len(extra), size * aggregates.global_size)] * 2, bsize=size)
    matrix.setType("aij")
    order = np.argsort(rows, kind="stable")  # PETSc's sort takes minutes on nearly sorted rows.
    matrix.setPreallocationCOO(rows[order], columns[order])
    matrix.setValuesCOO(np.append(entries.data, extra)[order])
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix
