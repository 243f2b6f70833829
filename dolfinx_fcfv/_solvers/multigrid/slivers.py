"""Smoothing on slivers, whose faces are all but tied to each other.

A smoother that moves one face at a time cannot move them. So its matrix D keeps all of a sliver's
stiffness, and only the other cells' is cut down to blocks. All ranks factorise that part of D.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dolfinx_fcfv._base import anywhere, sum_by
from dolfinx_fcfv._system import Stiffness

_SLIVER = 0.1  # A roundness of five times as wide as thick. Rounder cells cost few iterations.
# How many slivers are taken: a share of all cells, kept within a range. The factors of more would
# cost more than the iterations that they save.
_LARGEST_SHARE, _FEWEST, _MOST = 0.03, 200, 4000
_TOO_FLAT_FOR_SINGLE = 1e-4  # The roundness below which a sliver needs double precision.
_TIE = 1e-6  # Cells whose roundness differs by a smaller share are all taken, or none.


def find_slivers(stiffness: Stiffness) -> np.ndarray:
    """Return the owned cells that are the flattest of all, and far too flat."""
    cells = stiffness.geometry.topology.cells
    roundness = stiffness.scheme.roundness()[: cells.owned]
    most = int(np.clip(_LARGEST_SHARE * cells.global_size, _FEWEST, _MOST))
    most = min(most, cells.global_size // 4)  # Where all are flat, the body is a wall.
    flattest = np.sort(roundness[roundness < _SLIVER])[: most + 1]
    flattest = np.sort(np.concatenate(stiffness.comm.allgather(flattest)))
    limit = flattest[most] if len(flattest) > most else _SLIVER
    return np.flatnonzero(roundness < (1 - _TIE) * limit)


def need_double(stiffness: Stiffness, slivers: np.ndarray) -> bool:
    """Tell whether the slivers' stiffness would drown their neighbours' in single precision."""
    return anywhere(stiffness.comm, stiffness.scheme.roundness()[slivers] < _TOO_FLAT_FOR_SINGLE)


class Slivers:
    """The inverse of D on the faces of some cells.

    Args:
        cells, matrices: The owned slivers, and their stiffness.
        blocks: The faces' diagonal blocks of the whole stiffness, as a `Relaxation` has them.
        added: The supports' stiffness, in the same scale.

    Attributes:
        faces, entries: The owned faces, and the places of their unknowns in a vector.
    """

    def __init__(
        self,
        stiffness: Stiffness,
        cells: np.ndarray,
        matrices: np.ndarray,
        blocks: np.ndarray,
        added: np.ndarray,
    ) -> None:
        nodes, self._comm = stiffness.nodes, stiffness.comm
        numbering, dim = nodes.numbering, stiffness.geometry.dim
        of_cells = self._from_all_ranks(numbering.global_numbers()[nodes.of_cell[cells]])
        numbers, index = np.unique(of_cells, return_inverse=True)
        own_nodes = numbers[~numbering.is_remote(numbers)] - numbering.start
        self.faces = own_nodes[:: nodes.per_face] // nodes.per_face
        self.entries = (dim * own_nodes[:, None] + np.arange(dim)).ravel()
        self._counts = dim * np.array(self._comm.allgather(len(own_nodes)))
        starts = np.cumsum([0, *self._counts])
        self._own = slice(starts[self._comm.rank], starts[self._comm.rank + 1])

        dofs = (dim * index[..., None] + np.arange(dim)).reshape(len(index), -1)
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
        whole = sparse.csr_array(
            (self._from_all_ranks(matrices).ravel(), (rows.ravel(), columns.ravel()))
        )
        # What the other cells add to the diagonal blocks of the slivers' faces.
        rest = self._from_all_ranks(blocks[self.faces]) - _diagonal(whole, nodes.per_face * dim)
        eigenvalues, axes = np.linalg.eigh(rest)  # Rounding may have made it indefinite.
        rest = (axes * np.abs(eigenvalues)[:, None]) @ axes.swapaxes(1, 2)
        whole += _block_matrix(rest)

        supported, free, _ = stiffness.supports
        held = sum_by(supported, np.eye(dim) - free, numbering.size)[own_nodes]
        held = self._from_all_ranks(held)
        added = self._from_all_ranks(sum_by(supported, added, numbering.size)[own_nodes])
        projector = _block_matrix(np.eye(dim) - held)
        whole = sparse.csc_array(projector @ whole @ projector + _block_matrix(added))
        options = {"SymmetricMode": True}
        self._factors = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def collect(self, defect: np.ndarray) -> np.ndarray:
        """Return all ranks' `entries` of a vector of the level."""
        own, whole = defect.take(self.entries).astype(np.float64), np.empty(self._counts.sum())
        self._comm.Allgatherv(own, (whole, self._counts))
        return whole

    def solve(self, collected: np.ndarray) -> np.ndarray:
        """Return the `entries` of D⁻¹ times such a vector. This does not communicate."""
        return self._factors.solve(collected)[self._own]

    def _from_all_ranks(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.allgather(rows))


def _diagonal(matrix: sparse.csr_array, size: int) -> np.ndarray:
    blocks = matrix.tobsr((size, size))
    rows = np.repeat(np.arange(len(blocks.indptr) - 1), np.diff(blocks.indptr))
    return blocks.data[blocks.indices == rows]


def _block_matrix(blocks: np.ndarray) -> sparse.bsr_array:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
