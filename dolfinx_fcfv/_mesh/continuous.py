"""Continuous spaces on the cells, which serve the solvers as coarse levels."""

from typing import NamedTuple

import basix
import numpy as np

from dolfinx_fcfv._base import Numbering
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.nodes import Nodes
from dolfinx_fcfv._mesh.topology import Topology


class Continuous(NamedTuple):
    """A continuous finite element space. The rank that owns a point has all the cells around it.

    Attributes:
        numbering: The distribution of the space's points, which carry its degrees of freedom.
        of_cell: The points of each cell.
        to_nodes: The matrix that takes values at a cell's points to values at its face nodes.
    """

    numbering: Numbering
    of_cell: np.ndarray
    to_nodes: np.ndarray


def linear_space(nodes: Nodes) -> Continuous:
    """Return the space P1 or Q1, whose points are the vertices."""
    topology = nodes.geometry.topology
    corners = np.eye(topology.cell_vertices.shape[1])[nodes.geometry.faces_of_cell]
    face = nodes.geometry.face_type
    to_nodes = np.concatenate(
        reference.lagrange(face, 1, reference.nodes(face, nodes.degree)) @ corners
    )
    return Continuous(topology.vertices, topology.cell_vertices, to_nodes)


def quadratic_space(nodes: Nodes) -> Continuous:
    """Return the space P2, or the quadratic serendipity space on quadrilaterals and hexahedra.

    Its functions reach the face nodes by projection on the shape functions of each face.
    """
    geometry, cell_type = nodes.geometry, nodes.geometry.topology.cell_type
    if reference.is_simplex(cell_type):
        element = basix.create_element(basix.ElementFamily.P, cell_type, 2)
    else:
        variants = basix.LagrangeVariant.equispaced, basix.DPCVariant.simplex_equispaced
        element = basix.create_element(basix.ElementFamily.serendipity, cell_type, 2, *variants)
    rule = reference.rule(geometry.face_type, nodes.degree + max(2, nodes.degree))
    points = rule.shape @ np.asarray(basix.geometry(cell_type))[geometry.faces_of_cell]
    tables = [nodes.projection(rule) @ element.tabulate(0, p)[0, ..., 0] for p in points]
    return Continuous(*_number_vertices_and_edges(geometry.topology), np.concatenate(tables))


def _number_vertices_and_edges(topology: Topology) -> tuple[Numbering, np.ndarray]:
    """Number the vertices and edges together. Return the numbering, and the points of each cell.

    An edge belongs to the rank that owns its end with the lower global number.
    """
    vertices, numbers = topology.vertices, topology.vertices.global_numbers()
    ends = numbers[topology.cell_vertices[:, reference.sub_entities(topology.cell_type, 1)]]
    # An edge's key combines the local number of its lower end with the global one of the other.
    keys = vertices.localise(ends.min(axis=2)).astype(np.int64) * vertices.global_size
    keys += ends.max(axis=2)
    lower, higher = np.divmod(np.unique(keys), vertices.global_size)
    starts = np.searchsorted(lower, np.arange(vertices.owned + 1))
    higher = higher[: starts[-1]]
    own = Numbering(topology.comm, vertices.owned + len(higher))
    of_vertex, of_edge = np.split(own.global_numbers(), [vertices.owned])

    # The edges at ghost vertices get their numbers from the owners of those vertices.
    widths, (ghost_higher, of_ghost_edge) = vertices.halo.fetch_rows(starts, higher, of_edge)
    lower = np.repeat(np.arange(vertices.size), np.append(np.diff(starts), widths))
    edges = np.searchsorted(lower * vertices.global_size + np.append(higher, ghost_higher), keys)
    of_cell = np.hstack(
        [
            vertices.extend(of_vertex)[topology.cell_vertices],
            np.append(of_edge, of_ghost_edge)[edges],
        ]
    )
    numbering = Numbering(topology.comm, own.owned, of_cell)
    return numbering, numbering.localise(of_cell)
