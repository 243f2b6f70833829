"""The stiffness applied to face displacements without a matrix.

The loops work on differences between faces, so a large translation adds no rounding error. The
three components are written out to keep them in registers; in 2D the third compiles away.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel

Vector = tuple[float, float, float]


@helper
def _load(axes: tuple[int, ...], flat: np.ndarray, row: int) -> Vector:
    # Unsigned indices spare Numba's test for negative ones.
    at = np.uint64(row) * np.uint64(len(axes))
    third = flat[at + np.uint64(2)] if len(axes) == 3 else 0.0
    return (flat[at], flat[at + np.uint64(1)], third)


@helper
def _increase(axes: tuple[int, ...], flat: np.ndarray, row: int, step: Vector) -> None:
    at = np.uint64(row) * np.uint64(len(axes))
    flat[at] += step[0]
    flat[at + np.uint64(1)] += step[1]
    if len(axes) == 3:
        flat[at + np.uint64(2)] += step[2]


@helper
def _add(a: Vector, factor: float, b: Vector) -> Vector:
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@helper
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _gradient(
    axes: tuple[int, ...], cell_faces: np.ndarray, weights: np.ndarray, u: np.ndarray, c: int
) -> tuple[Vector, Vector, Vector]:
    sides = cell_faces.shape[1]
    base = _load(axes, u, cell_faces[c, 0])
    gx = gy = gz = (0.0, 0.0, 0.0)
    for j in range(1, sides):
        step = _add(_load(axes, u, cell_faces[c, j]), -1.0, base)
        g = _load(axes, weights, c * sides + j)
        gx, gy, gz = _add(gx, step[0], g), _add(gy, step[1], g), _add(gz, step[2], g)
    return gx, gy, gz


@helper
def _contract(
    axes: tuple[int, ...], tensor: np.ndarray, law: int, a: int, b: int, rows: tuple
) -> float:
    result = 0.0
    if a < len(axes) and b < len(axes):
        for m in range(len(axes)):
            for n in range(len(axes)):
                result += tensor[law, a, b, m, n] * rows[m][n]
    return result


@kernel
def gradients(
    axes: tuple[int, ...], cell_faces: np.ndarray, gradient: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Return the displacement gradient of each cell."""
    result = np.empty((len(cell_faces), len(axes), len(axes)))
    weights = gradient.ravel()
    for c in range(len(cell_faces)):
        rows = _gradient(axes, cell_faces, weights, u, c)
        for a in range(len(axes)):
            for b in range(len(axes)):
                result[c, a, b] = rows[a][b]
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
    weights, sides = gradient.ravel(), cell_faces.shape[1]
    for c in range(len(cell_faces)):
        rows = _gradient(axes, cell_faces, weights, u, c)
        gx, gy, gz = rows
        trace = gx[0] + gy[1] + gz[2]
        if len(tensor):
            law = c if len(tensor) > 1 else 0
            xx, yy = (
                _contract(axes, tensor, law, 0, 0, rows),
                _contract(axes, tensor, law, 1, 1, rows),
            )
            zz, xy = (
                _contract(axes, tensor, law, 2, 2, rows),
                _contract(axes, tensor, law, 0, 1, rows),
            )
            xz, yz = (
                _contract(axes, tensor, law, 0, 2, rows),
                _contract(axes, tensor, law, 1, 2, rows),
            )
        else:
            m, mean = mu[c], lam[c] * trace + (tension[c] if len(tension) else 0.0)
            xx, yy, zz = 2 * m * gx[0] + mean, 2 * m * gy[1] + mean, 2 * m * gz[2] + mean
            xy, xz, yz = m * (gx[1] + gy[0]), m * (gx[2] + gz[0]), m * (gy[2] + gz[1])
        if len(dilatation):
            dilatation[c] = trace
        for j in range(sides):
            area = _add((0.0, 0.0, 0.0), volume[c], _load(axes, weights, c * sides + j))
            force = (_dot((xx, xy, xz), area), _dot((xy, yy, yz), area), _dot((xz, yz, zz), area))
            _increase(axes, forces, cell_faces[c, j], force)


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
        base, force = _load(axes, u, row), (0.0, 0.0, 0.0)
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            force = _add(force, values[k], _add(_load(axes, u, columns[k]), -1.0, base))
        _increase(axes, forces, row, force)


@kernel
def apply_blocks(
    axes: tuple[int, ...],
    rows: np.ndarray,
    blocks: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    keep: float,
) -> None:
    """Set target = keep · target + block · source on the given rows. The two may be one array."""
    flat, dim = blocks.ravel(), len(axes)
    for k in range(len(rows)):
        value = _load(axes, source, rows[k])
        for a in range(dim):
            product = _dot(_load(axes, flat, dim * k + a), value)
            target[dim * rows[k] + a] = keep * target[dim * rows[k] + a] + product


@kernel
def average_vertices(
    axes: tuple[int, ...], face_vertices: np.ndarray, at_vertices: np.ndarray, at_faces: np.ndarray
) -> None:
    """Give each face the mean of its vertices."""
    share = 1 / face_vertices.shape[1]
    at_faces[:] = 0.0
    for f in range(len(face_vertices)):
        mean = (0.0, 0.0, 0.0)
        for v in range(face_vertices.shape[1]):
            mean = _add(mean, share, _load(axes, at_vertices, face_vertices[f, v]))
        _increase(axes, at_faces, f, mean)


@kernel
def spread_to_vertices(
    axes: tuple[int, ...], face_vertices: np.ndarray, at_faces: np.ndarray, at_vertices: np.ndarray
) -> None:
    """Apply the transpose of `average_vertices`."""
    share = 1 / face_vertices.shape[1]
    at_vertices[:] = 0.0
    for f in range(len(face_vertices)):
        part = _add((0.0, 0.0, 0.0), share, _load(axes, at_faces, f))
        for v in range(face_vertices.shape[1]):
            _increase(axes, at_vertices, face_vertices[f, v], part)
