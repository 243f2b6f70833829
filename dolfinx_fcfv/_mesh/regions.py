"""Sets of owned cells, or of their faces, on which data are evaluated and integrated."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple, TypeAlias

import basix
import numpy as np
import ufl
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import accumulate, anywhere, count_all, on_all_ranks, require
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.curved import CurvedCells
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.measures import cells_of_measure, facets_of_measure
from dolfinx_fcfv._mesh.selections import Selection

Facets: TypeAlias = ArrayLike | Callable[[np.ndarray], np.ndarray] | Selection | ufl.Measure


class Quadrature(NamedTuple):
    """A quadrature rule, mapped onto each cell or face of a region.

    Attributes:
        size: The volume or area of each entity.
        offsets: The points minus the centroid, as [entity, point, axis]. None if there is one
            point, at the centroid.
        weights: The weights, as [entity, point]. They add up to one in each entity.
        normals: The outward unit normals of faces, as [face, point, axis]. None for cells, and for
            faces that are taken as flat.
    """

    size: np.ndarray
    offsets: np.ndarray | None = None
    weights: np.ndarray | None = None
    normals: np.ndarray | None = None


@dataclass(frozen=True)
class Region:
    """A set of owned cells, or of faces of owned cells.

    Attributes:
        cell_type: The shape of the entities, which for faces is the faces' own.
        index: Positions among the owned cells, or among the boundary faces: -1 if interior.
        entities: Cells, or (cell, local facet) pairs, as `fem.Expression` takes them.
        vertices: The vertices of each entity.
        size: The volume or area of each entity. In an axisymmetric model, it is the section's.
        centroid: The centroid of each entity, relative to the geometry's origin.
        curved: The cells' true geometry, if integrals are over that and not the straight-sided one.
        stands_for: Set if each face stands in for a vertex or an edge: the dimension of those, and
            the index of each within its cell.
    """

    domain: mesh.Mesh
    geometry: Geometry
    cell_type: basix.CellType
    index: np.ndarray | slice
    entities: np.ndarray
    vertices: np.ndarray
    size: np.ndarray
    centroid: np.ndarray
    curved: CurvedCells | None = None
    stands_for: tuple[int, np.ndarray] | None = None

    @property
    def cells(self) -> np.ndarray:
        """The cell of each entity: the cell itself, or the one from which a face is seen."""
        return self.entities if self.entities.ndim == 1 else self.entities[:, 0]

    @property
    def faces(self) -> np.ndarray:
        """The faces' numbers in the topology."""
        return self.geometry.topology.cell_faces[*self.entities.T]

    @property
    def normal(self) -> np.ndarray:
        """The unit normals of faces, out of their cells."""
        outward = self.geometry.gradient[*self.entities.T]
        return outward / np.linalg.norm(outward, axis=1, keepdims=True)

    @property
    def on_axis(self) -> np.ndarray:
        """Whether each face lies on the axis of an axisymmetric model."""
        return self.geometry.on_axis(self.centroid)

    def part(self, rows: np.ndarray) -> "Region":
        """Return the region of the cells or faces that `rows` selects."""
        index = self.entities if isinstance(self.index, slice) else self.index
        names = "entities", "vertices", "size", "centroid"
        parts = {name: getattr(self, name)[rows] for name in names}
        return replace(self, index=index[rows], **parts)

    def corners(self) -> np.ndarray:
        """Return the vertices of each entity, relative to its centroid."""
        return self.geometry.x[self.vertices, : self.geometry.dim] - self.centroid[:, None]

    def corners_in_cell(self) -> np.ndarray:
        """Return the vertices of each face, as indices within its cell."""
        of_cell = self.geometry.topology.cell_vertices[self.entities[:, 0]]
        return (self.vertices[:, :, None] == of_cell[:, None]).argmax(axis=2)

    def held_corners(self) -> np.ndarray:
        """Return the vertices of the point or edge that each face stands for, within its cell."""
        assert self.stands_for
        dim, which = self.stands_for
        return reference.sub_entities(self.geometry.topology.cell_type, dim)[which]

    def midpoints(self) -> np.ndarray:
        """Return the centroids, or if cells are curved a point that is sure to be inside."""
        if self.curved is None or self.curved.degree == 1 or self.entities.ndim > 1:
            return self.centroid
        middle = np.mean(basix.geometry(self.cell_type), axis=0, keepdims=True)
        return self.curved.positions(middle)[:, 0]

    def extend(self, rows: np.ndarray) -> np.ndarray:
        """Append the ghost cells' rows to the owned cells'. A single row for all cells is kept."""
        cells = self.geometry.topology.cells
        return rows if anywhere(cells.comm, len(rows) != cells.owned) else cells.extend(rows)

    def as_tabulated(self) -> "Region":
        """Return the region with each face's vertices in the order that `fem.Expression` uses.

        DOLFINx rotates and reflects the points on a facet, to make neighbouring cells agree.
        """
        if self.entities.ndim == 1:
            return self
        self.domain.topology.create_entity_permutations()
        dtype = self.domain.geometry.x.dtype
        points = np.asarray(basix.geometry(self.cell_type), dtype)
        position = fem.Expression(ufl.SpatialCoordinate(self.domain), points, dtype=dtype)
        found = position.eval(self.domain, self.entities)
        gaps = (
            found[:, :, None] - self.geometry.topology.x[self.vertices, : found.shape[2]][:, None]
        )
        order = np.linalg.norm(gaps, axis=3).argmin(axis=2)
        return replace(self, vertices=np.take_along_axis(self.vertices, order, axis=1))

    def quadrature(self, rule: reference.Rule) -> Quadrature:
        """Map a rule onto each entity."""
        if self.curved and self.entities.ndim > 1:
            cells, sides = self.entities.T
            points, areas = self.curved.face_quadrature(cells, sides, self.corners_in_cell(), rule)
            lengths = np.linalg.norm(areas, axis=2)
            weights = lengths * self.geometry.circumference(points)
            size, normals = weights.sum(axis=1), areas / lengths[..., None]
            return Quadrature(
                size, points - self.centroid[:, None], weights / size[:, None], normals
            )
        if self.curved and (self.curved.degree > 1 or self.geometry.is_axisymmetric):
            points, weights = self.curved.cell_quadrature(rule)
            weights /= weights.sum(axis=1, keepdims=True)
            return Quadrature(self.size, points - self.centroid[:, None], weights)
        corners = self.corners()
        if reference.is_simplex(self.cell_type):
            density = np.ones((len(corners), 1))
        else:
            tangents = np.einsum("kqv,eva->eqka", rule.slope, corners, optimize=True)
            if self.entities.ndim == 1:
                density = np.linalg.det(tangents)
            else:
                normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
                density = np.einsum("eqa,ea->eq", normals, self.normal)
        weights = density * rule.weights
        return Quadrature(
            self.size, rule.shape @ corners, weights / weights.sum(axis=1, keepdims=True)
        )


def cell_region(domain: mesh.Mesh, geometry: Geometry) -> Region:
    """Return the region of all owned cells."""
    topology = geometry.topology
    index = slice(topology.cells.owned)
    return Region(
        domain,
        geometry,
        topology.cell_type,
        index,
        np.arange(topology.cells.owned, dtype=np.int32),
        topology.cell_vertices[index],
        geometry.volume[index],
        geometry.centroid[index],
    )


def side_region(
    domain: mesh.Mesh, geometry: Geometry, cell: np.ndarray, slot: np.ndarray
) -> Region:
    """Return the region of the faces that are side `slot[i]` of the owned cell `cell[i]`."""
    boundary, sides = geometry.boundary, len(geometry.faces_of_cell)
    face = geometry.topology.cell_faces[cell, slot]
    index = np.searchsorted(boundary.cell * sides + boundary.slot, cell * sides + slot)
    index[~geometry.topology.on_boundary[cell, slot]] = -1
    return Region(
        domain,
        geometry,
        geometry.face_type,
        index,
        np.stack([cell, slot], axis=1).astype(np.int32),
        geometry.topology.cell_vertices[cell[:, None], geometry.faces_of_cell[slot]],
        geometry.area[face],
        geometry.face_centroid[face],
    )


def select_facets(
    domain: mesh.Mesh, geometry: Geometry, facets: Facets, name: str, interior: bool = False
) -> Region:
    """Turn a user's facets into a region of faces of owned cells, whichever rank names them.

    Interior facets are refused unless `interior` is set. Each is then seen from the cell that
    `first_sides` marks. `name` says in errors which condition the facets belong to.
    """
    comm, dim, boundary = domain.comm, geometry.dim, geometry.boundary
    if isinstance(facets, ufl.Measure):
        facets = facets_of_measure(domain, facets, name)
    facet_map = domain.topology.index_map(dim - 1)
    marked = np.zeros(facet_map.size_local + facet_map.num_ghosts, np.int32)
    cell, slot = (part[: boundary.numbering.owned] for part in (boundary.cell, boundary.slot))
    of_cell = domain.topology.connectivity(dim, dim - 1).array.reshape(
        -1, len(geometry.faces_of_cell)
    )
    with on_all_ranks(comm):
        if callable(facets):
            marked[of_cell[cell, slot]] = _mark_boundary(geometry, facets, name)
        elif isinstance(facets, Selection):
            marked[facets.find(domain, dim - 1, name)] = 1
        else:
            marked[check_indices(facets, len(marked), name)] = 1
    marked = accumulate(facet_map, marked) > 0
    if not anywhere(comm, marked):
        message = f"{name}: the set of facets is empty on every rank. Check the tag or the marker."
        if callable(facets):
            message += " A marker finds boundary facets only"
            message += ": list interior ones, by dolfinx.mesh.locate_entities." if interior else "."
        raise ValueError(message)
    outer = marked[of_cell[cell, slot]]
    inner = count_all(comm, np.count_nonzero(marked[: facet_map.size_local]) - outer.sum())
    if not inner:
        return side_region(domain, geometry, cell[outer], slot[outer])
    require(
        comm,
        interior,
        f"{name}: {inner} of the facets are interior. Keep the boundary ones, for example with "
        "np.intersect1d(facets, dolfinx.mesh.exterior_facet_indices(domain.topology)).",
    )
    first = first_sides(domain, geometry)
    return side_region(domain, geometry, *np.nonzero(marked[of_cell[: len(first)]] & first))


def select_cells(domain: mesh.Mesh, geometry: Geometry, cells: Facets, name: str) -> np.ndarray:
    """Mark the owned cells that any rank lists, or all of whose vertices a marker accepts."""
    topology = geometry.topology
    if isinstance(cells, ufl.Measure):
        cells = cells_of_measure(domain, cells, name)
    if callable(cells):
        with on_all_ranks(domain.comm):
            hits = apply_marker(cells, topology.x, name)
        chosen = hits[topology.cell_vertices[: topology.cells.owned]].all(axis=1)
    else:
        listed = cells.find(domain, geometry.dim, name) if isinstance(cells, Selection) else cells
        chosen = listed_cells(domain, listed, name)
    message = f"{name}: the set of cells is empty on every rank. Check the tag or the marker."
    require(domain.comm, anywhere(domain.comm, chosen), message)
    return chosen


def listed_cells(domain: mesh.Mesh, cells: object, name: str) -> np.ndarray:
    """Mark the owned cells that any rank has in its list."""
    cell_map = domain.topology.index_map(domain.topology.dim)
    listed = np.zeros(cell_map.size_local + cell_map.num_ghosts, np.int32)
    with on_all_ranks(domain.comm):
        listed[check_indices(cells, len(listed), name, "cell")] = 1
    return accumulate(cell_map, listed)[: cell_map.size_local] > 0


def first_sides(domain: mesh.Mesh, geometry: Geometry) -> np.ndarray:
    """Mark one side of each face, as [owned cell, side], independently of the partition.

    Of a face's two cells, the one that came first in the mesh's input is marked.
    """
    topology, owned = geometry.topology, geometry.topology.cells.owned
    order = topology.cells.extend(domain.topology.original_cell_index[:owned])
    return topology.on_boundary[:owned] | (order[:owned, None] < order[topology.neighbours[:owned]])


def call_without_points(function: Callable) -> None:
    """Call a user's function of x with no points, and ignore its result and its errors.

    The function may communicate, so even a rank that has no points must call it.
    """
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Such as x[0].max().
        function(np.zeros((3, 0)))


def _mark_boundary(geometry: Geometry, marker: Callable, name: str) -> np.ndarray:
    # As in locate_entities_boundary, but a marker that fails on one rank cannot hang the others.
    boundary = geometry.boundary
    corners = geometry.face_vertices[boundary.face[: boundary.numbering.owned]]
    vertices, inverse = np.unique(corners, return_inverse=True)
    hits = apply_marker(marker, geometry.topology.x[vertices], name)
    return hits[inverse.reshape(corners.shape)].all(axis=1)


def apply_marker(marker: Callable, points: np.ndarray, name: str) -> np.ndarray:
    """Tell which of the points, given as rows, a user's marker accepts."""
    if isinstance(marker, ufl.Measure):  # It can be called, but not with points.
        raise TypeError(f"{name}: a measure cannot be used here. Give a marker function of x.")
    if len(points) == 0:
        call_without_points(marker)
        return np.zeros(0, bool)
    hits = np.asarray(marker(points.T))
    if hits.shape != (len(points),):
        raise ValueError(
            f"{name}: the marker returned shape {hits.shape}. "
            "It must return one boolean for each column of x."
        )
    return hits.astype(bool)


def check_indices(given: object, count: int, name: str, kind: str = "facet") -> np.ndarray:
    """Check a user's list of local indices, which must be below `count`, and return it as int64."""
    if isinstance(given, mesh.MeshTags):
        raise TypeError(
            f"{name}: these are all the tags. Choose {kind}s from them by tags.find(1)."
        )
    if isinstance(given, Integral):
        raise TypeError(
            f"{name}: {given} is only a number. The {kind}s with that tag are tags.find({given}), "
            "and those of a CAD part are named by part.faces or part.solids."
        )
    indices = np.asarray(given)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise TypeError(
            f"{name}: {kind}s must be a list of integer {kind} indices, such as tags.find(1), "
            "or a marker function of x."
        )
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        raise ValueError(
            f"{name}: {kind} indices {indices.min()} to {indices.max()} are out of range; their "
            f"rank has {count} {kind}s. Use local indices of this mesh, such as tags.find(1)."
        )
    return indices.astype(np.int64)
