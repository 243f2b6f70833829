"""Points and edges, and where on a mesh a condition acts."""

from collections.abc import Sequence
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
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Field, Shape, Value


@dataclass(frozen=True, eq=False)
class Points:
    """A place for `Displacement`, `Force` and `reaction`, from order 3 on. Its stress is infinite.

    Args:
        coordinates: One point, or one in each row, the same on every rank. A force may act anywhere
            in the body. A support must be at a vertex.
    """

    coordinates: ArrayLike


@dataclass(frozen=True, eq=False)
class Edges:
    """A line for `Displacement`, `Force` and `reaction`, in 3D from order 3 on.

    Args:
        edges_or_marker: Local edge indices, or a marker function of x, which finds boundary edges.
    """

    edges_or_marker: Facets


Place = Facets | Points | Edges


class Traces(Protocol):
    """The displacement of cells on their faces, from their `values`: nodes, and own unknowns."""

    values: int

    def monomials(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return those of a cell's polynomial, at points[cell, point]."""

    def trace_matrices(self, faces: np.ndarray) -> np.ndarray:
        """Return for rows of (cell, side) what gives its coefficients, then the face's misfit."""


class Body(Protocol):
    """The mesh as a scheme sees it. `curved` is None if it takes the cells as straight."""

    nodes: Nodes
    pieces: Pieces
    curved: CurvedCells | None
    traces: Traces | None
    points: np.ndarray
    volume: np.ndarray
    centroid: np.ndarray


@dataclass(frozen=True)
class Site:
    """Finds the place of one condition.

    Attributes:
        cells: All owned ones.
        memory: What markers and points have found, which stays theirs when the mesh moves.
        rigid: The faces of all rigid bodies, which a support at their vertices must hold.
        pairings: The surfaces of all joints, which may have faces in common.
    """

    name: str
    place: Place
    body: Body
    cells: Region
    memory: dict[str, Any] = field(default_factory=dict)
    rigid: list[Region] = field(default_factory=list)
    pairings: list[Any] = field(default_factory=list)

    @property
    def is_concentrated(self) -> bool:
        """Whether it is points or edges."""
        return isinstance(self.place, Points | Edges)

    def at(self, place: Place) -> "Site":
        """Return the site of the condition's second place."""
        return replace(self, place=place, memory=self.memory.setdefault("others", {}))

    def needs_high_order(self) -> None:
        """Refuse a scheme whose faces have only one node."""
        if self.body.traces is None:
            raise ValueError(f"{self.name} needs order=3 or 4.")

    def field(self, value: Value, region: Region, shapes: Sequence[Shape]) -> Field:
        """Bind the condition's value."""
        return Field(value, region, shapes, self.name)

    def facets(self, interior: bool = False) -> Region:
        """Return the facets, which must be on the boundary unless they may be `interior`.

        Those on a ring's axis are no surface, and are left out.
        """
        domain, geometry = self.cells.domain, self.cells.geometry
        if isinstance(self.place, Points | Edges):
            raise TypeError(
                f"{self.name} needs facets. Only Displacement and Force take Points or Edges."
            )
        if "facets" in self.memory:
            region = side_region(domain, geometry, *self.memory["facets"].T)
        else:
            region = select_facets(domain, geometry, self.place, self.name, interior)
        if callable(self.place):
            self.memory["facets"] = region.entities
        return replace(region.part(~region.on_axis), curved=self.body.curved)

    def marks(self) -> tuple[int, np.ndarray]:
        """Return the dimension of the points or edges, and marks on each owned cell's own."""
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
        (dim, marks), body = self.marks(), self.body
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
            cells, slots = np.nonzero(shared := self.marks()[1])
            ends = reference.sub_entities(geometry.topology.cell_type, 1)
            rule = reference.rule(basix.CellType.interval, 6)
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
        assert isinstance(self.place, Points | Edges)
        if self.body.nodes.at_centroids:
            raise ValueError(
                f"{self.name}: {type(self.place).__name__} need order=3 or 4. The others have "
                "their unknowns in the middle of the faces."
            )
        return self.place


def body_cells(domain: mesh.Mesh, body: Body) -> Region:
    """Return the owned cells, as the scheme measures them."""
    cells = cell_region(domain, body.nodes.geometry)
    size, centroid = body.volume[cells.index], body.centroid[cells.index]
    return replace(cells, size=size, centroid=centroid, curved=body.curved)
