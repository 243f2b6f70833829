"""Least-squares fits of degree k over the cells around each vertex, blended into one field.

With Π the projection on the polynomials of degree k − 1 in a cell, which is all that a stress σ
has, each vertex gets the polynomial q of degree k that minimises

    Σ over its cells of the mean of |Π q − Π σ|²

A node takes the fits of all nearby vertices, weighted by how well their patches determine the value
there. So the surface is served by the patches just beneath it. `linear_fit.py` says why degree 1
has a fit of its own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import ResultSpace, accumulate, for_each, rows_of, shares
from dolfinx_fcfv._kernels import patches
from dolfinx_fcfv._mesh import Monomials, reference
from dolfinx_fcfv._results.recovery.strays import are_stray

_BATCH = 5_000  # Cells at a time.
_LEAST_SHARE = 200  # Vertices or cells for a thread. Fewer would not pay for waking it.
_OF_STRAY = 1e-6  # A stray sliver's weight. It decides only where no other cell does.
# A highest term that a patch sees more weakly than this, as across a wall one cell thick, is zero.
_UNSEEN = 1e-4


class PolynomialFit:
    """Fits a function over chosen owned cells, with the degree of a `space`."""

    def __init__(self, function: fem.Function, space: fem.FunctionSpace) -> None:
        self._domain = domain = space.mesh
        self._dofmap, self._dim, cell_type = space.dofmap, domain.topology.dim, domain.basix_cell()
        degree = space.ufl_element().degree
        monomials = Monomials(self._dim, degree)
        self._recipe = tuple(map(np.array, zip(*monomials.recipe(), strict=True)))
        self._lower = monomials.count(degree - 1)
        # What a cell's shape has beyond the second degree is too small to need points of its own.
        shape_degree = min(domain.geometry.cmaps[0].degree, 2)
        rule = reference.rule(cell_type, degree * (shape_degree + 1) - 1)
        self._values = _sampler(function, rule.points)
        root = np.sqrt(rule.weights / rule.weights.sum())[:, None]
        lower = monomials.at(rule.points)[:, : self._lower]
        self._moments = (root * np.linalg.qr(root * lower)[0]).T.copy()
        element = reference.geometry_element(domain)
        self._to_points, self._to_nodes = (
            element.tabulate(0, points)[0, ..., 0].copy()
            for points in (rule.points, reference.nodes(cell_type, degree))
        )
        self._axes = tuple(range(self._dim))
        self._vertex_map = domain.topology.index_map(0)
        self._count = self._vertex_map.size_local + self._vertex_map.num_ghosts
        corners = domain.topology.connectivity(self._dim, 0).array
        self._cell_vertices = corners.reshape(-1, rule.shape.shape[1])

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        """Return the value at each node of the `cells`, and zero at the others."""
        geometry = self._domain.geometry
        x, nodes = geometry.x.astype(np.float64), geometry.dofmaps[0][cells]
        shapes = x, nodes, self._cell_vertices[cells]
        frames = self._frames(shapes)
        fits = accumulate(self._vertex_map, self._normal_equations(cells, shapes, frames))
        used = np.flatnonzero(fits[:, 0, 0] > 0)

        def solve(share: slice) -> None:
            fits[used[share]] = _solve(fits[used[share]], self._lower)

        for_each(solve, shares(len(used), _LEAST_SHARE))
        return self._blend(cells, shapes, frames, fits)

    def _normal_equations(self, cells: np.ndarray, shapes: tuple, frames: np.ndarray) -> np.ndarray:
        """Return the `cells`' part of each vertex's matrix, with its right-hand sides beside it."""
        (x, nodes, vertices), components = shapes, self._dofmap.bs
        terms = 1 + len(self._recipe[0])
        width = terms + components
        sums = np.zeros((self._count, terms, width + -width % patches.LANES))
        weights = np.where(are_stray(self._domain, cells), _OF_STRAY, 1.0)

        def add(arguments: tuple, own: slice) -> None:
            patches.add_sums(self._axes, *arguments, (own.start, own.stop), sums)

        for first in range(0, len(cells), _BATCH):
            batch = slice(first, first + _BATCH)
            values = self._values(cells[batch])
            data = self._moments @ values.reshape(len(values), -1, components)
            basis = (x, nodes[batch], vertices[batch]), self._to_points, frames, self._recipe
            task = partial(add, (*basis, self._moments, data, weights[batch]))
            for_each(task, shares(self._count, _LEAST_SHARE))
        return sums

    def _blend(
        self, cells: np.ndarray, shapes: tuple, frames: np.ndarray, fits: np.ndarray
    ) -> np.ndarray:
        """Return the weighted mean of the `fits` at each node."""
        (x, nodes, vertices), dofmap = shapes, self._dofmap
        count = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
        parts = shares(len(cells), _LEAST_SHARE, per_thread=1)
        sums = np.zeros((len(parts), count, 1 + dofmap.bs))

        def add(share: int) -> None:
            own = parts[share]
            basis = (x, nodes[own], vertices[own]), self._to_nodes, frames, self._recipe
            patches.blend(self._axes, *basis, fits, dofmap.list[cells[own]], sums[share])

        for_each(add, range(len(parts)))
        blend = accumulate(dofmap.index_map, sums.sum(axis=0))
        return blend[:, 1:] / np.where(blend[:, :1] > 0, blend[:, :1], 1)

    def _frames(self, cells: tuple) -> np.ndarray:
        """Return for each vertex a matrix that makes its patch round, and of unit size."""
        dim, sums = self._dim, np.zeros((self._count, 1 + self._dim, patches.LANES))
        patches.add_spreads(self._axes, cells, self._to_nodes, sums)
        sums, frames = accumulate(self._vertex_map, sums), np.zeros((self._count, dim, dim))
        used = sums[:, dim, dim] > 0
        spread, axes = np.linalg.eigh(sums[used, :dim, :dim] / sums[used, dim, dim, None, None])
        frames[used] = axes / np.sqrt(spread)[:, None]
        return frames


def _sampler(function: fem.Function, points: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return what evaluates a function at reference points of some cells."""
    space = function.function_space
    if isinstance(space, ResultSpace):  # It needs no compiling.
        table = reference.lagrange(space.mesh.basix_cell(), space.ufl_element().degree, points)
        return lambda cells: table @ rows_of(function)[space.dofmap.list[cells]]
    expression = fem.Expression(function, points.astype(function.dtype), dtype=function.dtype)
    return partial(expression.eval, space.mesh)


def _solve(sums: np.ndarray, k: int) -> np.ndarray:
    """Solve each vertex's normal equations, whose first `k` terms are those of the lower degree.

    Returns:
        Side by side: a square root of the fit's covariance under noise in the data, and the fit's
        coefficients.
    """
    terms = sums.shape[1]
    normal, cells = sums[:, :, :terms], sums[:, :1, 0]
    # The first k terms are always determined. Take the highest in the directions that they leave.
    lower = np.linalg.inv(np.linalg.cholesky(normal[:, :k, :k])).transpose(0, 2, 1)
    shared = lower.transpose(0, 2, 1) @ normal[:, :k, k:]
    seen, highest = np.linalg.eigh(normal[:, k:, k:] - shared.transpose(0, 2, 1) @ shared)
    used = seen > _UNSEEN * cells
    highest /= np.sqrt(np.where(used, seen, _UNSEEN**3 * cells))[:, None]
    root = np.zeros(normal.shape)
    root[:, :k, :k] = lower
    root[:, :k, k:] = -lower @ shared @ highest
    root[:, k:, k:] = highest
    amounts = root.transpose(0, 2, 1) @ sums[:, :, terms:]
    amounts[:, k:] *= used[..., None]
    return np.concatenate([root, root @ amounts], axis=2)
