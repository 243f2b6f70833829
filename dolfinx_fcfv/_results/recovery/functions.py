"""Continuous fields from cell values, by least-squares fits over patches of cells."""

from __future__ import annotations

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    HIGHEST_DEGREE,
    accumulate,
    anywhere,
    check_function,
    create_function,
    degree_of_fit,
    fill_cells,
    require,
    rows_of,
    sum_by,
)
from dolfinx_fcfv._mesh import GroupTags
from dolfinx_fcfv._model import check_cell_tags, from_voigt
from dolfinx_fcfv._problem import StressFunction
from dolfinx_fcfv._results.recovery.stress import each_label, patch_fit, recover_stress
from dolfinx_fcfv._system import SolvedSystem


def recover(
    function: fem.Function, tags: mesh.MeshTags | None = None, degree: int | None = None
) -> fem.Function:
    """Return a continuous field, fitted to `function` over the cells around each vertex.

    Polynomials of the fit's degree are recovered exactly, on the boundary too. For the `sigma` of a
    problem or a `Solution` of order 3 or more, the surface's own strain and traction improve on
    that. A copy of it, or one that has been edited, gets the plain fit.

    Args:
        function: A function of any shape, such as `problem.sigma`. For peaks of the von Mises
            stress, use `von_mises(problem, recovered=True)`: a fit to its cell values misses them.
        tags: Cell tags that keep materials apart. The result is then a DG function, continuous
            within each tag.
        degree: 1 fits P1 to the values at the cells' midpoints; 2 fits P2 to the cells' linear
            parts, and so on up to 5. The default is one less than the order for the results of
            orders 3 to 6, and 1 for any other function.

    Returns:
        A Lagrange function of that degree, with the name and the shape of `function`.

    Raises:
        ValueError: If the function is on the facets, `degree` is too high for it, or `tags` miss a
            cell. Also if it is the stress of a `Solution` whose mesh has moved.
        TypeError: If `function` is no `fem.Function`.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Moment(right, 0.5)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(fcfv.recover(problem.sigma), (0.5, 0))[0, 0]:.3f}")
        3.000
    """
    domain = check_function(function, at_midpoints=degree in (None, 1))
    dim, shape = domain.topology.dim, function.ufl_shape
    if dim != domain.geometry.dim:
        raise ValueError("recover needs a function on the cells, not on the facet submesh.")
    if degree not in (None, *range(1, HIGHEST_DEGREE + 1)):
        raise ValueError(f"degree must be from 1 to {HIGHEST_DEGREE}, not {degree!r}.")
    degree = degree or degree_of_fit(function)
    if function.ufl_element().embedded_superdegree < degree - 1:
        raise ValueError(
            f"degree={degree} needs a function that varies inside each cell, with degree "
            f"{degree - 1}. Use degree={degree - 1}."
        )
    labels = labels_of(domain, tags)
    if degree == degree_of_fit(function) and (solution := _solution_behind(function)):
        stress = from_voigt(recover_stress(solution, domain, labels).stress)
        values = stress[..., : shape[0], : shape[1]]
    else:
        fit, space = patch_fit(function, degree)
        values = np.zeros((len(labels), space.dofmap.list.shape[1], space.dofmap.bs))
        for cells in each_label(domain.comm, labels):
            values[cells] = fit(cells)[space.dofmap.list[cells]]
    values = values.reshape(*values.shape[:2], *shape)
    return as_recovered(domain, values, degree, tags is not None, function.name)


def labels_of(domain: mesh.Mesh, tags: mesh.MeshTags | None) -> np.ndarray:
    """Return the tag of each owned cell, or zeros if there are no tags."""
    owned = domain.topology.index_map(domain.topology.dim).size_local
    labels = np.zeros(owned)
    if tags is not None:
        check_cell_tags(domain, tags, "recover")
        tagged = tags.indices < owned
        message = "recover found cells with no tag. Tag every cell."
        require(domain.comm, tagged.sum() == owned, message)
        values = tags.combinations if isinstance(tags, GroupTags) else tags.values
        labels[tags.indices[tagged]] = values[tagged]
    return labels


def as_recovered(
    domain: mesh.Mesh, values: np.ndarray, degree: int, may_jump: bool, name: str
) -> fem.Function:
    """Create a function from its values at the nodes of each owned cell."""
    space = fem.functionspace(domain, ("DG" if may_jump else "Lagrange", degree, values.shape[2:]))
    result, dofmap = create_function(space, name), space.dofmap
    if may_jump:
        fill_cells(result, values)
        return result
    rows = np.zeros((len(rows_of(result)), 1 + dofmap.bs))
    nodes = dofmap.list[: len(values)].ravel()
    rows[nodes, 0], rows[nodes, 1:] = 1, values.reshape(-1, dofmap.bs)
    rows = accumulate(dofmap.index_map, rows)
    rows_of(result)[:] = rows[:, 1:] / rows[:, :1]
    return result


def _solution_behind(function: fem.Function) -> SolvedSystem | None:
    """Return the solve whose unedited stress a function is, or None."""
    if not isinstance(function, StressFunction) or (solution := function.solved) is None:
        return None
    if function.is_kept:
        solution.require_unmoved()
    space = function.function_space
    dim, values = solution.geometry.tensor_size, rows_of(function)
    stress = solution.fields.stress[..., :dim, :dim].reshape(-1, dim * dim).astype(values.dtype)
    own = values[space.dofmap.list[: len(solution.fields.stress)].ravel()]
    return None if anywhere(space.mesh.comm, own != stress) else solution


def continuous_displacement(u: fem.Function) -> fem.Function:
    """Make a problem's displacement continuous: by its mean at each node, or by a fit to DG0."""
    cell_dofs = u.function_space.dofmap.list
    if cell_dofs.shape[1] == 1:
        return recover(u)
    domain = u.function_space.mesh
    element = "Lagrange", u.ufl_element().degree, u.ufl_shape
    result = create_function(fem.functionspace(domain, element), u.name)
    dofmap = result.function_space.dofmap
    owned = domain.topology.index_map(domain.topology.dim).size_local
    values = rows_of(u)[cell_dofs[:owned].ravel()]
    values = np.column_stack([np.ones(len(values)), values])
    sums = sum_by(dofmap.list[:owned].ravel(), values, len(rows_of(result)))
    sums = accumulate(dofmap.index_map, sums)
    rows_of(result)[:] = sums[:, 1:] / sums[:, :1]
    return result
