"""The condensed stiffness matrix, written row by row straight into its final arrays.

`cells` is (volume, gradient, μ, λ, tensor). `tensor` holds an anisotropic law C[a, b, c, d] for
each cell, or one for all, or is empty.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.simd import add, lane, load, pack, store


@helper
def _unit(axis: int) -> Any:
    return pack(1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))


@helper
def _contract(
    axes: tuple[int, ...], tensor: np.ndarray, law: int, a: int, b: int, left: Any, right: Any
) -> float:
    result = 0.0
    for m in range(len(axes)):
        for n in range(len(axes)):
            result += tensor[law, a, m, b, n] * lane(left, m) * lane(right, n)
    return result


@helper
def _project(
    axes: tuple[int, ...], rows: np.ndarray, at: int, left: np.ndarray, right: np.ndarray
) -> None:
    """Replace the block at column `at` by left · block · right."""
    block = rows[:, at].copy()
    for a in range(len(axes)):
        for b in range(len(axes)):
            rows[a, at, b] = 0.0
            for m in range(len(axes)):
                for n in range(len(axes)):
                    rows[a, at, b] += left[a, m] * block[m, n] * right[n, b]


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
    place, zero = np.full(len(global_number), -1, np.int32), pack(0.0, 0.0, 0.0)
    for row in range(len(starts) - 1):
        first, width = starts[row], starts[row + 1] - starts[row]
        start = dim * first_block[row]
        for k in range(width):
            node, scalar = np.uint64(columns[np.uint64(first + k)]), scalars[np.uint64(first + k)]
            place[node], column = k, dim * global_number[node]
            for a in range(dim):
                store(axes, values, start + a * width + k, add(zero, scalar, _unit(a)))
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
                            entry = _contract(axes, tensor, law, a, b, own, other)
                            line = add(line, volume[c] * entry, _unit(b))
                    else:
                        line = add(line, bulk * lane(own, a), other)
                        line = add(line, shear * lane(other, a), own)
                        line = add(line, shear * inner, _unit(a))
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
    identity = np.eye(dim)
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            mine, other = slot[row], slot[columns[k]]
            if mine < 0 and other < 0:
                continue
            first, width = first_block[row], starts[row + 1] - starts[row]
            rows = values[dim * dim * first : dim * dim * (first + width)].reshape(dim, width, dim)
            left, right = (
                free[mine] if mine >= 0 else identity,
                free[other] if other >= 0 else identity,
            )
            _project(axes, rows, k - starts[row], left, right)
            if columns[k] == row:
                for a in range(dim):
                    for b in range(dim):
                        rows[a, k - starts[row], b] += added[mine, a, b]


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
