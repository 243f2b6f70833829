"""From rank 0's cells and groups to DOLFINx's mesh and tags."""

from typing import Any, NamedTuple

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import GroupTags
from dolfinx_fcfv._readers.cells import FileCells, geometry_element
from dolfinx_fcfv._readers.completion import complete_nodes
from dolfinx_fcfv._readers.groups import Group, Names
from dolfinx_fcfv._readers.raw_mesh import distinct

# The fields of `MeshData`, by codimension.
_TAGS = "cell_tags", "facet_tags", "ridge_tags", "peak_tags"


class _Combinations(NamedTuple):
    """The ways in which the groups of one dimension overlap.

    Entities that are in exactly the same groups have the same combination, which is a number.
    Combination 0 is to be in no group.

    Attributes:
        smallest: For each combination, the tag of its smallest group.
        of_tag: For each group's tag, the combinations that make up the group.
    """

    smallest: np.ndarray
    of_tag: dict[int, np.ndarray]


def distribute(cells: FileCells | None, groups: list[Group], comm: MPI.Comm) -> Any:
    """Return DOLFINx's `MeshData`. Only rank 0 has the cells and the groups."""
    from dolfinx.io.gmsh import MeshData, PhysicalGroup

    names = [(group.name, group.dim, group.tag) for group in groups]
    outline = cells and (cells.shape.name, cells.element.basix_element.dim, cells.dim, names)
    shape, count, dim, names = comm.bcast(outline)
    nodes, x = complete_nodes(cells) if cells else (np.empty((0, count)), np.empty((0, dim)))
    domain = mesh.create_mesh(comm, nodes, geometry_element(basix.CellType[shape], count, dim), x)

    tags: dict[str, GroupTags | None] = dict.fromkeys(_TAGS)
    rows = comm.gather(np.asarray(domain.topology.original_cell_index))
    for group_dim in sorted({group_dim for _, group_dim, _ in names}):
        combinations = shares = None
        if cells and rows:
            marks, combinations = _combine(cells, [g for g in groups if g.dim == group_dim])
            shares = [marks[own] for own in rows]
        name = _TAGS[dim - group_dim]
        tags[name] = _tags(domain, group_dim, comm.scatter(shares), comm.bcast(combinations), name)
    found = Names({name: PhysicalGroup(group_dim, tag) for name, group_dim, tag in names})
    return MeshData(domain, physical_groups=found, **tags)


def _combine(cells: FileCells, groups: list[Group]) -> tuple[np.ndarray, _Combinations]:
    """Return the combination of each cell's entities, as [cell, entity], and what each means."""
    dim = groups[0].dim
    known = distinct(np.concatenate([group.keys for group in groups]))
    places = [np.searchsorted(known, group.keys) for group in groups]
    combination, smallest = np.zeros(len(known), np.int64), [0]
    # Each group splits the combinations that it meets. Large groups go first, so that the last to
    # split a combination is its smallest.
    for group, own in sorted(zip(groups, places, strict=True), key=lambda pair: -len(pair[1])):
        met, which = np.unique(combination[own], return_inverse=True)
        combination[own] = len(smallest) + which
        smallest += [group.tag or 0] * len(met)
    of_tag = {
        group.tag or 0: distinct(combination[own])
        for group, own in zip(groups, places, strict=True)
    }
    rows = np.arange(len(cells.nodes), dtype=np.uint64)[:, None]
    keys = rows if dim == cells.dim else cells.entity_keys(dim)
    found = np.searchsorted(known, keys).clip(max=len(known) - 1)
    marks = np.where(known[found] == keys, combination[found], 0).astype(np.int32)
    return marks, _Combinations(np.array(smallest, np.int32), of_tag)


def _tags(
    domain: mesh.Mesh, dim: int, marks: np.ndarray, combinations: _Combinations, name: str
) -> GroupTags:
    """Return this rank's tags of one dimension, from its cells' combinations in `marks`."""
    topology = domain.topology
    topology.create_entities(dim)
    topology.create_connectivity(topology.dim, dim)
    topology.create_connectivity(dim, topology.dim)
    marked = np.flatnonzero(marks)
    of_cells = topology.connectivity(topology.dim, dim).array
    entities, first = np.unique(of_cells[marked], return_index=True)
    own = marks.ravel()[marked[first]]
    plain = mesh.meshtags(domain, dim, entities, combinations.smallest[own])
    plain.name = name
    return GroupTags(plain, own, combinations.of_tag)
