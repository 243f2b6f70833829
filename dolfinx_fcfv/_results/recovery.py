"""Continuous fields from cell values, by least-squares fits over patches of cells."""

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    accumulate,
    check_function,
    create_function,
    degree_of_fit,
    fill_cells,
    largest,
    require,
    rows_of,
    sum_by,
)
from dolfinx_fcfv._model import check_cell_tags
from dolfinx_fcfv._results.linear_fit import LinearFit
from dolfinx_fcfv._results.quadratic_fit import QuadraticFit

_FITS: dict[int, type[LinearFit | QuadraticFit]] = {1: LinearFit, 2: QuadraticFit}


def recover(
    function: fem.Function, tags: mesh.MeshTags | None = None, degree: int | None = None
) -> fem.Function:
    """Return a continuous field, fitted to `function` over the cells around each vertex.

    Polynomials of the fit's degree are recovered exactly, on the boundary too.

    Args:
        function: Of any shape, such as `problem.sigma`. For peaks of the von Mises stress, use
            `von_mises(problem, recovered=True)`: a fit to cell values of it misses them.
        tags: Cell tags that keep materials apart. The result is then a DG function, continuous
            within each tag.
        degree: 1 fits P1 to the values at the cells' midpoints; 2 fits P2 to the cells' linear
            parts. The default is 2 for the results of order 3, and 1 for any other function.
    """
    domain = check_function(function, at_midpoints=degree != 2)
    dim, shape = domain.topology.dim, function.ufl_shape
    if dim != domain.geometry.dim:
        raise ValueError("recover needs a function on the cells, not on the facet submesh.")
    if degree not in (None, 1, 2):
        raise ValueError(f"degree must be 1 or 2, not {degree!r}.")
    degree = degree or degree_of_fit(function)
    if degree == 2 and function.ufl_element().embedded_superdegree == 0:
        raise ValueError("degree=2 needs a function that varies inside each cell. Use degree=1.")
    owned = domain.topology.index_map(dim).size_local
    if tags is None:
        space = fem.functionspace(domain, ("Lagrange", degree, shape))
        result = create_function(space, function.name)
        rows_of(result)[:] = _FITS[degree](function, space)(np.arange(owned, dtype=np.int32))
        result.x.scatter_forward()
        return result

    check_cell_tags(domain, tags, "recover")
    tagged, labels = tags.indices < owned, np.zeros(owned)
    require(domain.comm, tagged.sum() == owned, "recover found cells with no tag. Tag every cell.")
    labels[tags.indices[tagged]] = tags.values[tagged]
    result = create_function(fem.functionspace(domain, ("DG", degree, shape)), function.name)
    fill_cells(result, fit_apart(function, labels, degree))
    return result


def fit_apart(function: fem.Function, labels: np.ndarray, degree: int) -> np.ndarray:
    """Fit over the owned cells of each label, and return the values as [cell, node, component]."""
    domain, labels = function.function_space.mesh, labels.astype(np.float64)
    space = fem.functionspace(domain, ("Lagrange", degree, function.ufl_shape))
    fit, cell_nodes = _FITS[degree](function, space), space.dofmap.list[: len(labels)]
    at_nodes, label = np.zeros((*cell_nodes.shape, space.dofmap.bs)), np.inf
    while (label := largest(domain.comm, labels[labels < label])) > -np.inf:
        cells = np.flatnonzero(labels == label).astype(np.int32)
        at_nodes[cells] = fit(cells)[cell_nodes[cells]]
    return at_nodes


def continuous_displacement(u: fem.Function) -> fem.Function:
    """Make a problem's displacement continuous: by its mean at each node, or by a fit to DG0."""
    cell_dofs = u.function_space.dofmap.list
    if cell_dofs.shape[1] == 1:
        return recover(u)
    domain = u.function_space.mesh
    element = "Lagrange", u.ufl_element().degree, u.ufl_shape
    result = create_function(fem.functionspace(domain, element), u.name)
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
