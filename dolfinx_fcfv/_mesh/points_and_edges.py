"""Vertices and edges, as marks on each owned cell's own, and the faces that hold them."""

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

_TIE = 0.01  # Of a cell's size: far more than rounding moves its faces.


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
    """Choose one face for each marked vertex or edge, alike in any position and on any ranks.

    Holding several faces' nodes at one vertex would strain the cells, since they differ in a bent
    body. Faces of the regions that come `first` are preferred, then those whose nodes, at `points`,
    are nearest to the vertices, then interior ones, on which no other condition acts, and then
    those nearest to the body's centre.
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
    """Return the rows that remain if each key in turn keeps its group's least, within a margin."""
    group, remains = np.unique(group, return_inverse=True)[1], np.ones(len(group), bool)
    for values, margin in keys:
        least = np.full(len(group), np.inf)
        np.minimum.at(least, group[remains], 1.0 * values[remains])
        remains &= values <= least[group] + margin
    return np.flatnonzero(remains)


def _incidence(geometry: Geometry, corners: np.ndarray) -> np.ndarray:
    """Tell for [sub-entity, side] of the reference cell whether the first lies in the second."""
    same = corners[:, None, :, None] == geometry.faces_of_cell[:, None]
    return same.any(axis=3).all(axis=2)
