"""Quadratic least-squares fits over the cells around each vertex, blended into one P2 field.

A fit matches the linear part of the function in each cell, which is all that order 3's stress has.
A node takes the fits of all nearby vertices, weighted by how well their patches determine the value
there. So the surface is served by the patches just beneath it.
"""

from collections.abc import Iterator

import numpy as np
from dolfinx import fem
from scipy import sparse

from dolfinx_fcfv._base import accumulate
from dolfinx_fcfv._mesh import reference

_BATCH = 10_000  # Cells at a time.
# A curvature that a patch sees more weakly than this, as across a wall one cell thick, is zero.
_UNSEEN = 1e-4


class QuadraticFit:
    """Fits a function over chosen owned cells."""

    def __init__(self, function: fem.Function, space: fem.FunctionSpace) -> None:
        self._domain = domain = space.mesh
        self._dofmap, self._dim, cell_type = space.dofmap, domain.topology.dim, domain.basix_cell()
        rule = reference.rule(cell_type, 2 * domain.geometry.cmaps[0].degree + 1)
        self._values = fem.Expression(
            function, rule.points.astype(function.dtype), dtype=function.dtype
        )
        root = np.sqrt(rule.weights / rule.weights.sum())[:, None]
        linear = np.column_stack([np.ones(len(root)), rule.points])
        self._moments = (root * np.linalg.qr(root * linear)[0]).T
        element = reference.geometry_element(domain)
        self._to_points, self._to_nodes = (
            element.tabulate(0, points)[0, ..., 0]
            for points in (rule.points, reference.nodes(cell_type, 2))
        )
        self._vertex_map = domain.topology.index_map(0)
        self._count = self._vertex_map.size_local + self._vertex_map.num_ghosts
        corners = domain.topology.connectivity(self._dim, 0).array
        self._cell_vertices = corners.reshape(-1, rule.shape.shape[1])

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        """Return the value at each P2 node of the `cells`, and zero at the others."""
        dim, dofmap = self._dim, self._dofmap
        batches = [cells[first : first + _BATCH] for first in range(0, len(cells), _BATCH)]
        frames, terms = self._frames(batches), (dim + 1) * (dim + 2) // 2

        sums = np.zeros((self._count, terms, terms + dofmap.bs))
        for batch in batches:
            values = self._values.eval(self._domain, batch).reshape(len(batch), -1, dofmap.bs)
            data = self._moments @ values
            for vertices, offsets in self._from_each_vertex(batch, self._to_points):
                rows = self._moments @ _monomials(offsets @ frames[vertices])
                _add(sums, vertices, rows.transpose(0, 2, 1) @ np.concatenate([rows, data], axis=2))
        coefficients, doubts = _solve(accumulate(self._vertex_map, sums), dim)

        nodes = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
        blend = np.zeros((nodes, 1 + dofmap.bs))
        for batch in batches:
            parts = np.zeros((len(batch), len(self._to_nodes), 1 + dofmap.bs))
            for vertices, offsets in self._from_each_vertex(batch, self._to_nodes):
                monomials = _monomials(offsets @ frames[vertices])
                weight = np.sum((monomials @ doubts[vertices]) ** 2, axis=2, keepdims=True) ** -2
                parts[..., :1] += weight
                parts[..., 1:] += weight * (monomials @ coefficients[vertices])
            _add(blend, dofmap.list[batch].ravel(), parts.reshape(-1, parts.shape[2]))
        blend = accumulate(dofmap.index_map, blend)
        return blend[:, 1:] / np.where(blend[:, :1] > 0, blend[:, :1], 1)

    def _from_each_vertex(
        self, cells: np.ndarray, table: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one vertex of each cell, and the offsets from it of the points of a `table`."""
        geometry = self._domain.geometry
        x = geometry.x[geometry.dofmaps[0][cells], : self._dim].astype(np.float64)
        x -= x[:, :1].copy()
        points = table @ x
        for corner, vertices in enumerate(self._cell_vertices[cells].T):
            yield vertices, points - x[:, corner, None]

    def _frames(self, batches: list[np.ndarray]) -> np.ndarray:
        """Return for each vertex a matrix that makes its patch round, and of unit size."""
        sums = np.zeros((self._count, 1 + self._dim, 1 + self._dim))
        for batch in batches:
            for vertices, offsets in self._from_each_vertex(batch, self._to_nodes):
                rows = np.concatenate([np.ones((*offsets.shape[:2], 1)), offsets], axis=2)
                _add(sums, vertices, rows.transpose(0, 2, 1) @ rows)
        sums = accumulate(self._vertex_map, sums)
        sums[sums[:, 0, 0] == 0] = np.eye(1 + self._dim)
        spread, axes = np.linalg.eigh(sums[:, 1:, 1:] / sums[:, :1, :1])
        return axes / np.sqrt(spread)[:, None]


def _monomials(local: np.ndarray) -> np.ndarray:
    """Return 1, x, and the products of x, scaled so that a rotation of x keeps their norm."""
    first, second = np.triu_indices(local.shape[2])
    products = local[..., first] * local[..., second] * np.where(first == second, 1, np.sqrt(2))
    return np.concatenate([np.ones((*local.shape[:2], 1)), local, products], axis=2)


def _add(sums: np.ndarray, labels: np.ndarray, rows: np.ndarray) -> None:
    present, index = np.unique(labels, return_inverse=True)
    gather = sparse.csc_array((np.ones(len(index)), index, np.arange(len(index) + 1)))
    sums[present] += (gather @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])


def _solve(sums: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each fit's coefficients, and a root of their covariance under noise in the data."""
    terms, k = sums.shape[1], dim + 1
    sums[sums[:, 0, 0] == 0, :, :terms] = np.eye(terms)
    normal, cells = sums[:, :, :terms], sums[:, :1, 0]
    # The linear terms are always determined. Take the curvatures in the directions that they leave.
    linear = np.linalg.inv(np.linalg.cholesky(normal[:, :k, :k])).transpose(0, 2, 1)
    shared = linear.transpose(0, 2, 1) @ normal[:, :k, k:]
    seen, curvatures = np.linalg.eigh(normal[:, k:, k:] - shared.transpose(0, 2, 1) @ shared)
    used = seen > _UNSEEN * cells
    curvatures /= np.sqrt(np.where(used, seen, _UNSEEN**3 * cells))[:, None]
    root = np.zeros(normal.shape)
    root[:, :k, :k], root[:, :k, k:], root[:, k:, k:] = (
        linear,
        -linear @ shared @ curvatures,
        curvatures,
    )
    amounts = root.transpose(0, 2, 1) @ sums[:, :, terms:]
    amounts[:, k:] *= used[..., None]
    return root @ amounts, root
