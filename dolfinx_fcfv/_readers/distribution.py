"""From rank 0's cells and groups to DOLFINx's mesh and tags."""

from typing import Any, NamedTuple

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import GroupTags
from dolfinx_fcfv._readers.cells import Cells, geometry_element
from dolfinx_fcfv._readers.completion import complete_nodes
from dolfinx_fcfv._readers.groups import Group, Names
from dolfinx_fcfv._readers.raw_mesh import distinct

_TAGS = "cell_tags", "facet_tags", "ridge_tags", "peak_tags"


class _Combinations(NamedTuple):
    """The ways in which the groups of one dimension overlap. The first is to be in none.

    Attributes:
        smallest: The tag of the smallest group in each.
        of_tag: Those that make up each group.
    """

    smallest: np.ndarray
    of_tag: dict[int, np.ndarray]


def distribute(cells: Cells | None, groups: list[Group], comm: MPI.Comm) -> Any:
    """Return DOLFINx's `MeshData`. Only rank 0 has the cells and the groups."""
    from dolfinx.io.gmsh import MeshData, PhysicalGroup

    names = [(group.name, group.dim, group.tag) for group in groups]
    outline = cells and (cells.shape.name, cells.element.basix_element.dim, cells.dim, names)
    shape, count, dim, names = comm.bcast(outline)
    nodes, x = complete_nodes(cells) if cells else (np.empty((0, count)), np.empty((0, dim)))
    domain = mesh.create_mesh(comm, nodes, geometry_element(basix.CellType[shape], count, dim), x)

    tags: dict[str, GroupTags | None] = dict.fromkeys(_TAGS)
    rows = comm.gather(np.asarray(domain.topology.original_cell_index))
    for own_dim in sorted({own_dim for _, own_dim, _ in names}):
        combinations = shares = None
        if cells and rows:
            marks, combinations = _combine(cells, [g for g in groups if g.dim == own_dim])
            shares = [marks[own] for own in rows]
        name = _TAGS[dim - own_dim]
        tags[name] = _tags(domain, own_dim, comm.scatter(shares), comm.bcast(combinations), name)
    found = Names({name: PhysicalGroup(own_dim, tag) for name, own_dim, tag in names})
    return MeshData(domain, physical_groups=found, **tags)


def _combine(cells: Cells, groups: list[Group]) -> tuple[np.ndarray, _Combinations]:
    """Return the combination that each cell's entities are in, as [cell, entity]."""
    dim, known = groups[0].dim, distinct(np.concatenate([group.keys for group in groups]))
    places = [np.searchsorted(known, group.keys) for group in groups]
    combination, smallest = np.zeros(len(known), np.int64), [0]
    # Each group splits the combinations that it meets, so the last to do so is the smallest.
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
