"""Selecting vertices and edges, and choosing the face through which a condition acts on each.

The unknowns lie on faces, so a condition on a vertex or an edge acts on the nodes of one face
there. Vertices and edges are marked within each owned cell, as [cell, vertex] or [cell, edge].
"""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from scipy.spatial import KDTree

from dolfinx_fcfv._base import (
    accumulate,
    anywhere,
    first_found,
    on_all_ranks,
    send_to_owners,
    spell,
    total,
)
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.nodes import Nodes
from dolfinx_fcfv._mesh.regions import Facets, Region, apply_marker, check_indices, side_region

_TIE = 0.01  # Distances within this many cell sizes count as equal. Rounding is far smaller.


def mark_vertices(geometry: Geometry, points: np.ndarray, name: str) -> np.ndarray:
    """Mark [cell, vertex] at the given points, which are the same on all ranks."""
    topology, comm, dim = geometry.topology, geometry.comm, geometry.dim
    distance, nearest = KDTree(topology.x[: topology.vertices.owned, :dim]).query(points[:, :dim])
    least = total(comm, distance, MPI.MIN)
    for k in np.flatnonzero(least > 2 * geometry.rounding)[:1]:
        vertex = first_found(comm, topology.x[nearest[k]] if distance[k] == least[k] else None)
        raise ValueError(
            f"{name}: the mesh has no vertex at {spell(points[k, :dim])}. The nearest is "
            f"{spell(vertex[:dim], 9)}. Use that, or put one there with gmsh.model.occ.fragment."
        )
    marked = np.zeros(topology.vertices.owned, bool)
    marked[nearest[distance == least]] = True
    return topology.vertices.extend(marked)[topology.cell_vertices[: topology.cells.owned]]


def mark_edges(domain: mesh.Mesh, geometry: Geometry, edges: Facets, name: str) -> np.ndarray:
    """Return for [cell, edge] how many cells share it, or zero if it is not among `edges`."""
    if geometry.dim == 2:
        raise ValueError(f"{name}: in 2D the edges are the facets. Pass them without Edges.")
    topology, owned = geometry.topology, geometry.topology.cells.owned
    domain.topology.create_connectivity(3, 1)
    edge_map, ends = domain.topology.index_map(1), reference.sub_entities(topology.cell_type, 1)
    of_cell = domain.topology.connectivity(3, 1).array.reshape(-1, len(ends))[:owned]
    marked = np.zeros(edge_map.size_local + edge_map.num_ghosts, np.int32)
    with on_all_ranks(geometry.comm):
        if callable(edges):
            cells, slots = np.nonzero(topology.on_boundary[:owned] @ _incidence(geometry, ends).T)
            x = topology.x[topology.cell_vertices[cells[:, None], ends[slots]]].reshape(-1, 3)
            marked[of_cell[cells, slots]] = apply_marker(edges, x, name).reshape(-1, 2).all(axis=1)
        else:
            marked[check_indices(edges, len(marked), name, "edge")] = 1
    marked = accumulate(edge_map, marked) > 0
    if not anywhere(geometry.comm, marked):
        raise ValueError(
            f"{name}: the set of edges is empty on every rank. Check the tag or the marker, which "
            "finds boundary edges only. To get edges along a line, draw it in the CAD model."
        )
    shared = accumulate(edge_map, np.bincount(of_cell.ravel(), minlength=len(marked)))
    return (marked * shared)[of_cell]


def holding_faces(
    domain: mesh.Mesh,
    nodes: Nodes,
    points: np.ndarray,
    marks: np.ndarray,
    dim: int,
    first: list[Region],
) -> Region:
    """Choose one face for each marked vertex or edge, whatever the body's position and partition.

    The nodes that several faces have at one vertex move differently in a bent body, so holding them
    all would strain the cells. The choice prefers, in this order: faces of the regions `first`;
    faces whose nodes are nearest to the vertices; interior faces, on which no other condition acts;
    faces nearest to the body's centre; and the first cell in the mesh's input.

    Args:
        domain: The mesh.
        nodes: The nodes on the faces.
        points: The position of each node.
        marks: Nonzero at the chosen [owned cell, vertex] or [owned cell, edge].
        dim: 0 for vertices, or 1 for edges.
        first: Regions whose faces are preferred.
    """
    geometry, topology = nodes.geometry, nodes.geometry.topology
    cells, corners = topology.cells, reference.sub_entities(topology.cell_type, dim)
    preferred = np.zeros((cells.owned, len(geometry.faces_of_cell)), bool)
    for region in first:
        preferred[*region.entities.T] = True
    cell, which = np.nonzero(cells.extend(marks))
    rows, side = np.nonzero(_incidence(geometry, corners)[which])
    vertices = topology.cell_vertices[cell[rows, None], corners[which[rows]]]
    numbers = topology.vertices.global_numbers()[vertices]
    here = ~topology.vertices.is_remote(numbers.min(axis=1))  # Such a vertex has all its cells.
    cell, which, side, vertices, numbers = (
        part[here] for part in (cell[rows], which[rows], side, vertices, numbers)
    )

    face = topology.cell_faces[cell, side]
    ends = np.hstack([nodes.at(face, vertex[:, None]) for vertex in vertices.T])
    gaps = points[ends] - geometry.x[vertices, : geometry.dim]
    entity = numbers.min(axis=1) * topology.vertices.global_size + numbers.max(axis=1)
    volume = geometry.volume[: cells.owned]
    centre = total(geometry.comm, volume @ geometry.centroid[: cells.owned])
    centre /= total(geometry.comm, volume.sum())
    given_order = cells.extend(np.asarray(domain.topology.original_cell_index)[: cells.owned])
    width = geometry.volume[cell] ** (1 / geometry.dim)
    best = _least(
        entity,
        (~cells.extend(preferred)[cell, side], 0),
        (np.linalg.norm(gaps, axis=2).sum(axis=1), 4 * geometry.rounding),
        (topology.on_boundary[cell, side], 0),
        (np.linalg.norm(geometry.face_centroid[face] - centre, axis=1), _TIE * width),
        (given_order[cell] * len(geometry.faces_of_cell) + side, 0),
    )
    chosen = np.column_stack([cells.global_numbers()[cell[best]], side[best], which[best]])
    cell, side, which = send_to_owners(geometry.comm, cells.owner(chosen[:, 0]), chosen).T
    return replace(side_region(domain, geometry, cell - cells.start, side), stands_for=(dim, which))


def _least(group: np.ndarray, *keys: tuple[np.ndarray, np.ndarray | float]) -> np.ndarray:
    """Return the rows that are lexicographically least in their `group`.

    Each key is (values, margin). Values within the margin of the least are tied, and the next key
    decides among them.
    """
    group, remains = np.unique(group, return_inverse=True)[1], np.ones(len(group), bool)
    for values, margin in keys:
        least = np.full(len(group), np.inf)
        np.minimum.at(least, group[remains], 1.0 * values[remains])
        remains &= values <= least[group] + margin
    return np.flatnonzero(remains)


def _incidence(geometry: Geometry, corners: np.ndarray) -> np.ndarray:
    """Tell which sides of the reference cell hold each vertex or edge, as [entity, side]."""
    same = corners[:, None, :, None] == geometry.faces_of_cell[:, None]
    return same.any(axis=3).all(axis=2)
