"""The kernel of order 3 with its data, laid out for SIMD lanes."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dolfinx_fcfv._kernels import condensation as kernels
from dolfinx_fcfv._kernels.lanes import lanes_of
from dolfinx_fcfv._schemes.third_order.cells import Cells

_NAMES = (
    ("lam", "tension", "sources", "tensions"),
    ("forces", "dilatation", "rows", "unknowns", "dilatations"),
)


class Moduli(NamedTuple):
    """What the kernel needs besides the cells' shapes.

    Attributes:
        tensor: For each cell, or one for all, or none.
        inverse: Of each cell's own equations.
        spring_of: For each cell: an index into `springs`, or -1.
        springs: Dense matrices on a cell's values.
    """

    mu: np.ndarray
    tensor: np.ndarray
    inverse: np.ndarray
    spring_of: np.ndarray
    springs: np.ndarray


class Batches:
    """Cells in batches that are alike in what they store, with all moduli divided by `scale`.

    Attributes:
        cells: Of each batch. Idle lanes repeat a cell, and add nothing.
    """

    def __init__(self, cells: Cells, moduli: Moduli, dtype: Any, scale: float = 1.0) -> None:
        self._dtype, self._axes, dim = dtype, cells.geometry.axes, cells.geometry.dim
        general, sprung = cells.kind > 0, moduli.spring_of >= 0
        self.cells, live = _group(general + 2 * sprung, lanes_of(dtype))
        general, sprung = general[self.cells[:, 0]], sprung[self.cells[:, 0]]

        count, tensors = len(self.cells), len(moduli.tensor)
        laws = np.arange(count) if tensors > 1 else np.full(count, tensors - 1)
        index = [np.cumsum(general) * general, laws, np.cumsum(sprung) * sprung - 1]
        mu = moduli.mu[self.cells] / scale
        inverse = self.spread(moduli.inverse)
        if scale != 1:
            inverse[:, :dim, :dim] *= scale
            inverse[:, dim:, dim:] /= scale
        self._batches: tuple[np.ndarray, ...] = (
            self.cells,
            np.stack(index, axis=1),
            self.spread(cells.transforms),
            np.stack([cells.volume[self.cells], mu, live], axis=1).astype(dtype),
            inverse,
        )
        first = np.zeros((1, self.cells.shape[1]), np.int32)
        self._shared = (
            self.spread(cells.strains, np.vstack([first, cells.kind[self.cells[general]]])),
            self.spread(moduli.tensor / scale, self.cells if tensors > 1 else first[:tensors]),
            self.spread(moduli.springs / scale, moduli.spring_of[self.cells[sprung]]),
        )

    def spread(self, rows: np.ndarray, index: np.ndarray | None = None) -> np.ndarray:
        """Lay out the rows of the cells, or those of a batched `index`, with the lanes last."""
        index = self.cells if index is None else index
        dtype = self._dtype if rows.dtype.kind == "f" else np.int32
        result = np.empty((len(index), *rows.shape[1:], index.shape[1]), dtype)
        for first in range(0, len(index), 512):  # A part at a time, to stay in the cache.
            part = slice(first, first + 512)
            result[part] = np.moveaxis(rows.take(index[part], axis=0), 1, -1)
        return result

    def merged(self, to_nodes: np.ndarray) -> "Batches":
        """Return cells with other nodes, from which a matrix that keeps constants leads to ours."""
        merge = block_diag(to_nodes, 1).astype(self._dtype)
        result, (strains, tensors, springs) = copy(self), self._shared
        springs = np.einsum("siajbl,im,jn->smanbl", springs, merge, merge, optimize=True)
        result._shared = merge.T @ strains, tensors, np.ascontiguousarray(springs)
        return result

    def part(self, chosen: slice) -> "Batches":
        """Return some of the batches."""
        result = copy(self)
        result._batches = result.cells, *_ = tuple(array[chosen] for array in self._batches)
        return result

    def run(self, nodes: np.ndarray, u: np.ndarray, targets: np.ndarray, **arrays: Any) -> None:
        """Call the kernel. The other `arrays` have the names that it gives them."""
        given, found = (
            tuple(arrays.get(name, u[:0]).ravel() for name in names) for names in _NAMES
        )
        data = self._batches, self._shared
        kernels.add_forces(self._axes, *data, nodes, (u, *given), targets, found)


def _group(classes: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return batches of one class each, nearly in the cells' order, and which lanes are in use."""
    members = [np.flatnonzero(classes == k) for k in range(4)]
    cells = np.concatenate([np.append(m, np.repeat(m[-1:], -len(m) % lanes)) for m in members])
    cells = cells.astype(np.int32).reshape(-1, lanes)
    cells = cells[np.argsort(cells[:, 0])]
    return cells, np.diff(cells, axis=1, prepend=-1) > 0
