"""Small dense matrices of many cells, as [row, column, cell].

With the cell last, every inner loop runs along contiguous memory, and the compiler vectorises it.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each cell's product. One factor may be a plain matrix, which serves all cells."""
    if left.ndim == 2:
        return np.tensordot(left, right, 1)
    if right.ndim == 2:
        return right.T @ left
    return _multiply(np.ascontiguousarray(left), np.ascontiguousarray(right))


def transposed(matrices: np.ndarray) -> np.ndarray:
    """Return a view of each cell's transpose."""
    return matrices.swapaxes(0, 1)


@kernel
def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    rows, inner, cells = left.shape
    result = np.zeros((rows, right.shape[1], cells))
    for i in range(rows):
        for j in range(right.shape[1]):
            for k in range(0, inner - 1, 2):  # Two terms for each load and store of the sum.
                for c in range(cells):
                    first = left[i, k, c] * right[k, j, c]
                    result[i, j, c] += first + left[i, k + 1, c] * right[k + 1, j, c]
            for k in range(inner - inner % 2, inner):
                for c in range(cells):
                    result[i, j, c] += left[i, k, c] * right[k, j, c]
    return result


@helper
def _subtract(target: np.ndarray, factor: np.ndarray, source: np.ndarray) -> None:
    for c in range(len(target)):
        target[c] -= factor[c] * source[c]


@kernel
def cholesky(matrices: np.ndarray) -> np.ndarray:
    """Return each cell's upper factor U, with Uᵀ U = matrix. An indefinite matrix gives NaN."""
    upper, size = matrices.copy(), len(matrices)
    for i in range(size):
        for j in range(i, size):
            for k in range(i):
                _subtract(upper[i, j], upper[k, i], upper[k, j])
        for c in range(upper.shape[2]):
            upper[i, i, c] = np.sqrt(upper[i, i, c])
        for j in range(i + 1, size):
            for c in range(upper.shape[2]):
                upper[i, j, c] /= upper[i, i, c]
                upper[j, i, c] = 0.0
    return upper


@kernel
def invert(matrices: np.ndarray) -> np.ndarray:
    """Return each cell's inverse. There is no pivoting, so no leading block may be singular."""
    inverse, (size, _, cells) = matrices.copy(), matrices.shape
    factor = np.empty(cells)
    for k in range(size):
        for c in range(cells):
            factor[c], inverse[k, k, c] = 1 / inverse[k, k, c], 1.0
        for j in range(size):
            for c in range(cells):
                inverse[k, j, c] *= factor[c]
        for i in range(size):
            if i != k:
                for c in range(cells):
                    factor[c], inverse[i, k, c] = inverse[i, k, c], 0.0
                for j in range(size):
                    _subtract(inverse[i, j], factor, inverse[k, j])
    return inverse


@kernel
def triangulate(matrices: np.ndarray, count: int) -> None:
    """Make the first `count` columns upper triangular in place, by Householder reflections.

    The reflections act on the other columns too.
    """
    rows, columns, cells = matrices.shape
    mirror, scale, overlap = np.empty((rows, cells)), np.empty(cells), np.empty(cells)
    for k in range(count):
        scale.fill(0.0)
        for i in range(k, rows):
            for c in range(cells):
                mirror[i, c], matrices[i, k, c] = matrices[i, k, c], 0.0
                scale[c] += mirror[i, c] ** 2
        for c in range(cells):
            length = np.sqrt(scale[c]) if mirror[k, c] > 0 else -np.sqrt(scale[c])
            matrices[k, k, c] = -length
            mirror[k, c] += length
            scale[c] = -1 / (length * mirror[k, c])
        for j in range(k + 1, columns):
            overlap.fill(0.0)
            for i in range(k, rows):
                _subtract(overlap, mirror[i], matrices[i, j])
            for c in range(cells):
                overlap[c] *= scale[c]
            for i in range(k, rows):
                _subtract(matrices[i, j], overlap, mirror[i])
