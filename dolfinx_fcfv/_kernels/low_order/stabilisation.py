"""Stabilisation terms, added row by row to one scalar matrix that serves every component."""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.simd import lane, load


@kernel
def add_misfits(
    axes: tuple[int, ...],
    around: tuple[np.ndarray, np.ndarray, np.ndarray],
    cell_nodes: np.ndarray,
    gradient: np.ndarray,
    sampling: np.ndarray,
    weight: np.ndarray,
    mean: np.ndarray,
    offsets: np.ndarray,
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Add Σ weight |u(p) − r(p)|² / 2 over the sample points p of each cell.

    This is the static condensation: the cell field r = Σ (mean + gradient · offset) u is written
    in terms of the nodes. `sampling` gives u(p) from them. With no `offsets`, r is constant.
    """
    cell_starts, cells, slots = around
    starts, columns, values = matrix
    place = np.empty(cell_nodes.max() + 1 if len(cell_nodes) else 0, np.int64)
    pull, lever = np.empty(len(sampling)), np.empty(len(axes))
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            place[columns[k]] = k
        for k in range(cell_starts[row], cell_starts[row + 1]):
            c, i = np.uint64(cells[k]), np.uint64(slots[k])
            # The row is Σ pull (sampling − mean − gradient · offset), summed in three parts.
            total, lever[:] = 0.0, 0.0
            for p in range(len(sampling)):
                misfit = sampling[p, i] - mean[c, i]
                if len(offsets):
                    for a in range(len(axes)):
                        misfit -= gradient[c, i, a] * offsets[c, p, a]
                    for a in range(len(axes)):
                        lever[a] += weight[c, p] * misfit * offsets[c, p, a]
                pull[p] = weight[c, p] * misfit
                total += pull[p]
            for j in range(cell_nodes.shape[1]):
                entry = -total * mean[c, j]
                for p in range(len(sampling)):
                    entry += pull[p] * sampling[p, j]
                if len(offsets):
                    for a in range(len(axes)):
                        entry -= lever[a] * gradient[c, j, a]
                values[np.uint64(place[np.uint64(cell_nodes[c, j])])] += entry


@kernel
def add_jumps(
    axes: tuple[int, ...],
    around: tuple[np.ndarray, np.ndarray, np.ndarray],
    cell_faces: np.ndarray,
    gradient: np.ndarray,
    neighbours: np.ndarray,
    weight: np.ndarray,
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Add (G − G') weight : (G − G') / 2 over the faces, with G' = 0 beyond the boundary."""
    cell_starts, cells, slots = around
    starts, columns, values = matrix
    dim, sides = len(axes), cell_faces.shape[1]
    place = np.empty(len(weight), np.int64)
    pull, own = np.empty(dim), np.empty(dim)
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            place[columns[k]] = k
        for k in range(cell_starts[row], cell_starts[row + 1]):
            c, i = cells[k], slots[k]
            own[:] = 0.0
            for side in range(sides):
                face, other = cell_faces[c, side], neighbours[c, side]
                for a in range(dim):
                    entry = 0.0
                    for b in range(dim):
                        entry += weight[face, a, b] * gradient[c, i, b]
                    pull[a] = entry
                    own[a] += entry
                if other >= 0:
                    for j in range(sides):
                        entry = 0.0
                        for a in range(dim):
                            entry += pull[a] * gradient[other, j, a]
                        values[place[cell_faces[other, j]]] -= entry
            for j in range(sides):
                entry = 0.0
                for a in range(dim):
                    entry += own[a] * gradient[c, j, a]
                values[place[cell_faces[c, j]]] += entry


@kernel
def diagonal(
    axes: tuple[int, ...],
    cells: tuple[np.ndarray, np.ndarray, np.ndarray],
    penalties: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    result: np.ndarray,
) -> None:
    """Add the diagonal of the matrix that `add_misfits` and `add_jumps` build on the faces."""
    (cell_faces, gradient, neighbours), (mean, weight, offsets, jump) = cells, penalties
    dim, sides = len(axes), cell_faces.shape[1]
    for c in range(len(cell_faces)):
        for i in range(sides):
            face, other, total = cell_faces[c, i], neighbours[c, i], 0.0
            own = load(axes, gradient, c * sides + i)
            for j in range(sides if len(weight) else 0):
                misfit = (i == j) - mean[c, i]
                for a in range(dim if len(offsets) else 0):
                    misfit -= lane(own, a) * offsets[c, j, a]
                total += weight[c, j] * misfit**2
            for j in range(sides if len(jump) else 0):
                step = own
                if j == i and other >= 0:
                    for k in range(sides):
                        if cell_faces[other, k] == face:
                            step -= load(axes, gradient, other * sides + k)
                pull = 0.0 * own
                for a in range(dim):
                    pull += lane(own, a) * load(axes, jump, cell_faces[c, j] * dim + a)
                for a in range(dim):
                    total += lane(pull, a) * lane(step, a)
            result[face] += total
