"""The condensed stiffness matrix, written row by row straight into its final arrays.

With g_i the vector by which node i enters the gradient of cell T, the block of nodes i and j is

    K_ij = S_ij I + Σ_T |T| (λ g_i ⊗ g_j + μ g_j ⊗ g_i + μ (g_i · g_j) I)

where S is the scalar matrix of the stabilisation. For an anisotropic law, the entry (a, b) of the
bracket is Σ C[a, m, b, n] g_i[m] g_j[n].

`cells` is (volume, gradient, μ, λ, tensor). `tensor` holds C for each cell, or one C for all, or is
empty if the material is isotropic.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.simd import lane, load, pack, store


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
    """Write one block for each entry of the scalar CSR matrix `stabilisation` to CSR arrays.

    `first_block` has the number of blocks that precede each node's rows in `indices` and `values`,
    so the matrix can order the nodes differently.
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
