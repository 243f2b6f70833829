"""Continuous fields from cell values, by least-squares fits over patches of cells."""

import basix
import numpy as np
from dolfinx import common, fem, mesh

from dolfinx_fcfv._base import (
    accumulate,
    anywhere,
    check_function,
    create_function,
    fill_cells,
    require,
    rows_of,
    sum_by,
)
from dolfinx_fcfv._model import check_cell_tags

_MOST_RINGS = 3
# A fit is trusted this far from its points' mean, in squared standard deviations.
_REACH = 25.0


def recover(function: fem.Function, tags: mesh.MeshTags | None = None) -> fem.Function:
    """Return a continuous P1 field fitted to the values of `function` at the cells' midpoints.

    Each vertex takes the value of a linear fit over the cells around it. The patch is widened on
    the boundary, where the fit extrapolates, so linear fields are recovered exactly there too.

    Args:
        function: Of any shape, such as `problem.sigma`. For peaks of the von Mises stress, use
            `von_mises(problem, recovered=True)`: a fit to cell values of it misses them.
        tags: Cell tags that keep materials apart. The result is then a DG1 function, continuous
            within each tag.
    """
    domain = check_function(function, at_midpoints=True)
    dim, shape = domain.topology.dim, function.ufl_shape
    if dim != domain.geometry.dim:
        raise ValueError("recover needs a function on the cells, not on the facet submesh.")
    owned = domain.topology.index_map(dim).size_local
    space = fem.functionspace(domain, ("Lagrange", 1, shape))
    cell_nodes, index_map = space.dofmap.list[:owned], space.dofmap.index_map
    x = np.zeros((index_map.size_local + index_map.num_ghosts, dim))
    x[space.dofmap.list] = domain.geometry.x[
        domain.geometry.dofmaps[0][:, : cell_nodes.shape[1]], :dim
    ]

    middle = np.mean(basix.geometry(domain.basix_cell()), axis=0, keepdims=True)
    expression = fem.Expression(function, middle.astype(function.dtype), dtype=function.dtype)
    values = expression.eval(domain, np.arange(owned, dtype=np.int32)).reshape(
        owned, space.dofmap.bs
    )
    if tags is None:
        result = create_function(space, function.name)
        rows_of(result)[:] = _fit(index_map, x, cell_nodes, values)
        result.x.scatter_forward()
        return result

    check_cell_tags(domain, tags, "recover")
    tagged = tags.indices < owned
    require(domain.comm, tagged.sum() == owned, "recover found cells with no tag. Tag every cell.")
    at_corners = np.zeros((*cell_nodes.shape, space.dofmap.bs))
    for tag in np.unique(np.concatenate(domain.comm.allgather(np.unique(tags.values)))):
        cells = tags.indices[tagged & (tags.values == tag)]
        at_corners[cells] = _fit(index_map, x, cell_nodes[cells], values[cells])[cell_nodes[cells]]
    result = create_function(fem.functionspace(domain, ("DG", 1, shape)), function.name)
    fill_cells(result, at_corners)
    return result


def continuous_displacement(u: fem.Function) -> fem.Function:
    """Return P1 from a problem's displacement: the mean of DG1 at each vertex, or a fit to DG0."""
    cell_dofs = u.function_space.dofmap.list
    if cell_dofs.shape[1] == 1:
        return recover(u)
    domain = u.function_space.mesh
    result = create_function(fem.functionspace(domain, ("Lagrange", 1, u.ufl_shape)), u.name)
    dofmap, owned = (
        result.function_space.dofmap,
        domain.topology.index_map(domain.topology.dim).size_local,
    )
    values = rows_of(u)[cell_dofs[:owned].ravel()]
    values = np.column_stack([np.ones(len(values)), values])
    sums = accumulate(
        dofmap.index_map, sum_by(dofmap.list[:owned].ravel(), values, len(rows_of(result)))
    )
    rows_of(result)[:] = sums[:, 1:] / sums[:, :1]
    return result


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
    """Return the sums for r + step in place of r."""
    moved, dim = sums.copy(), step.shape[1]
    moved[:, 1:] += step[:, :, None] * moved[:, :1]
    moved[:, :, 1 : 1 + dim] += moved[:, :, :1] * step[:, None]
    return moved


def _evaluate(sums: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each fit's value at its node, and the node's leverage: infinite for a flat patch."""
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
