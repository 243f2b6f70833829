"""Values given by cell tag."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import create_function, first_found, require, rows_of
from dolfinx_fcfv._mesh import PartMesh, Selection


def by_tag(
    domain: mesh.Mesh, tags: mesh.MeshTags, values: Mapping[int | Selection, ArrayLike]
) -> fem.Function:
    """Make a function that is constant in each cell, from a value for each cell tag.

    Use it for a material constant, a body force or an initial strain that differs between regions.

    Args:
        domain: The DOLFINx mesh.
        tags: The `MeshTags` of its cells.
        values: A dict from cell tags, or from a part's solids, to numbers, vectors or matrices, all
            of one shape. Every cell must get a value. Where keys overlap, the later entry counts.

    Returns:
        A DG0 `fem.Function` that equals `values[tag]` in the cells with that tag.

    Raises:
        ValueError: If `tags` are not cell tags of `domain`, `values` is empty or mixes shapes, a
            cell gets no value, or a key names solids of a part that `domain` is no mesh of.
        TypeError: If a key names a part's faces instead of its solids.

    Example:
        >>> from mpi4py import MPI
        >>> import numpy as np
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
        >>> cells = np.arange(8, dtype=np.int32)
        >>> is_right = mesh.compute_midpoints(square, 2, cells)[:, 0] > 0.5
        >>> tags = mesh.meshtags(square, 2, cells, np.where(is_right, 2, 1))
        >>> E = fcfv.by_tag(square, tags, {1: 210e3, 2: 70e3})
        >>> print(f"{fcfv.probe(E, (0.9, 0.2)):.0f}")
        70000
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
            cells = key.find(domain, tags.dim, "by_tag")
            named |= key.tags
        else:
            cells = tags.find(key)
            named.add(key)
        rows[space.dofmap.list[cells, 0]] = np.ravel(value)
        given[cells] = True
    present = set(np.unique(tags.values).tolist())
    missing = first_found(domain.comm, sorted(present - named) or None)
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
    """Turn a dict whose keys are a part's solids into a DG0 function."""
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
