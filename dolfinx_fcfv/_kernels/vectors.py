"""Passes over vectors on the nodes, for supports and for the preconditioner."""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, store


@kernel
def apply_blocks(
    axes: tuple[int, ...],
    rows: np.ndarray,
    blocks: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    keep: float,
) -> None:
    """Set target = keep · target + block · source on the given rows, for symmetric blocks."""
    for k in range(len(rows)):
        value, result = load(axes, source, rows[k]), keep * load(axes, target, rows[k])
        for a in range(len(axes)):
            result += lane(value, a) * load(axes, blocks, len(axes) * k + a)
        store(axes, target, rows[k], result)


@kernel
def add_product(
    axes: tuple[int, ...],
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Add the product of a sparse matrix of blocks, each stored by columns, to `y`."""
    (starts, columns, blocks), dim = matrix, len(axes)
    for row in range(len(starts) - 1):
        first = load(axes, y, row)
        second = third = pack(y, 0, 0, 0)
        for k in range(starts[row], starts[row + 1]):
            at = dim * entry(columns, k)
            first += entry(x, at) * load(axes, blocks, dim * k)
            second += entry(x, at + 1) * load(axes, blocks, dim * k + 1)
            if dim == 3:
                third += entry(x, at + 2) * load(axes, blocks, dim * k + 2)
        store(axes, y, row, first + second + third)


@kernel
def interpolate(
    axes: tuple[int, ...],
    points: np.ndarray,
    weights: np.ndarray,
    coarse: np.ndarray,
    fine: np.ndarray,
) -> None:
    """Give each node the weighted sum of the values at its `points`."""
    count = len(weights)
    for node in range(len(points)):
        total = pack(fine, 0, 0, 0)
        for k in range(count):
            total += entry(weights, k) * load(axes, coarse, entry(points, node * count + k))
        store(axes, fine, node, total)


@kernel
def restrict(
    axes: tuple[int, ...],
    points: np.ndarray,
    weights: np.ndarray,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Add the transpose of `interpolate` to a vector, whose precision may be higher."""
    count = len(weights)
    for node in range(len(points)):
        value = load(axes, fine, node)
        widened = pack(coarse, lane(value, 0), lane(value, 1), lane(value, 2))
        for k in range(count):
            row = entry(points, node * count + k)
            store(axes, coarse, row, load(axes, coarse, row) + entry(weights, k) * widened)


@kernel
def invert_blocks(blocks: np.ndarray) -> None:
    """Invert square matrices in place. There is no pivoting, which definite ones do not need."""
    n = blocks.shape[1]
    for c in range(len(blocks)):
        for k in range(n):
            pivot, blocks[c, k, k] = 1 / blocks[c, k, k], 1.0
            for j in range(n):
                blocks[c, k, j] *= pivot
            for i in range(n):
                if i != k:
                    factor, blocks[c, i, k] = blocks[c, i, k], 0.0
                    for j in range(n):
                        blocks[c, i, j] -= factor * blocks[c, k, j]


@kernel
def relax(
    axes: tuple[int, ...],
    corners: tuple[int, ...],
    modes: np.ndarray,
    inverses: np.ndarray,
    residual: np.ndarray,
    weights: tuple[float, float],
    step: np.ndarray,
    total: np.ndarray,
) -> None:
    """Set step = weights · (step, D⁻¹ residual), and add it to the total.

    D has a symmetric block for each of the orthonormal `modes` of a face with so many `corners`.
    """
    dim, k, (old, new), zero = len(axes), len(corners), weights, pack(step, 0, 0, 0)
    for first in range(0, len(inverses), k):
        z0 = z1 = z2 = z3 = zero
        for m in range(k):
            amount = load(axes, residual, first)
            if k > 1:
                amount = entry(modes, m * k) * amount
                for i in range(1, k):
                    amount += entry(modes, m * k + i) * load(axes, residual, first + i)
            move = zero
            for a in range(dim):
                move += lane(amount, a) * load(axes, inverses, (first + m) * dim + a)
            z0, z1, z2, z3 = z1, z2, z3, new * move
        for i in range(k):
            move = z3
            if k > 1:
                move = entry(modes, (k - 1) * k + i) * z3 + entry(modes, (k - 2) * k + i) * z2
            if k > 2:
                move += entry(modes, (k - 3) * k + i) * z1
            if k > 3:
                move += entry(modes, i) * z0
            if old != 0:
                move += old * load(axes, step, first + i)
            store(axes, step, first + i, move)
            store(axes, total, first + i, load(axes, total, first + i) + move)
