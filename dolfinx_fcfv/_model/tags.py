"""Values given by cell tag."""

from collections.abc import Mapping

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import create_function, first_found, require, rows_of
from dolfinx_fcfv._mesh import PartMesh, Selection


def by_tag(
    domain: mesh.Mesh, tags: mesh.MeshTags, values: Mapping[int | Selection, ArrayLike]
) -> fem.Function:
    """Return a DG0 function that is `values[tag]` on the cells with each tag.

    Args:
        domain: The mesh.
        tags: Its cell tags.
        values: A number, vector or matrix for each tag, or for a part's solids. Every cell must get
            one. Where groups overlap, the later entry counts.
    """
    check_cell_tags(domain, tags, "by_tag")
    shapes = {np.shape(value) for value in values.values()}
    if len(shapes) != 1:
        raise ValueError("by_tag needs one or more values, all of the same shape.")
    space = fem.functionspace(domain, ("DG", 0, shapes.pop()))
    function = create_function(space, "by_tag")
    rows = rows_of(function)
    given = np.zeros(len(rows), bool)
    named: set[int] = set()
    for key, value in values.items():
        if isinstance(key, Selection):
            cells, named = key.find(domain, tags.dim, "by_tag"), named | key.tags
        else:
            cells, named = tags.find(key), named | {key}
        rows[space.dofmap.list[cells, 0]], given[cells] = np.ravel(value), True
    missing = first_found(domain.comm, sorted({*np.unique(tags.values).tolist()} - named) or None)
    require(
        domain.comm,
        given[: space.dofmap.index_map.size_local],
        f"by_tag has no value for the cell tags {missing}. Add them."
        if missing
        else "by_tag found cells with no tag. Tag every cell.",
    )
    function.x.scatter_forward()
    return function


def by_solid(domain: mesh.Mesh, values: Mapping, name: str) -> fem.Function:
    """Turn a dict whose keys are a part's solids into a function."""
    if not isinstance(domain, PartMesh):
        raise TypeError(
            f"{name} is a dict, which needs the mesh of a part. On any other, use "
            "by_tag(domain, cell_tags, values)."
        )
    return by_tag(domain, domain.tags[domain.topology.dim], values)


def check_cell_tags(domain: mesh.Mesh, tags: mesh.MeshTags, caller: str) -> None:
    """Refuse tags that are not on the cells of `domain`."""
    dim = domain.topology.dim
    if (
        not isinstance(tags, mesh.MeshTags)
        or tags.dim != dim
        or tags.topology.index_map(dim) is not domain.topology.index_map(dim)
    ):
        raise ValueError(f"{caller} needs the cell tags of this mesh, not facet tags or another's.")
