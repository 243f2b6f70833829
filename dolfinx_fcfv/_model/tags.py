"""Values given by cell tag."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import create_function, first_found, require, rows_of
from dolfinx_fcfv._mesh import PartMesh, Selection
from dolfinx_fcfv._model.expressions import as_expression, holds_ufl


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
        TypeError: If a key names a part's faces instead of its solids, or a value is no constant.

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
    if any(holds_ufl(value) or callable(value) for value in values.values()):
        raise TypeError(
            "by_tag takes numbers, vectors or matrices. For values that vary, multiply its result "
            "by a UFL expression, or choose with ufl.conditional."
        )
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


def by_solid(domain: mesh.Mesh, values: Mapping, name: str) -> ufl.core.expr.Expr:
    """Turn a dict whose keys are a part's solids into one expression for the whole mesh."""
    if not isinstance(domain, PartMesh):
        raise TypeError(
            f"{name} is a dict, which needs the mesh of a part. On any other, use "
            "by_tag(domain, cell_tags, values)."
        )
    tags = domain.tags[domain.topology.dim]
    if any(callable(value) and not holds_ufl(value) for value in values.values()):
        raise TypeError(
            f"{name} is a dict with a callable in it. Write that value in UFL, with "
            "x = ufl.SpatialCoordinate(domain), or give one callable for all solids."
        )
    if not any(map(holds_ufl, values.values())):
        return by_tag(domain, tags, values)
    entries = [_as_ufl(value) for value in values.values()]
    if len({entry.ufl_shape for entry in entries}) > 1:
        raise ValueError(f"{name} needs values that are all of the same shape.")
    number = by_tag(domain, tags, {key: k for k, key in enumerate(values)})
    chosen = entries[0]
    for k, entry in enumerate(entries[1:], 1):
        chosen = ufl.conditional(number > k - 0.5, entry, chosen)
    return chosen


def _as_ufl(value: Any) -> ufl.core.expr.Expr:
    return ufl.as_ufl(as_expression(value if holds_ufl(value) else np.asarray(value).tolist()))


def check_cell_tags(domain: mesh.Mesh, tags: mesh.MeshTags, caller: str) -> None:
    """Refuse tags that are not on the cells of `domain`."""
    dim = domain.topology.dim
    if (
        not isinstance(tags, mesh.MeshTags)
        or tags.dim != dim
        or tags.topology.index_map(dim) is not domain.topology.index_map(dim)
    ):
        raise ValueError(f"{caller} needs the cell tags of this mesh, not facet tags or another's.")
