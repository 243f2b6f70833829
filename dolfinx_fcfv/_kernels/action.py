"""The stiffness applied to face displacements without a matrix.

The loops work on differences between faces, so a large translation adds no rounding error.
Vectors have three components; in 2D the third is zero.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.simd import add, lane, load, pack, store


@helper
def _scale(factor: float, vector: Any) -> Any:
    return add(pack(0.0, 0.0, 0.0), factor, vector)


@helper
def _increase(axes: tuple[int, ...], flat: np.ndarray, row: int, step: Any) -> None:
    store(axes, flat, row, add(load(axes, flat, row), 1.0, step))


@helper
def _combine(columns: tuple, factors: Any) -> Any:
    result = add(_scale(lane(factors, 0), columns[0]), lane(factors, 1), columns[1])
    return add(result, lane(factors, 2), columns[2])


@helper
def _gradient(
    axes: tuple[int, ...], cell_faces: np.ndarray, weights: np.ndarray, u: np.ndarray, c: int
) -> tuple:
    """Return the rows of G."""
    sides, cell = cell_faces.shape[1], np.uint64(c)
    base = load(axes, u, cell_faces[cell, 0])
    gx = gy = gz = pack(0.0, 0.0, 0.0)
    for j in range(1, sides):
        step = add(load(axes, u, cell_faces[cell, j]), -1.0, base)
        g = load(axes, weights, c * sides + j)
        gx, gy, gz = add(gx, lane(step, 0), g), add(gy, lane(step, 1), g), add(gz, lane(step, 2), g)
    return gx, gy, gz


@helper
def _contract(axes: tuple[int, ...], tensor: np.ndarray, law: int, a: int, rows: tuple) -> Any:
    """Return row `a` of C : G. C is symmetric, so any of its indices may run along memory."""
    dim, result = len(axes), pack(0.0, 0.0, 0.0)
    if a < dim:
        for m in range(dim):
            for n in range(dim):
                entries = load(axes, tensor, ((law * dim + m) * dim + n) * dim + a)
                result = add(result, lane(rows[m], n), entries)
    return result


@kernel
def gradients(
    axes: tuple[int, ...], cell_faces: np.ndarray, gradient: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Return the displacement gradient of each cell."""
    result = np.empty((len(cell_faces), len(axes), len(axes)))
    for c in range(len(cell_faces)):
        rows = _gradient(axes, cell_faces, gradient, u, c)
        for a in range(len(axes)):
            store(axes, result, c * len(axes) + a, rows[a])
    return result


@kernel
def add_cell_forces(
    axes: tuple[int, ...],
    cell_faces: np.ndarray,
    cells: tuple,
    u: np.ndarray,
    tension: np.ndarray,
    forces: np.ndarray,
    dilatation: np.ndarray,
) -> None:
    """Add σ A to each face, with σ = C ε + tension I, and store tr ε. Both are optional."""
    volume, gradient, mu, lam, tensor = cells
    sides = cell_faces.shape[1]
    for c in range(len(cell_faces)):
        rows = _gradient(axes, cell_faces, gradient, u, c)
        gx, gy, gz = rows
        trace = lane(gx, 0) + lane(gy, 1) + lane(gz, 2)
        if len(tensor):
            law = c if len(tensor) > 1 else 0
            stress = (
                _contract(axes, tensor, law, 0, rows),
                _contract(axes, tensor, law, 1, rows),
                _contract(axes, tensor, law, 2, rows),
            )
        else:
            m, mean = mu[c], lam[c] * trace + (tension[c] if len(tension) else 0.0)
            stress = (
                add(pack(m * lane(gx, 0) + mean, m * lane(gy, 0), m * lane(gz, 0)), m, gx),
                add(pack(m * lane(gx, 1), m * lane(gy, 1) + mean, m * lane(gz, 1)), m, gy),
                add(pack(m * lane(gx, 2), m * lane(gy, 2), m * lane(gz, 2) + mean), m, gz),
            )
        if len(dilatation):
            dilatation[c] = trace
        size = volume[c]
        for j in range(sides):
            face, force = cell_faces[c, j], _combine(stress, load(axes, gradient, c * sides + j))
            store(axes, forces, face, add(load(axes, forces, face), size, force))


@kernel
def add_stabilisation_forces(
    axes: tuple[int, ...],
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    u: np.ndarray,
    forces: np.ndarray,
) -> None:
    """Add the product of a scalar matrix, whose rows sum to zero, with each component of `u`."""
    starts, columns, values = matrix
    for row in range(len(starts) - 1):
        base, force = load(axes, u, row), load(axes, forces, row)
        # Unsigned indices spare Numba's test for negative ones.
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            force = add(force, values[k], add(load(axes, u, columns[k]), -1.0, base))
        store(axes, forces, row, force)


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
        value, result = load(axes, source, rows[k]), _scale(keep, load(axes, target, rows[k]))
        for a in range(len(axes)):
            result = add(result, lane(value, a), load(axes, blocks, len(axes) * k + a))
        store(axes, target, rows[k], result)


@kernel
def average_vertices(
    axes: tuple[int, ...], face_vertices: np.ndarray, at_vertices: np.ndarray, at_faces: np.ndarray
) -> None:
    """Give each face the mean of its vertices."""
    share = 1 / face_vertices.shape[1]
    for f in range(len(face_vertices)):
        mean = pack(0.0, 0.0, 0.0)
        for v in range(face_vertices.shape[1]):
            mean = add(mean, share, load(axes, at_vertices, face_vertices[f, v]))
        store(axes, at_faces, f, mean)


@kernel
def spread_to_vertices(
    axes: tuple[int, ...], face_vertices: np.ndarray, at_faces: np.ndarray, at_vertices: np.ndarray
) -> None:
    """Apply the transpose of `average_vertices`."""
    share = 1 / face_vertices.shape[1]
    at_vertices[:] = 0.0
    for f in range(len(face_vertices)):
        part = _scale(share, load(axes, at_faces, f))
        for v in range(face_vertices.shape[1]):
            _increase(axes, at_vertices, face_vertices[f, v], part)
