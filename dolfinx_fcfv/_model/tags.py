"""Values given by cell tag."""

from collections.abc import Mapping

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import create_function, first_found, require, rows_of


def by_tag(domain: mesh.Mesh, tags: mesh.MeshTags, values: Mapping[int, ArrayLike]) -> fem.Function:
    """Return a DG0 function that is `values[tag]` on the cells with each tag.

    Args:
        domain: The mesh.
        tags: Its cell tags.
        values: A number, vector or matrix for each tag. Every cell must get one.
    """
    check_cell_tags(domain, tags, "by_tag")
    shapes = {np.shape(value) for value in values.values()}
    if len(shapes) != 1:
        raise ValueError("by_tag needs one or more values, all of the same shape.")
    space = fem.functionspace(domain, ("DG", 0, shapes.pop()))
    function = create_function(space, "by_tag")
    rows = rows_of(function)
    given = np.zeros(len(rows), bool)
    for tag, value in values.items():
        rows[space.dofmap.list[tags.find(tag), 0]] = np.ravel(value)
        given[tags.find(tag)] = True
    missing = first_found(
        domain.comm, sorted({*np.unique(tags.values).tolist()} - {*values}) or None
    )
    require(
        domain.comm,
        given[: space.dofmap.index_map.size_local],
        f"by_tag has no value for the cell tags {missing}. Add them."
        if missing
        else "by_tag found cells with no tag. Tag every cell.",
    )
    function.x.scatter_forward()
    return function


def check_cell_tags(domain: mesh.Mesh, tags: mesh.MeshTags, caller: str) -> None:
    """Refuse tags that are not on the cells of `domain`."""
    dim = domain.topology.dim
    if (
        not isinstance(tags, mesh.MeshTags)
        or tags.dim != dim
        or tags.topology.index_map(dim) is not domain.topology.index_map(dim)
    ):
        raise ValueError(f"{caller} needs the cell tags of this mesh, not facet tags or another's.")
