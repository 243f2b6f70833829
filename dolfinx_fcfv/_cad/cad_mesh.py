"""A quadratic mesh as gmsh made it, with what the CAD geometry adds. It exists on rank 0 only."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import basix
import numpy as np

from dolfinx_fcfv._cad.simplices import Simplices
from dolfinx_fcfv._mesh import reference

SIMPLICES = {1: (15, 1, 2, 4), 2: (15, 8, 9, 11)}  # gmsh's element types, by degree and dimension.
# The ends of each edge of a tetrahedron, in the order of gmsh's mid-nodes. A triangle has the first
# three edges, and a line the first.
EDGES = np.array([(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)])
CELL_TYPES = None, basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron


class Elements(NamedTuple):
    """The elements of one dimension.

    Attributes:
        nodes: Rows of `CadMesh.x`, as [element, node]. Corners come first, and then mid-nodes.
        tags: gmsh's tag of the point, curve, surface or volume that each element lies on.
    """

    nodes: np.ndarray
    tags: np.ndarray


def shape_functions(dim: int, points: np.ndarray) -> np.ndarray:
    """Tabulate the shape functions of gmsh's quadratic simplex, as [derivative, point, node].

    Derivative 0 is the value, and the others are along the reference axes.
    """
    element = reference.element(CELL_TYPES[dim], 2)
    corners = np.asarray(basix.geometry(CELL_TYPES[dim]))
    mid_nodes = corners[EDGES[: element.dim - dim - 1]].mean(axis=1)
    gmsh_nodes = np.concatenate([corners, mid_nodes])
    order = element.tabulate(0, gmsh_nodes)[0, ..., 0].argmax(axis=1)
    return element.tabulate(1, points)[..., order, 0]


@dataclass
class CadMesh:
    """A mesh of quadratic triangles or tetrahedra.

    Attributes:
        x: The nodes' coordinates, with three columns also in 2D. Row k is gmsh's node k + 1.
        elements: The elements of each dimension, from points to cells.
        nodes_of: The nodes inside each entity of gmsh's model, by its dimension and tag.
        kinks: For each element of dimension dim − 2: three angles in degrees between the normals
            of faces that meet there. The first is between the two outer faces, or two inner ones if
            that is all, and 0 on a seam. The others are between each outer face and a single inner
            one. They are NaN if there are no such faces. Only OpenCASCADE's outer faces surely have
            their normals outwards, so with others an angle may be 180 less the true one.
        tips: The nodes at which a cone points into the body.
        straightened: Marks the mid-nodes that were moved towards their chords, to unfold a cell.
    """

    x: np.ndarray
    elements: dict[int, Elements]
    nodes_of: dict[tuple[int, int], np.ndarray]
    kinks: np.ndarray
    tips: np.ndarray
    straightened: np.ndarray

    @property
    def dim(self) -> int:
        return max(self.elements)

    @property
    def cells(self) -> np.ndarray:
        return self.elements[self.dim].nodes

    @property
    def facets(self) -> Elements:
        return self.elements[self.dim - 1]

    @cached_property
    def simplices(self) -> Simplices:
        """The same mesh without its curvature."""
        dim = self.dim
        return Simplices(self.x, self.cells[:, : dim + 1], self.facets.nodes[:, :dim])

    @cached_property
    def outward(self) -> np.ndarray:
        """The sign that turns each facet's normal out of the body, or 0 for an inner facet."""
        dim, corners = self.dim, self.facets.nodes[:, : self.dim]
        on_facet = np.isin(self.cells[:, : dim + 1], corners)
        cells = self.cells[on_facet.sum(axis=1) >= dim, : dim + 1]
        sides = cells[:, list(combinations(range(dim + 1), dim))]
        opposite = (cells.sum(axis=1)[:, None] - sides.sum(axis=2)).ravel()
        keys = np.sort(np.concatenate([corners, sides.reshape(-1, dim)]))
        index = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        of_facet, of_side = index[: len(corners)], index[len(corners) :]
        beyond = np.zeros(index.max() + 1, int)
        beyond[of_side] = opposite
        x = self.x[:, :dim]
        normals = _normal(x[corners[:, 1:]] - x[corners[:, :1]])
        signs = np.sign(np.einsum("fa,fa->f", normals, x[corners[:, 0]] - x[beyond[of_facet]]))
        return signs * (np.bincount(of_side, minlength=len(beyond))[of_facet] == 1)

    @cached_property
    def normals(self) -> np.ndarray:
        """The unit normal in the middle of each facet. On the boundary it points outward."""
        middle = np.full((1, self.dim - 1), 1 / self.dim)
        normals = _normal(self._on_facets(middle)[:, 0, 1:])
        signs = np.where(self.outward < 0, -1, 1)[:, None]
        return signs * normals / np.linalg.norm(normals, axis=1, keepdims=True)

    @cached_property
    def thickness(self) -> float:
        """Twice the body's volume over the area of its boundary: for a plate, its thickness."""
        rule = reference.rule(CELL_TYPES[self.dim - 1], 4)
        table = self._on_facets(rule.points)
        areas = _normal(table[:, :, 1:]) * (self.outward[:, None] * rule.weights)[..., None]
        volume = np.sum(areas * (table[:, :, 0] - table[0, 0, 0])) / self.dim
        return float(2 * volume / np.linalg.norm(areas, axis=2).sum())

    @cached_property
    def diagonal(self) -> float:
        """The length of the diagonal of the vertices' bounding box."""
        return float(np.linalg.norm(np.ptp(self.simplices.x, axis=0)))

    @cached_property
    def curvatures(self) -> np.ndarray:
        """Each facet's curvature tensor, as [facet, axis, axis].

        It is positive where the surface bends towards the facet's normal.
        """
        dim, x = self.dim, self.x[self.facets.nodes, : self.dim]
        ends = x[:, EDGES[: x.shape[1] - dim]]
        # The tensor C has c·C·c = 8 d on each edge, whose chord c lies d above its mid-node.
        bulges = 8 * np.einsum("fea,fa->fe", ends.mean(axis=2) - x[:, dim:], self.normals)
        if dim == 3:
            across = (bulges[:, 1] - bulges[:, 0] - bulges[:, 2]) / 2
            bulges = np.stack([bulges[:, 0], across, across, bulges[:, 2]], axis=1)
        duals = np.linalg.pinv(ends[:, ::2, 1] - ends[:, ::2, 0])
        return duals @ bulges.reshape(-1, dim - 1, dim - 1) @ duals.swapaxes(1, 2)

    @cached_property
    def hollowness(self) -> np.ndarray:
        """Each facet's largest concave curvature, as in a notch, or 0 if it has none.

        On a facet between two solids, curvature of either sign counts.
        """
        principal = np.linalg.eigvalsh(self.curvatures)
        is_inner = self.outward[:, None] == 0
        return np.where(is_inner, np.abs(principal), principal).max(axis=1).clip(0)

    def widths(self) -> np.ndarray:
        """Return for each facet the width of its CAD face, or in 2D the length of its curve.

        The width is twice the area over the perimeter, which is exact for a long strip.
        """
        x, tags = self.x[self.facets.nodes[:, : self.dim], : self.dim], self.facets.tags
        areas = np.bincount(tags, np.linalg.norm(_normal(x[:, 1:] - x[:, :1]), axis=1))
        if self.dim == 2:
            return areas[tags]
        on_curve = np.isin(self.facets.nodes[:, 3:], self.elements[1].nodes[:, 2])
        lengths = np.linalg.norm(x[:, EDGES[:3, 0]] - x[:, EDGES[:3, 1]], axis=2)
        perimeters = np.bincount(tags, np.sum(lengths * on_curve, axis=1))
        return areas[tags] / np.maximum(perimeters, np.sqrt(areas))[tags]

    def _on_facets(self, points: np.ndarray) -> np.ndarray:
        """Return x and its derivatives at reference points, as [facet, point, derivative, axis]."""
        table = shape_functions(self.dim - 1, points)
        return np.einsum("kqn,fna->fqka", table, self.x[self.facets.nodes, : self.dim])


def _normal(tangents: np.ndarray) -> np.ndarray:
    """Return the normal to tangents[..., tangent, axis], as long as the area that they span."""
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * (1, -1)
    return np.cross(tangents[..., 0, :], tangents[..., 1, :])
