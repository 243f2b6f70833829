"""Linear least-squares fits over the cells around each vertex.

With the values v at the cells' midpoints, which are at r from the vertex, the vertex gets the a of

    min over a, b of Σ (a + b · r − v)²

This is not `PolynomialFit` with degree 1, and both stay. Here a cell gives one value, so the cells
at a vertex of the boundary are often too few for a fit, and the patch grows by rings of neighbours.
There a cell gives a whole polynomial, so one ring always serves, and the fits of several vertices
are blended instead. The two share only the idea of summing normal equations across ranks.
"""

from functools import partial

import basix
import numpy as np
from dolfinx import common, fem

from dolfinx_fcfv._base import accumulate, anywhere, sum_by

_MOST_RINGS = 3
# A fit is trusted this far from its points' mean, in squared standard deviations.
_REACH = 25.0


class LinearFit:
    """Fits a function's values at the midpoints of chosen owned cells."""

    def __init__(self, function: fem.Function, space: fem.FunctionSpace) -> None:
        domain, self._dofmap = space.mesh, space.dofmap
        dim, index_map, nodes = domain.topology.dim, space.dofmap.index_map, space.dofmap.list
        self._x = np.zeros((index_map.size_local + index_map.num_ghosts, dim))
        self._x[nodes] = domain.geometry.x[domain.geometry.dofmaps[0][:, : nodes.shape[1]], :dim]
        middle = np.mean(basix.geometry(domain.basix_cell()), axis=0, keepdims=True)
        expression = fem.Expression(function, middle.astype(function.dtype), dtype=function.dtype)
        self._evaluate = partial(expression.eval, domain)

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        """Return the value at each vertex of the `cells`, and zero at the others."""
        values = self._evaluate(cells).reshape(len(cells), self._dofmap.bs)
        return _fit(self._dofmap.index_map, self._x, self._dofmap.list[cells], values)


def _fit(
    index_map: common.IndexMap, x: np.ndarray, cell_nodes: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the fitted value at each node of the given cells.

    A patch is kept as the sums of (1, r) ⊗ (1, r, value), with r measured from its node. Sums add
    up across ranks, and a wider patch is the sum of the patches next to it.
    """
    dim = x.shape[1]
    centres = x[cell_nodes].mean(axis=1)
    sums = np.zeros((len(x), 1 + dim, 1 + dim + values.shape[1]))
    for nodes in cell_nodes.T:
        row = np.column_stack([np.ones(len(nodes)), centres - x[nodes], values])
        for k in range(1 + dim):
            sums[:, k] += sum_by(nodes, row[:, k, None] * row, len(x))
    sums = accumulate(index_map, sums)

    result, pending = np.zeros((len(x), values.shape[1])), sums[:, 0, 0] > 0
    for ring in range(_MOST_RINGS):
        result[pending], leverage = _evaluate(sums[pending], dim)
        # A first ring serves only nodes that lie well inside it.
        pending[pending] = leverage > (0.7 if ring == 0 else _REACH)
        if ring + 1 == _MOST_RINGS or not anywhere(index_map.comm, pending):
            break
        near = pending[cell_nodes].any(axis=1)
        nodes, centre = cell_nodes[near].T, centres[near]
        of_cell = np.sum([_move(sums[n], x[n] - centre) for n in nodes], axis=0)
        wider = np.sum([sum_by(n, _move(of_cell, centre - x[n]), len(x)) for n in nodes], axis=0)
        sums[pending] = accumulate(index_map, wider)[pending]
    return result


def _move(sums: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return a patch's sums with r measured from another point, which adds `step` to each r."""
    moved, dim = sums.copy(), step.shape[1]
    moved[:, 1:] += step[:, :, None] * moved[:, :1]
    moved[:, :, 1 : 1 + dim] += moved[:, :, :1] * step[:, None]
    return moved


def _evaluate(sums: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each fit's value at its node, and the node's leverage.

    The leverage is the node's squared distance from the mean of the patch's points, in their
    standard deviations. It is infinite if those points lie in one plane, or in 2D on one line.
    """
    means = sums / sums[:, :1, :1]
    centre = means[:, 1:, 0]
    covariance = means[:, 1:, 1:] - centre[:, :, None] * means[:, :1, 1:]
    spread, frame = np.linalg.eigh(covariance[:, :, :dim])
    resolved = spread > 1e-10 * np.einsum("naa->n", means[:, 1:, 1 : 1 + dim])[:, None]
    along = np.einsum("nak,na->nk", frame, centre)
    pull = along * resolved / np.where(resolved, spread, 1)
    leverage = np.einsum("nk,nk->n", pull, along)
    # In a layer one cell thick there is nothing to extrapolate from: fall back towards the mean.
    pull /= np.maximum(1, leverage / _REACH)[:, None]
    step = np.einsum("nak,nk,nav->nv", frame, pull, covariance[:, :, dim:], optimize=True)
    return means[:, 0, 1 + dim :] - step, np.where(resolved.all(axis=1), leverage, np.inf)
