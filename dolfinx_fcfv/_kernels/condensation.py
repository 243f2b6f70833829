"""The stiffness of order 3, with each cell's mean and the slope of its tension condensed out.

The loops work on differences from a cell's first node, so a large translation adds no rounding
error. Work arrays have rows of four numbers, which fill a SIMD register.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.simd import add, lane, load, pack, store

_ROW = (0, 1, 2, 3)


@helper
def _stress(
    dim: int, volume: float, mu: float, tensor: np.ndarray, law: int, y: np.ndarray, s: np.ndarray
) -> None:
    """Set `s` to the derivative of the energy by the rows `y`, leaving out the tension."""
    for m in range(0, dim * (dim + 1), dim):
        for b in range(dim):
            if len(tensor):
                for a in range(dim):
                    entry = 0.0
                    for e in range(dim):
                        for f in range(dim):
                            entry += tensor[law, a, b, e, f] * y[m + f, e]
                    s[m + b, a] = volume * entry
            else:
                across = pack(y[m, b], y[m + 1, b], y[m + 2, b] if dim == 3 else 0.0)
                both = add(across, 1.0, load(_ROW, y, m + b))
                store(_ROW, s, m + b, add(pack(0.0, 0.0, 0.0), volume * mu, both))
    for r in range(dim * (dim + 1), len(y)):
        store(_ROW, s, r, add(pack(0.0, 0.0, 0.0), mu, load(_ROW, y, r)))


@kernel
def add_forces(
    axes: tuple[int, ...],
    cell_nodes: np.ndarray,
    cells: tuple,
    springs: np.ndarray,
    given: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    targets: np.ndarray,
    found: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Solve each cell's own equations, and add the force at its node i to row `targets[c, i]`.

    Args:
        cells: (strains, volume, μ, tensor, inverse of the local equations, index into `springs`).
        springs: Dense matrices on all of a cell's values.
        given: (u, λ, tension, terms to add to the local equations). The last three may be empty.
        found: (forces, dilatation, rows of `strains` times the values, local unknowns). All may be
            empty. The dilatation is that before the mean tension acts.
    """
    strains, volume, mu, tensor, inverse, spring_of = cells
    (u, lam, tension, sources), (forces, dilatation, rows, unknowns) = given, found
    dim, n, count, zero = len(axes), cell_nodes.shape[1], strains.shape[1], pack(0.0, 0.0, 0.0)
    v, y, s = np.zeros((n + 1, 4)), np.zeros((count, 4)), np.zeros((count, 4))
    q, z, pull = np.zeros(2 * dim), np.zeros(2 * dim), np.zeros((n + 1, 4))
    for c in range(len(cell_nodes)):
        law, spring = c if len(tensor) > 1 else 0, spring_of[c]
        base = load(axes, u, cell_nodes[c, 0])
        for i in range(1, n):
            store(_ROW, v, i, add(load(axes, u, cell_nodes[c, i]), -1.0, base))
        for r in range(0, count, 3):  # Three sums at once hide the latency of each.
            second, third = min(r + 1, count - 1), min(r + 2, count - 1)
            a0 = a1 = a2 = zero
            for i in range(1, n):
                value = load(_ROW, v, i)
                a0 = add(a0, strains[c, r, i], value)
                a1 = add(a1, strains[c, second, i], value)
                a2 = add(a2, strains[c, third, i], value)
            store(_ROW, y, r, a0)
            store(_ROW, y, second, a1)
            store(_ROW, y, third, a2)

        _stress(dim, volume[c], mu[c], tensor, law, y, s)
        on_mean = zero
        for r in range(count):
            on_mean = add(on_mean, strains[c, r, n], load(_ROW, s, r))
        for a in range(dim):
            q[a], q[dim + a] = lane(on_mean, a), 0.0
            for b in range(dim):
                q[dim + a] += y[(1 + a) * dim + b, b]
            if spring >= 0:
                for i in range(n + 1):
                    for b in range(dim):
                        at = lane(base, b) + (v[i, b] if i < n else 0.0)
                        q[a] += springs[spring, n, a, i, b] * at
        if len(sources):
            for j in range(2 * dim):
                q[j] += sources[c, j]
        trace = 0.0
        for j in range(2 * dim):
            entry = 0.0
            for e in range(2 * dim):
                entry -= inverse[c, j, e] * q[e]
            z[j] = entry
            if j < dim:
                trace += y[j, j] + strains[c, j, n] * entry
        if len(dilatation):
            dilatation[c] = trace
        mean = (lam[c] * trace if len(lam) else 0.0) + (tension[c] if len(tension) else 0.0)
        for j in range(2 * dim):  # On curved faces the mean tension loads the cell's mean too.
            for a in range(dim):
                z[j] -= inverse[c, j, a] * strains[c, a, n] * volume[c] * mean

        store(_ROW, v, n, pack(z[0], z[1], z[2] if dim == 3 else 0.0))
        for r in range(count):
            store(_ROW, y, r, add(load(_ROW, y, r), strains[c, r, n], load(_ROW, v, n)))
        if len(rows):
            for r in range(count):
                store(axes, rows, c * count + r, load(_ROW, y, r))
            for j in range(2 * dim):
                unknowns[c, j] = z[j] + (lane(base, j) if j < dim else 0.0)
        if not len(forces):
            continue

        _stress(dim, volume[c], mu[c], tensor, law, y, s)
        for m in range(dim + 1):
            for a in range(dim):
                s[m * dim + a, a] += volume[c] * (z[dim + m - 1] if m else mean)
        # The first node gets what balances the rest, so rounding errors leave no net force.
        first = load(axes, sources, 2 * c) if len(sources) else zero
        if spring >= 0:
            for i in range(n + 1):
                for a in range(dim):
                    entry = 0.0
                    for j in range(n + 1):
                        for b in range(dim):
                            entry += springs[spring, i, a, j, b] * (lane(base, b) + v[j, b])
                    pull[i, a] = entry
            first = add(first, 1.0, load(_ROW, pull, n))
            for i in range(n):
                sum_ = add(load(axes, forces, targets[c, i]), 1.0, load(_ROW, pull, i))
                store(axes, forces, targets[c, i], sum_)
        for i in range(0, n, 2):
            a0 = a1 = zero
            for r in range(count):
                value = load(_ROW, s, r)
                a0 = add(a0, strains[c, r, i], value)
                a1 = add(a1, strains[c, r, i + 1], value)
            if i:
                first = add(first, -1.0, a0)
                store(axes, forces, targets[c, i], add(load(axes, forces, targets[c, i]), 1.0, a0))
            first, target = add(first, -1.0, a1), targets[c, i + 1]
            store(axes, forces, target, add(load(axes, forces, target), 1.0, a1))
        store(axes, forces, targets[c, 0], add(load(axes, forces, targets[c, 0]), 1.0, first))


@kernel
def add_blocks(
    cell_nodes: np.ndarray,
    matrices: np.ndarray,
    pattern: tuple[np.ndarray, np.ndarray],
    first_block: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add what the `pattern` has of matrices[column, b, cell, row, a] to CSR values."""
    (starts, columns), dim = pattern, matrices.shape[1]
    for c in range(len(cell_nodes)):
        for i in range(cell_nodes.shape[1]):
            row = cell_nodes[c, i]
            if row >= len(first_block):
                continue
            width, start = starts[row + 1] - starts[row], dim * first_block[row]
            for k in range(width):
                for j in range(cell_nodes.shape[1]):
                    if cell_nodes[c, j] == columns[starts[row] + k]:
                        for a in range(dim):
                            for b in range(dim):
                                values[dim * (start + a * width + k) + b] += matrices[j, b, c, i, a]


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
