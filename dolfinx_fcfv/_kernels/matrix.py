"""The condensed stiffness matrix, written row by row straight into its final arrays.

`cells` is (volume, gradient, μ, λ, tensor). `tensor` holds an anisotropic law C[a, b, c, d] for
each cell, or one for all, or is empty.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, store


@helper
def _unit(like: np.ndarray, axis: int) -> Any:
    return pack(like, 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))


@helper
def _contract(
    axes: tuple[int, ...], tensor: np.ndarray, law: int, a: int, b: int, left: Any, right: Any
) -> float:
    result = 0.0
    for m in range(len(axes)):
        for n in range(len(axes)):
            result += tensor[law, a, m, b, n] * lane(left, m) * lane(right, n)
    return result


@kernel
def fill_rows(
    axes: tuple[int, ...],
    around: tuple[np.ndarray, np.ndarray, np.ndarray],
    cell_nodes: np.ndarray,
    cells: tuple,
    stabilisation: tuple[np.ndarray, np.ndarray, np.ndarray],
    global_number: np.ndarray,
    first_block: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
) -> None:
    """Write one block for each entry of the scalar matrix `stabilisation` to CSR arrays.

    Each node's rows go where `first_block` says, so the matrix can have an order of its own.
    """
    cell_starts, cell_list, slots = around
    volume, gradient, mu, lam, tensor = cells
    starts, columns, scalars = stabilisation
    dim, sides = len(axes), cell_nodes.shape[1]
    place = np.full(len(global_number), -1, np.int32)
    for row in range(len(starts) - 1):
        first, width = starts[row], starts[row + 1] - starts[row]
        start = dim * first_block[row]
        for k in range(width):
            node, scalar = np.uint64(columns[np.uint64(first + k)]), scalars[np.uint64(first + k)]
            place[node], column = k, dim * global_number[node]
            for a in range(dim):
                store(axes, values, start + a * width + k, scalar * _unit(values, a))
                for b in range(dim):
                    indices[np.uint64(dim * (start + a * width + k) + b)] = column + b
        for k in range(cell_starts[row], cell_starts[row + 1]):
            c = cell_list[k]
            own, law = load(axes, gradient, c * sides + slots[k]), c if len(tensor) > 1 else 0
            shear, bulk = volume[c] * mu[c], volume[c] * lam[c]
            for j in range(sides):
                at = place[np.uint64(cell_nodes[np.uint64(c), j])]
                if at < 0:
                    continue
                other, inner = load(axes, gradient, c * sides + j), 0.0
                for a in range(dim):
                    inner += lane(own, a) * lane(other, a)
                for a in range(dim):
                    line = load(axes, values, start + a * width + at)
                    if len(tensor):
                        for b in range(dim):
                            product = _contract(axes, tensor, law, a, b, own, other)
                            line += volume[c] * product * _unit(values, b)
                    else:
                        line += bulk * lane(own, a) * other
                        line += shear * lane(other, a) * own
                        line += shear * inner * _unit(values, a)
                    store(axes, values, start + a * width + at, line)
        for k in range(width):
            place[columns[first + k]] = -1


@kernel
def apply_supports(
    axes: tuple[int, ...],
    pattern: tuple[np.ndarray, np.ndarray],
    supports: tuple[np.ndarray, np.ndarray, np.ndarray],
    first_block: np.ndarray,
    values: np.ndarray,
) -> None:
    """Turn the K of `fill_rows` into Π K Π + added.

    `supports` is (slot of each node or -1, projector Π, block added to the diagonal).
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


@kernel
def add_blocks(
    axes: tuple[int, ...],
    cell_nodes: np.ndarray,
    matrices: np.ndarray,
    pattern: tuple[np.ndarray, np.ndarray],
    first_block: np.ndarray,
    values: np.ndarray,
    place: np.ndarray,
) -> None:
    """Add what the `pattern` has of matrices[column, b, cell, row, a] to CSR values.

    `place` is work space: -1 for each node.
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


@kernel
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
