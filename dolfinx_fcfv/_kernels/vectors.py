"""Passes over vectors on the nodes, for supports and for the preconditioner."""

import numpy as np

from dolfinx_fcfv._kernels.jit import lean_kernel
from dolfinx_fcfv._kernels.lanes import (
    SCALAR,
    gather,
    get,
    get_row,
    put,
    scatter,
    symmetric_product,
    zeros,
)
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, start_of, store


@lean_kernel
def apply_blocks(
    axes: tuple[int, ...],
    rows: np.ndarray,
    blocks: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    keep: float,
) -> None:
    """Set target = keep · target + block · source, with the symmetric `blocks[k]` on `rows[k]`."""
    for k in range(len(rows)):
        value, result = load(axes, source, rows[k]), keep * load(axes, target, rows[k])
        for a in range(len(axes)):
            result += lane(value, a) * load(axes, blocks, len(axes) * k + a)
        store(axes, target, rows[k], result)


@lean_kernel
def add_product(
    axes: tuple[int, ...],
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Add A x to y, for a block CSR `matrix` A whose blocks are each stored by columns."""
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


@lean_kernel
def interpolate(
    axes: tuple[int, ...],
    points: np.ndarray,
    weights: np.ndarray,
    coarse: np.ndarray,
    fine: np.ndarray,
) -> None:
    """Set `fine` at each node to a weighted sum of `coarse` at the node's `points`.

    Node i takes its weights from row i modulo `len(weights)`.
    """
    period, count = weights.shape
    for first in range(0, len(points), period):
        for place in range(period):
            node, total = first + place, pack(fine, 0, 0, 0)
            for k in range(count):
                value = load(axes, coarse, entry(points, node * count + k))
                total += entry(weights, place * count + k) * value
            store(axes, fine, node, total)


@lean_kernel
def restrict(
    axes: tuple[int, ...],
    points: np.ndarray,
    weights: np.ndarray,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Add the transpose of `interpolate`, applied to `fine`, to `coarse`.

    `coarse` may have a higher precision than `fine`.
    """
    period, count = weights.shape
    for first in range(0, len(points), period):
        for place in range(period):
            value = load(axes, fine, first + place)
            widened = pack(coarse, lane(value, 0), lane(value, 1), lane(value, 2))
            for k in range(count):
                row = entry(points, (first + place) * count + k)
                share = entry(weights, place * count + k) * widened
                store(axes, coarse, row, load(axes, coarse, row) + share)


@lean_kernel
def relax(
    axes: tuple[int, ...],
    inverses: np.ndarray,
    lanes: np.ndarray,
    residual: np.ndarray,
    weights: tuple[float, float],
    step: np.ndarray,
    total: np.ndarray,
    work: np.ndarray,
) -> None:
    """Do one step of a smoother: step = old · step + new · D⁻¹ residual, and total += step.

    `weights` is (old, new). D has a block for each face, and `inverses` holds the lower triangles
    of the inverted blocks. `inverses`, `residual`, `step` and `total` have a row for each batch of
    faces. `lanes` is 0, 1, ... for the faces of one batch, and `work` has two rows of scratch
    space.
    """
    (old, new), count = weights, step.shape[1] // len(lanes)
    nodes, forces, moves = count // len(axes), start_of(work, 0), start_of(work, 1)
    for batch in range(len(inverses)):
        source, last, sums = (
            start_of(residual, batch),
            start_of(step, batch),
            start_of(total, batch),
        )
        for node in range(nodes):
            put(forces, node, gather(axes, source, lanes, 0, nodes, node))
        for k in range(count):
            put(last, k, old * get(last, k) if old else zeros(SCALAR, step))
        symmetric_product(start_of(inverses, batch), count, forces, moves)
        for node in range(nodes):
            scatter(last, lanes, 0, nodes, node, new * get_row(axes, moves, node))
        for k in range(count):
            put(sums, k, get(sums, k) + get(last, k))
