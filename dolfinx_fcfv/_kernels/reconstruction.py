"""The scalar operators of order 3 in each cell, which may be warped or curved.

They act on a cell's values: those at the nodes of its faces, and last its own mean. Polynomials are
in coordinates ξ with zero mean and unit covariance in the cell, which keeps thin cells well
conditioned. The monomials are 1, each ξ_a, and each ξ_a ξ_b with a ≤ b.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel, routine


@routine
def _eliminate(vectors: np.ndarray, pivot: int, first: int, factors: np.ndarray) -> None:
    """Take the direction of one row out of the rows from `first` on: a step of Gram-Schmidt."""
    squared = 0.0
    for i in range(vectors.shape[1]):
        squared += vectors[pivot, i] ** 2
    length = np.sqrt(squared)
    for row in range(first, len(vectors)):
        if row != pivot:
            overlap = 0.0
            for i in range(vectors.shape[1]):
                overlap += vectors[pivot, i] * vectors[row, i]
            factors[row], share = overlap / length, overlap / squared
            for i in range(vectors.shape[1]):
                vectors[row, i] -= share * vectors[pivot, i]
    factors[pivot] = length
    for i in range(vectors.shape[1]):
        vectors[pivot, i] = 0.0


@routine
def _multiply(left: np.ndarray, right: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(left)):
        for j in range(right.shape[1]):
            entry = 0.0
            for k in range(len(right)):
                entry += left[i, k] * right[k, j]
            result[i, j] = entry


@routine
def _back_substitute(upper: np.ndarray, solution: np.ndarray) -> None:
    """Solve with the square part of `upper`, for the columns that follow it."""
    n = len(upper)
    for i in range(n - 1, -1, -1):
        for j in range(solution.shape[1]):
            entry = upper[i, n + j]
            for k in range(i + 1, n):
                entry -= upper[i, k] * solution[k, j]
            solution[i, j] = entry / upper[i, i]


@helper
def _area_vector(mapped: np.ndarray, q: int, count: int, b: int) -> float:
    """Return component b of the cross product of the tangents that follow point q."""
    if mapped.shape[1] == 2:
        return mapped[count + q, 1 - b] * (1 - 2 * b)
    s, t, m, n = count + q, 2 * count + q, (b + 1) % 3, (b + 2) % 3
    return mapped[s, m] * mapped[t, n] - mapped[s, n] * mapped[t, m]


@kernel
def measure_frames(
    nodes: np.ndarray, table: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return signed volumes, centroids, and the matrices F in ξ = F (x − centroid).

    `table` has the geometry's shape functions at all points, then each of their derivatives. The
    volume is zero if the Jacobian changes its sign.
    """
    cells, dim, count = len(nodes), nodes.shape[2], len(weights)
    volume, centroid, frame = np.empty(cells), np.empty((cells, dim)), np.empty((cells, dim, dim))
    x, mapped, share = np.empty(nodes.shape[1:]), np.empty((len(table), dim)), np.empty(count)
    spread, upper, inverse = np.empty((dim, count)), np.zeros((dim, 2 * dim)), np.empty((dim, dim))
    for a in range(dim):
        upper[a, dim + a] = 1.0
    for c in range(cells):
        for i in range(len(x)):
            for a in range(dim):
                x[i, a] = nodes[c, i, a] - nodes[c, 0, a]
        _multiply(table, x, mapped)
        signed, folded = 0.0, False
        for q in range(count):
            share[q] = 0.0
            for b in range(dim):
                last = mapped[dim * count + q, b]
                share[q] += weights[q] * _area_vector(mapped, q, count, b) * last
            signed += share[q]
            folded |= share[q] * share[0] <= 0
        volume[c] = 0.0 if folded else signed if dim == 3 else -signed
        for a in range(dim):
            mean = 0.0
            for q in range(count):
                mean += share[q] / signed * mapped[q, a]
            centroid[c, a] = nodes[c, 0, a] + mean
            for q in range(count):
                spread[a, q] = np.sqrt(abs(share[q] / signed)) * (mapped[q, a] - mean)
        for a in range(dim):
            _eliminate(spread, a, a, upper[a])
        _back_substitute(upper, inverse)
        for a in range(dim):
            for b in range(dim):
                frame[c, a, b] = inverse[b, a]
    return volume, centroid, frame


@kernel
def reconstruct(
    nodes: np.ndarray,
    frames: tuple[np.ndarray, np.ndarray, np.ndarray],
    faces: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    weight: float,
    polynomial: np.ndarray,
    strains: np.ndarray,
) -> None:
    """Fill in each cell's `polynomial`, the coefficients of r, and its `strains`.

    Row m · dim + b of `strains` is the coefficient of monomial m in the derivative along b. The
    squares of the other rows add up to the stabilisation, for μ = 1. `faces` has, for the points of
    a face: a table for each side as in `measure_frames`, the sides' outward signs, weights, the
    nodes' shape functions, the projection on them, and a root of their mean mass matrix.
    """
    (volume, centroid, frame), (tables, outward, weights, shape, project, root) = frames, faces
    dim, (count, k), sides = nodes.shape[2], shape.shape, len(tables)
    n, terms, slopes = k * sides, polynomial.shape[1] - 1, dim * (dim + 1)
    x, mapped = np.empty(nodes.shape[1:]), np.empty((tables.shape[1], dim))
    monomials, traces = np.empty((count, terms)), np.empty((sides, k, terms))
    flux, area = np.empty((slopes, n)), np.empty(sides)
    fit, upper = np.empty((terms + n + 1, n)), np.zeros((terms, terms + n + 1))
    misfit, lifted = np.empty((n, n + 1)), np.empty((slopes, n + 1))
    for c in range(len(nodes)):
        for i in range(len(x)):
            for a in range(dim):
                x[i, a] = nodes[c, i, a] - centroid[c, a]
        flux.fill(0.0)
        fit.fill(0.0)
        for s in range(sides):
            _multiply(tables[s], x, mapped)
            area[s] = 0.0
            for q in range(count):
                j = dim
                for a in range(dim):
                    monomials[q, a] = 0.0
                    for b in range(dim):
                        monomials[q, a] += frame[c, a, b] * mapped[q, b]
                for a in range(dim):
                    for b in range(a, dim):
                        monomials[q, j] = monomials[q, a] * monomials[q, b] - (a == b)  # Mean 0.
                        j += 1
                squared = 0.0
                for b in range(dim):
                    part = weights[q] * _area_vector(mapped, q, count, b)
                    squared += part**2
                    for m in range(dim + 1):
                        # The signed volume turns the faces of a mirrored cell outwards too.
                        test = outward[s] * part / volume[c] * (monomials[q, m - 1] if m else 1.0)
                        for i in range(k):
                            flux[m * dim + b, s * k + i] += test * shape[q, i]
                area[s] += np.sqrt(squared)
            _multiply(project, monomials, traces[s])
            # The columns of the least-squares problem, and then its right-hand sides.
            for i in range(k):
                for e in range(k):
                    for j in range(terms):
                        fit[j, s * k + i] += root[i, e] * traces[s, e, j]
                    fit[terms + s * k + e, s * k + i] = root[i, e]
                    fit[terms + n, s * k + i] -= root[i, e]
        for j in range(terms):
            _eliminate(fit, j, j, upper[j])
        r, rows = polynomial[c], strains[c]
        _back_substitute(upper, r[1:])

        _multiply(traces.reshape(n, terms), r[1:], misfit)
        for i in range(n):
            misfit[i, i] -= 1.0
            misfit[i, n] += 1.0
        _multiply(flux, misfit, lifted)  # Both have the sign of −δ.
        for i in range(n + 1):
            r[0, i], j = i == n, dim + 1
            for m in range(slopes):
                rows[m, i] = -lifted[m, i]
            for a in range(dim):
                for b in range(dim):
                    rows[b, i] += frame[c, a, b] * r[1 + a, i]
                r[0, i] -= r[j, i]
                for e in range(a, dim):
                    for b in range(dim):
                        rows[(1 + e) * dim + b, i] += frame[c, a, b] * r[j, i]
                        rows[(1 + a) * dim + b, i] += frame[c, e, b] * r[j, i]
                    j += 1

        # What the fit has left over vanishes on quadratics, so a few rows hold all of it.
        left = fit[terms:]
        for j in range(n + 1):
            for i in range(n):
                left[j, i] *= area[i // k] * np.sqrt(weight / abs(volume[c]))
        for m in range(slopes, len(rows)):
            pivot, longest = 0, 0.0
            for j in range(n + 1):
                squared = 0.0
                for i in range(n):
                    squared += left[j, i] ** 2
                if squared > longest:
                    pivot, longest = j, squared
            _eliminate(left, pivot, 0, rows[m])
