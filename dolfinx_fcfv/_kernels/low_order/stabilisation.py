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
    """Add the Hessian of Σ weight |u(p) − r(p)|² / 2, over the sample points p of each cell.

    The cell's field is condensed out, by writing it in terms of the cell's nodes i:

        r(p) = Σ (mean[i] + gradient[i] · offsets[p]) u[i], and u(p) = Σ sampling[p, i] u[i]

    If `offsets` is empty, r is constant. `matrix` is the (starts, columns, values) of a CSR matrix.
    """
    cell_starts, cells, slots = around
    starts, columns, values = matrix
    place = np.empty(cell_nodes.max() + 1 if len(cell_nodes) else 0, np.int64)
    weighted, lever = np.empty(len(sampling)), np.empty(len(axes))
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            place[columns[k]] = k
        for k in range(cell_starts[row], cell_starts[row + 1]):
            c, i = np.uint64(cells[k]), np.uint64(slots[k])
            # The row is Σ weighted (sampling − mean − gradient · offset), summed in three parts.
            total, lever[:] = 0.0, 0.0
            for p in range(len(sampling)):
                misfit = sampling[p, i] - mean[c, i]
                if len(offsets):
                    for a in range(len(axes)):
                        misfit -= gradient[c, i, a] * offsets[c, p, a]
                    for a in range(len(axes)):
                        lever[a] += weight[c, p] * misfit * offsets[c, p, a]
                weighted[p] = weight[c, p] * misfit
                total += weighted[p]
            for j in range(cell_nodes.shape[1]):
                entry = -total * mean[c, j]
                for p in range(len(sampling)):
                    entry += weighted[p] * sampling[p, j]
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
    """Add the Hessian of Σ (G − G') weight : (G − G') / 2, over the faces.

    G and G' are the gradients of a face's two cells, with G' = 0 beyond the boundary.
    """
    cell_starts, cells, slots = around
    starts, columns, values = matrix
    dim, sides = len(axes), cell_faces.shape[1]
    place = np.empty(len(weight), np.int64)
    weighted, own = np.empty(dim), np.empty(dim)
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
                    weighted[a] = entry
                    own[a] += entry
                if other >= 0:
                    for j in range(sides):
                        entry = 0.0
                        for a in range(dim):
                            entry += weighted[a] * gradient[other, j, a]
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
                weighted = 0.0 * own
                for a in range(dim):
                    weighted += lane(own, a) * load(axes, jump, cell_faces[c, j] * dim + a)
                for a in range(dim):
                    total += lane(weighted, a) * lane(step, a)
            result[face] += total
