"""Sparse matrices of blocks, written straight into their final arrays.

The `pattern` has an entry for each block of dim × dim numbers, while `indices` and `values` are the
arrays of a scalar CSR matrix. `first_block` has the number of blocks that precede each node's rows
in those arrays.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import lean_kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, store


@lean_kernel
def apply_supports(
    axes: tuple[int, ...],
    pattern: tuple[np.ndarray, np.ndarray],
    supports: tuple[np.ndarray, np.ndarray, np.ndarray],
    first_block: np.ndarray,
    values: np.ndarray,
) -> None:
    """Replace the stiffness K in `values` by Π K Π + B.

    `supports` is (slot, Π, B). `slot` has each node's index in the other two, or -1 if it has no
    support. Π projects on the node's free directions, and B is a block on the diagonal.
    """
    (starts, columns), (slot, free, added), dim = pattern, supports, len(axes)
    for row in range(len(starts) - 1):
        width = starts[row + 1] - starts[row]
        for k in range(width):
            column = columns[starts[row] + k]
            mine, other, at = slot[row], slot[column], dim * first_block[row] + k
            if mine < 0 and other < 0:
                continue
            lines = (
                load(axes, values, at),
                load(axes, values, at + width),
                load(axes, values, at + (dim - 1) * width),
            )
            for a in range(dim):
                line = lines[a]
                if mine >= 0:
                    line = free[mine, a, 0] * lines[0]
                    for m in range(1, dim):
                        line += free[mine, a, m] * lines[m]
                if other >= 0:
                    whole, line = line, 0.0 * line
                    for m in range(dim):
                        line += lane(whole, m) * load(axes, free, other * dim + m)
                if column == row:
                    line += load(axes, added, mine * dim + a)
                store(axes, values, at + a * width, line)


@lean_kernel
def add_blocks(
    axes: tuple[int, ...],
    cell_nodes: np.ndarray,
    matrices: np.ndarray,
    pattern: tuple[np.ndarray, np.ndarray],
    first_block: np.ndarray,
    values: np.ndarray,
    place: np.ndarray,
) -> None:
    """Add the cells' matrices to the CSR `values`, leaving out blocks that the `pattern` lacks.

    `matrices[j, b, cell, i, a]` is the entry in the row of node i and component a, and the column
    of node j and component b. `place` is scratch space, and must hold -1 for each node.
    """
    (starts, columns), dim = pattern, len(axes)
    count = cell_nodes.shape[1]
    for c in range(len(cell_nodes)):
        for j in range(count):
            place[cell_nodes[c, j]] = j
        for i in range(count):
            row = cell_nodes[c, i]
            if row >= len(first_block):
                continue
            width, start = starts[row + 1] - starts[row], dim * first_block[row]
            for k in range(width):
                j = entry(place, entry(columns, starts[row] + k))
                if j >= 0:
                    for a in range(dim):
                        for b in range(dim):
                            values[dim * (start + a * width + k) + b] += matrices[j, b, c, i, a]
        for j in range(count):
            place[cell_nodes[c, j]] = -1


@lean_kernel
def write_indices(
    dim: int,
    pattern: tuple[np.ndarray, np.ndarray],
    global_number: np.ndarray,
    first_block: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Write the CSR column indices of a pattern of blocks."""
    starts, columns = pattern
    for row in range(len(first_block)):
        width, start = starts[row + 1] - starts[row], dim * first_block[row]
        for a in range(dim):
            for k in range(width):
                column = dim * global_number[columns[starts[row] + k]]
                for b in range(dim):
                    indices[dim * (start + a * width + k) + b] = column + b
