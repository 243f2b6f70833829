"""The condensed stiffness matrix, written row by row straight into its final arrays.

`cells` is (volume, gradient, μ, λ, tensor). `tensor` holds an anisotropic law C[a, b, c, d] for
each cell, or one for all, or is empty. `supports` is (slot of each node or -1, projector on the
free directions, block added to the diagonal).
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel


@helper
def _add_coupling(
    axes: tuple[int, ...], cells: tuple, c: int, i: int, j: int, blocks: np.ndarray, at: int
) -> None:
    volume, g, mu, lam, tensor = cells
    dim = len(axes)
    if len(tensor):
        law = c if len(tensor) > 1 else 0
        for a in range(dim):
            for b in range(dim):
                for m in range(dim):
                    for n in range(dim):
                        stiffness = volume[c] * tensor[law, a, m, b, n]
                        blocks[at, a, b] += stiffness * g[c, i, m] * g[c, j, n]
        return
    shear, bulk, inner = volume[c] * mu[c], volume[c] * lam[c], 0.0
    for a in range(dim):
        inner += g[c, i, a] * g[c, j, a]
    for a in range(dim):
        for b in range(dim):
            blocks[at, a, b] += bulk * g[c, i, a] * g[c, j, b] + shear * g[c, i, b] * g[c, j, a]
        blocks[at, a, a] += shear * inner


@helper
def _multiply(
    axes: tuple[int, ...], left: np.ndarray, right: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    for a in range(len(axes)):
        for b in range(len(axes)):
            work[a, b] = 0.0
            for m in range(len(axes)):
                work[a, b] += left[a, m] * right[m, b]
    for a in range(len(axes)):
        for b in range(len(axes)):
            out[a, b] = work[a, b]


@kernel
def fill_rows(
    axes: tuple[int, ...],
    around: tuple[np.ndarray, np.ndarray, np.ndarray],
    cell_nodes: np.ndarray,
    cells: tuple,
    stabilisation: tuple[np.ndarray, np.ndarray, np.ndarray],
    supports: tuple[np.ndarray, np.ndarray, np.ndarray],
    global_number: np.ndarray,
    csr: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Fill `csr` with one block for each entry of the scalar matrix `stabilisation`."""
    cell_starts, cell_list, slots = around
    starts, columns, scalars = stabilisation
    support, free, added = supports
    row_starts, indices, values = csr
    dim = len(axes)
    place = np.full(len(global_number), -1, np.int32)
    widest = np.diff(starts).max() if len(starts) > 1 else 0
    blocks, work = np.empty((widest, dim, dim)), np.empty((dim, dim))
    end = 0
    for row in range(len(starts) - 1):
        first, width = starts[row], starts[row + 1] - starts[row]
        for k in range(width):
            place[columns[first + k]] = k
            for a in range(dim):
                for b in range(dim):
                    blocks[k, a, b] = scalars[first + k] if a == b else 0.0
        for k in range(cell_starts[row], cell_starts[row + 1]):
            c = cell_list[k]
            for j in range(cell_nodes.shape[1]):
                if place[cell_nodes[c, j]] >= 0:
                    _add_coupling(axes, cells, c, slots[k], j, blocks, place[cell_nodes[c, j]])
        for k in range(width):
            column = columns[first + k]
            place[column] = -1
            if support[row] >= 0:
                _multiply(axes, free[support[row]], blocks[k], work, blocks[k])
            if support[column] >= 0:
                _multiply(axes, blocks[k], free[support[column]], work, blocks[k])
                if column == row:
                    for a in range(dim):
                        for b in range(dim):
                            blocks[k, a, b] += added[support[row], a, b]
        for a in range(dim):
            row_starts[dim * row + a] = end
            for k in range(width):
                for b in range(dim):
                    indices[end] = dim * global_number[columns[first + k]] + b
                    values[end] = blocks[k, a, b]
                    end += 1
    row_starts[-1] = end


@kernel
def diagonal(matrix: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
    """Return the diagonal of a scalar matrix."""
    starts, columns, values = matrix
    result = np.zeros(len(starts) - 1)
    for row in range(len(result)):
        for k in range(starts[row], starts[row + 1]):
            if columns[k] == row:
                result[row] = values[k]
    return result
