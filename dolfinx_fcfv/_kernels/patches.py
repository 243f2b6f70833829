"""Polynomial least-squares fits over the patch of cells around each vertex.

The fit of a vertex is a polynomial p in the patch's own coordinates ξ. It minimises

    Σ weights[T] |moments · p(points of T) − data[T]|²

over the patch's cells T. The kernels share these arguments:

    cells: (x, the geometry nodes of each cell, the vertices of each cell).
    table: The geometry's shape functions at some reference points, as [point, node].
    frames: For each vertex, the matrix that takes offsets from it to ξ.
    recipe: How to build the monomials of ξ: the three columns of `Monomials.recipe`, as arrays.

A row of `sums` or `fits` has a column for each monomial and then one for each component of the
data, and is padded to whole SIMD registers.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.lanes import get, lanes_of, put

LANES = lanes_of(np.float64)


@helper
def _place(axes: tuple, cells: tuple, c: int, table: np.ndarray, points: np.ndarray) -> None:
    """Set `points` to the offsets of the table's points from the first node of cell c."""
    x, nodes, _ = cells
    for q in range(len(table)):
        for a in range(len(axes)):
            points[q, a] = 0.0
    for n in range(1, nodes.shape[1]):
        for a in range(len(axes)):
            offset = x[nodes[c, n], a] - x[nodes[c, 0], a]
            for q in range(len(table)):
                points[q, a] += table[q, n] * offset


@helper
def _monomials(
    axes: tuple,
    cells: tuple,
    at: tuple,
    points: np.ndarray,
    frames: np.ndarray,
    recipe: tuple,
    terms: np.ndarray,
) -> None:
    """Set `terms[point]` to the monomials of ξ, for the vertex `at` = (cell, corner)."""
    (x, nodes, vertices), (c, corner), dim = cells, at, len(axes)
    for q in range(len(points)):
        terms[q, 0] = 1.0
        for b in range(dim):
            local = 0.0
            for a in range(dim):
                offset = points[q, a] - (x[nodes[c, corner], a] - x[nodes[c, 0], a])
                local += offset * frames[vertices[c, corner], a, b]
            terms[q, 1 + b] = local
    earlier, axis, factor = recipe
    for k in range(dim, len(factor)):
        for q in range(len(points)):
            terms[q, 1 + k] = terms[q, earlier[k]] * terms[q, 1 + axis[k]] * factor[k]


@kernel
def add_spreads(axes: tuple, cells: tuple, table: np.ndarray, sums: np.ndarray) -> None:
    """Add (r, 1) ⊗ (r, 1) to each vertex's `sums`, for the offsets r of its cells' points."""
    (x, nodes, vertices), dim = cells, len(axes)
    points, row = np.empty((len(table), dim)), np.ones(LANES)
    for c in range(len(nodes)):
        _place(axes, cells, c, table, points)
        for corner in range(vertices.shape[1]):
            for q in range(len(table)):
                for a in range(dim):
                    row[a] = points[q, a] - (x[nodes[c, corner], a] - x[nodes[c, 0], a])
                for a in range(dim + 1):
                    at = vertices[c, corner] * (dim + 1) + a
                    put(sums, at, get(sums, at) + row[a] * get(row, 0))


@kernel
def add_sums(
    axes: tuple,
    cells: tuple,
    table: np.ndarray,
    frames: np.ndarray,
    recipe: tuple,
    moments: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    own: tuple,
    sums: np.ndarray,
) -> None:
    """Add each cell's part to the normal equations of the fits of its `own` vertices.

    `own` is a range of numbers, so that threads can share the work. `sums[vertex]` has the matrix,
    with the right-hand sides beside it.
    """
    vertices, dim = cells[2], len(axes)
    used, width = 1 + len(recipe[0]), sums.shape[2]
    points, terms = np.empty((len(table), dim)), np.zeros((len(table), width))
    rows = np.zeros((len(moments), width))
    for c in range(len(vertices)):
        is_placed = False
        for corner in range(vertices.shape[1]):
            if not own[0] <= vertices[c, corner] < own[1]:
                continue
            if not is_placed:
                _place(axes, cells, c, table, points)
                is_placed = True
            _monomials(axes, cells, (c, corner), points, frames, recipe, terms)
            for m in range(len(moments)):
                for k in range((used + LANES - 1) // LANES):
                    moment = moments[m, 0] * get(terms, k)
                    for q in range(1, len(table)):
                        moment = moment + moments[m, q] * get(terms, q * width // LANES + k)
                    put(rows, m * width // LANES + k, moment)
                for j in range(data.shape[2]):
                    rows[m, used + j] = data[c, m, j]
            for i in range(used):
                for k in range(width // LANES):
                    at = (vertices[c, corner] * used + i) * width // LANES + k
                    entry = get(sums, at)
                    for m in range(len(moments)):
                        entry = entry + weights[c] * rows[m, i] * get(rows, m * width // LANES + k)
                    put(sums, at, entry)


@kernel
def blend(
    axes: tuple,
    cells: tuple,
    table: np.ndarray,
    frames: np.ndarray,
    recipe: tuple,
    fits: np.ndarray,
    targets: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Evaluate the fits of each cell's vertices at its points, and add them up with weights.

    The weight is the inverse square of the fit's variance at the point. Row `targets[cell, point]`
    of `sums` gets the weight, and then the weighted components. `fits[vertex]` has a square root of
    the coefficients' covariance, with the coefficients beside it.
    """
    vertices, dim = cells[2], len(axes)
    used, width = 1 + len(recipe[0]), fits.shape[2]
    points, terms, row = np.empty((len(table), dim)), np.empty((len(table), used)), np.empty(width)
    for c in range(len(vertices)):
        _place(axes, cells, c, table, points)
        for corner in range(vertices.shape[1]):
            _monomials(axes, cells, (c, corner), points, frames, recipe, terms)
            first = vertices[c, corner] * used * width // LANES
            for q in range(len(table)):
                for k in range(width // LANES):
                    value = get(fits, first + k)
                    for i in range(1, used):
                        value = value + terms[q, i] * get(fits, first + i * width // LANES + k)
                    put(row, k, value)
                variance = 0.0
                for j in range(used):
                    variance += row[j] ** 2
                weight = 1 / variance**2
                sums[targets[c, q], 0] += weight
                for j in range(sums.shape[1] - 1):
                    sums[targets[c, q], 1 + j] += weight * row[used + j]
