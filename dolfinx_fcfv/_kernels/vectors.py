"""Passes over vectors on the nodes, for supports and for the preconditioner."""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, store

_WHOLE = (0, 1, 2, 3)  # The `axes` of a whole register.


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
    """Give each node the weighted sum of the values at its `points`. The weights' rows repeat."""
    period, count = weights.shape
    for first in range(0, len(points), period):
        for place in range(period):
            node, total = first + place, pack(fine, 0, 0, 0)
            for k in range(count):
                value = load(axes, coarse, entry(points, node * count + k))
                total += entry(weights, place * count + k) * value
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
    period, count = weights.shape
    for first in range(0, len(points), period):
        for place in range(period):
            value = load(axes, fine, first + place)
            widened = pack(coarse, lane(value, 0), lane(value, 1), lane(value, 2))
            for k in range(count):
                row = entry(points, (first + place) * count + k)
                share = entry(weights, place * count + k) * widened
                store(axes, coarse, row, load(axes, coarse, row) + share)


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
    nodes: tuple[int, ...],
    modes: np.ndarray,
    inverses: np.ndarray,
    residual: np.ndarray,
    weights: tuple[float, float],
    step: np.ndarray,
    total: np.ndarray,
) -> None:
    """Set step = weights · (step, D⁻¹ residual), and add it to the total.

    D has a symmetric block for each of the `modes` of a face with so many `nodes`.
    """
    dim, k, (old, new), zero = len(axes), len(nodes), weights, pack(step, 0, 0, 0)
    moves = np.empty(4 * k, step.dtype)
    for first in range(0, len(inverses), k):
        for m in range(k):
            amount = entry(modes, m * k) * load(axes, residual, first)
            for i in range(1, k):
                amount += entry(modes, m * k + i) * load(axes, residual, first + i)
            move = zero
            for a in range(dim):
                move += lane(amount, a) * load(axes, inverses, (first + m) * dim + a)
            store(_WHOLE, moves, m, new * move)
        for i in range(k):
            move = entry(modes, i) * load(_WHOLE, moves, 0)
            for m in range(1, k):
                move += entry(modes, m * k + i) * load(_WHOLE, moves, m)
            if old != 0:
                move += old * load(axes, step, first + i)
            store(axes, step, first + i, move)
            store(axes, total, first + i, load(axes, total, first + i) + move)
