"""Points and edges, and where on a mesh a condition acts."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import basix
import numpy as np
from dolfinx import mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import (
    CurvedCells,
    Facets,
    Nodes,
    Pieces,
    Quadrature,
    Region,
    cell_region,
    holding_faces,
    locate,
    mark_edges,
    mark_vertices,
    reference,
    select_facets,
    side_region,
)
from dolfinx_fcfv._model.properties import missing_property
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Field, Shape, Value


@dataclass(frozen=True, eq=False)
class Points:
    """Single points, as the place of a `Displacement`, a `Force` or a `reaction`.

    They need order 3 to 6. The stress at a loaded point is infinite. A support at a point gets its
    force right, but gives way more on a finer mesh.

    Args:
        coordinates: One point, or an array with a point in each row, the same on every rank. A
            force may act anywhere in the body, and is shared equally among the points. A support
            must be at a vertex of the mesh.

    Raises:
        ValueError: From the problem that uses them, if the order is 1 or 2, `coordinates` have the
            wrong shape or differ between ranks, a point is outside the mesh, or a support is not at
            a vertex.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, corner = (lambda x: x[0] < 1e-9), fcfv.Points((1, 1))
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(corner, (0, -2))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, left).force[1]:.3f}")
        2.000
    """

    coordinates: ArrayLike


@dataclass(frozen=True, eq=False)
class Edges:
    """Edges of a 3D mesh, as the place of a `Displacement`, a `Force` or a `reaction`.

    They need order 3 to 6. The stress along a loaded line is infinite. A support on a line gets its
    force right, but gives way more on a finer mesh.

    Args:
        edges_or_marker: Local edge indices, or a marker function of x. A marker finds the boundary
            edges of which it accepts both ends.

    Raises:
        ValueError: From the problem that uses them, if the order is 1 or 2, the mesh is 2D, the set
            of edges is empty, or an index is out of range.
        TypeError: From the problem that uses them, if the argument is neither a list of integers
            nor a marker.

    Example:
        A knife edge under a beam, along the line x = 0, z = 0.

        >>> import dolfinx_fcfv as fcfv
        >>> line = fcfv.Edges(lambda x: (abs(x[0]) < 1e-9) & (abs(x[2]) < 1e-9))
        >>> knife = fcfv.Displacement(line, 0, components=2)
    """

    edges_or_marker: Facets


Place = Facets | Points | Edges


class Traces(Protocol):
    """The displacement of each cell on its faces, in terms of the cell's degrees of freedom.

    Attributes:
        dofs: The number of a cell's degrees of freedom for each component: those at the nodes of
            its faces, and its own.
    """

    dofs: int

    def monomials(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the monomials of each cell's polynomial at points[cell, point]."""

    def trace_matrices(self, faces: np.ndarray) -> np.ndarray:
        """Return a matrix for each row of (cell, side), which acts on the degrees of freedom.

        It gives the coefficients of the cell's polynomial, and then at each node of the face the
        difference between the face's unknown and that polynomial's projection.
        """


class Body(Protocol):
    """The mesh as a scheme sees it.

    Attributes:
        nodes: The nodes on the faces, which carry the unknowns.
        pieces: The connected pieces of the mesh.
        curved: The real shape of the cells, or None if the scheme takes them as straight.
        traces: The cells' displacement on their faces, or None for orders 1 and 2.
        points: The position of each node.
        volume, centroid: The measures of each cell, as the scheme integrates it.
    """

    nodes: Nodes
    pieces: Pieces
    curved: CurvedCells | None
    traces: Traces | None
    points: np.ndarray
    volume: np.ndarray
    centroid: np.ndarray


@dataclass(frozen=True)
class Site:
    """Finds on the mesh the facets, points or edges that one condition names.

    Attributes:
        name: How messages refer to the condition.
        place: The facets, `Points` or `Edges` as the user gave them, or None for the whole body.
        cells: All owned cells.
        memory: The entities that markers and points have found. They are kept when the mesh moves.
        rigid: The faces of all rigid bodies, which a support at their vertices must hold.
        pairings: The pairings of all joints, which may have faces in common.
        properties: The names of those that the material has, such as its density.
    """

    name: str
    place: Place | None
    body: Body
    cells: Region
    memory: dict[str, Any] = field(default_factory=dict)
    rigid: list[Region] = field(default_factory=list)
    pairings: list[Any] = field(default_factory=list)
    properties: Collection[str] = ()

    @property
    def is_concentrated(self) -> bool:
        """Whether the place is `Points` or `Edges`."""
        return isinstance(self.place, Points | Edges)

    def at(self, place: Place) -> Site:
        """Return the site of the condition's second place."""
        return replace(self, place=place, memory=self.memory.setdefault("others", {}))

    def needs_high_order(self) -> None:
        """Refuse a scheme whose faces have only one node."""
        if self.body.traces is None:
            raise ValueError(f"{self.name} needs order=3 or more.")

    def needs_property(self, name: str) -> None:
        """Refuse a material that lacks a property."""
        if name not in self.properties:
            raise ValueError(missing_property(name, self.name))

    def field(self, value: Value, region: Region, shapes: Sequence[Shape]) -> Field:
        """Bind a value of the condition to a region. It must have one of the `shapes`."""
        return Field(value, region, shapes, self.name)

    def facets(self, interior: bool = False) -> Region:
        """Return the facets, which must be on the boundary unless `interior` is true.

        Facets on the axis of an axisymmetric model have no area, and are left out.
        """
        domain, geometry = self.cells.domain, self.cells.geometry
        if isinstance(self.place, Points | Edges):
            raise TypeError(
                f"{self.name} needs facets. Only Displacement and Force take Points or Edges."
            )
        if self.place is None:
            raise TypeError(f"{self.name} needs facets, not None.")
        if "facets" in self.memory:
            region = side_region(domain, geometry, *self.memory["facets"].T)
        else:
            region = select_facets(domain, geometry, self.place, self.name, interior)
        if callable(self.place):
            self.memory["facets"] = region.entities
        return replace(region.part(~region.on_axis), curved=self.body.curved)

    def marks(self) -> tuple[int, np.ndarray]:
        """Return 0 for points or 1 for edges, and marks on them as [owned cell, vertex or edge].

        The mark on an edge is the number of cells that share it.
        """
        domain, geometry, place = self.cells.domain, self.cells.geometry, self._points_or_edges()
        if isinstance(place, Edges):
            if not (callable(place.edges_or_marker) and "edges" in self.memory):
                self.memory["edges"] = mark_edges(
                    domain, geometry, place.edges_or_marker, self.name
                )
            return 1, self.memory["edges"]
        x = locate.check_points(domain, place.coordinates, self.name)
        if not np.array_equal(x, self.memory.get("points", ())):
            self.memory.update(vertices=mark_vertices(geometry, x, self.name), points=x)
        return 0, self.memory["vertices"]

    def holding_faces(self) -> Region:
        """Return the faces whose nodes stand for the points or edges."""
        dim, marks = self.marks()
        body = self.body
        region = holding_faces(
            self.cells.domain, body.nodes, body.points, marks > 0, dim, self.rigid
        )
        return replace(region, curved=body.curved)

    def shares(self) -> Samples:
        """Return ones at the points or along the edges, shared among the cells that have them."""
        domain, geometry, place = self.cells.domain, self.cells.geometry, self._points_or_edges()
        if isinstance(place, Points):
            x = locate.check_points(domain, place.coordinates, self.name)
            index, cells, _ = locate.nearest_cells(domain, x)
            shared = total(geometry.comm, sum_by(index, np.ones(len(index)), len(x)))[index]
            points = x[index, None, : geometry.dim] - geometry.origin
            weights, vertices = 1 / shared[:, None], np.empty((len(cells), 0), int)
        else:
            assert self.body.curved
            shared = self.marks()[1]
            cells, slots = np.nonzero(shared)
            ends = reference.sub_entities(geometry.topology.cell_type, 1)
            rule = reference.rule(basix.CellType.interval, max(6, 2 * self.body.nodes.degree + 2))
            tables = np.array([self.body.curved.face_table(pair, rule)[:2] for pair in ends])
            points, tangents = (tables[slots, k] @ self.body.curved.nodes[cells] for k in (0, 1))
            weights = np.linalg.norm(tangents, axis=2) * rule.weights / shared[cells, slots, None]
            vertices = geometry.topology.cell_vertices[cells[:, None], ends[slots]]
        size, centroid = weights.sum(axis=1), points.mean(axis=1)
        region = replace(
            self.cells, index=cells, entities=cells, vertices=vertices, size=size, centroid=centroid
        )
        quadrature = Quadrature(size, points - centroid[:, None], weights / size[:, None])
        return Samples(region, np.ones(weights.shape), 0, quadrature)

    def _points_or_edges(self) -> Points | Edges:
        """Return the place. Refuse orders 1 and 2, which have no nodes at vertices or on edges."""
        assert isinstance(self.place, Points | Edges)
        if self.body.nodes.at_centroids:
            raise ValueError(
                f"{self.name}: {type(self.place).__name__} need order=3 or more. The others have "
                "their unknowns in the middle of the faces."
            )
        return self.place


def body_cells(domain: mesh.Mesh, body: Body) -> Region:
    """Return the owned cells, as the scheme measures them."""
    cells = cell_region(domain, body.nodes.geometry)
    size, centroid = body.volume[cells.index], body.centroid[cells.index]
    return replace(cells, size=size, centroid=centroid, curved=body.curved)
