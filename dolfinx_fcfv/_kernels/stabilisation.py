"""Stabilisation terms, added row by row to one scalar matrix that serves every component."""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel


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
def add_conservative_forces(
    axes: tuple[int, ...],
    cells: tuple[np.ndarray, np.ndarray, np.ndarray],
    penalties: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    u: np.ndarray,
    G: np.ndarray,
    targets: np.ndarray,
    forces: np.ndarray,
) -> None:
    """Add the force on side j of cell c to row `targets[c, j]`, from the misfits and jumps.

    This is slower than the matrix, but its rounding errors balance in each cell. Those of the
    matrix are loads, which matter where a stiff part turns on a soft one.
    """
    (cell_faces, gradient, neighbours), (mean, weight, offsets, jump) = cells, penalties
    dim, sides = len(axes), cell_faces.shape[1]
    pull, conjugate = np.zeros(sides), np.empty(dim)
    for c in range(len(targets)):
        for a in range(dim):
            conjugate[:], net = 0.0, 0.0
            if len(jump):
                for j in range(sides):
                    other = neighbours[c, j]
                    for m in range(dim):
                        step = G[c, a, m] - (G[other, a, m] if other >= 0 else 0.0)
                        for b in range(dim):
                            conjugate[b] += step * jump[cell_faces[c, j], m, b]
            if len(weight):
                base, centre = u[cell_faces[c, 0], a], 0.0
                for j in range(sides):
                    centre += mean[c, j] * (u[cell_faces[c, j], a] - base)
                for j in range(sides):
                    misfit = (u[cell_faces[c, j], a] - base) - centre
                    if len(offsets):
                        for b in range(dim):
                            misfit -= G[c, a, b] * offsets[c, j, b]
                        for b in range(dim):
                            conjugate[b] -= weight[c, j] * misfit * offsets[c, j, b]
                    pull[j] = weight[c, j] * misfit
                    net += pull[j]
            for j in range(sides):
                force = pull[j] - mean[c, j] * net
                for b in range(dim):
                    force += gradient[c, j, b] * conjugate[b]
                forces[targets[c, j], a] += force
