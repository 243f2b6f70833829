"""Polynomial least-squares fits over the cells around each vertex.

`cells` is (x, the geometry nodes of each cell, its vertices). A `table` has the geometry's shape
functions at some points. A vertex's frame takes offsets from it to its patch's own coordinates ξ.
A `recipe` has a row for each monomial of ξ after 1: an earlier one, a coordinate, and a factor.
Rows of sums and fits have the monomials and then the components, padded to whole registers.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.lanes import get, lanes_of, put

LANES = lanes_of(np.float64)


@helper
def _place(axes: tuple, cells: tuple, c: int, table: np.ndarray, points: np.ndarray) -> None:
    """Find the points' offsets from the cell's first node."""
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
    (x, nodes, vertices), (c, corner), dim = cells, at, len(axes)
    for q in range(len(points)):
        terms[q, 0] = 1.0
        for b in range(dim):
            local = 0.0
            for a in range(dim):
                offset = points[q, a] - (x[nodes[c, corner], a] - x[nodes[c, 0], a])
                local += offset * frames[vertices[c, corner], a, b]
            terms[q, 1 + b] = local
        for k in range(dim, len(recipe)):
            earlier, axis, factor = recipe[k]
            terms[q, 1 + k] = terms[q, earlier] * terms[q, 1 + axis] * factor


@kernel
def add_spreads(axes: tuple, cells: tuple, table: np.ndarray, sums: np.ndarray) -> None:
    """Add up (r, 1) ⊗ (r, 1) for the points' offsets r from each vertex of their cell."""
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
    sums: np.ndarray,
) -> None:
    """Add the normal equations of `moments` @ fit = data[cell]."""
    vertices, dim = cells[2], len(axes)
    used, width = 1 + len(recipe), sums.shape[2]
    points, terms = np.empty((len(table), dim)), np.zeros((len(table), width))
    rows = np.zeros((len(moments), width))
    for c in range(len(vertices)):
        _place(axes, cells, c, table, points)
        for corner in range(vertices.shape[1]):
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
                        entry = entry + rows[m, i] * get(rows, m * width // LANES + k)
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
    """Add a weight, and the weighted fits of a cell's vertices, to the `targets` of its points.

    `fits` has a root of the covariance, and then the coefficients, as columns.
    """
    vertices, dim = cells[2], len(axes)
    used, width = 1 + len(recipe), fits.shape[2]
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
