"""w = mean(û): a displacement of the surface that is continuous, and quadratic on each face.

Its points are the vertices and the middles of the edges, and the mean is over the faces at each.
Where tied or joined faces meet others, only they count. Supported faces override both, in the
directions that they hold. So where a surface ends at any of these, w obeys it as u does.
"""

import basix
import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Region, quadratic_space, reference
from dolfinx_fcfv._model import BoundaryData
from dolfinx_fcfv._schemes.high_order.cells import CellOperators

_JOINED = 1e6  # The weight of a tied or joined face, over another's.
_ONE_DIRECTION = 1e-2  # Supports at less than about 11° to each other are one curved roller.


class ContinuousTrace:
    """Gives w from the owned cells' dofs. All calls are collective.

    Args:
        faces: The faces on which w is needed, as rows of (owned cell, side).
        boundary: What holds, ties and joins the other faces.
    """

    def __init__(
        self, cells: CellOperators, faces: np.ndarray, boundary: BoundaryData | None
    ) -> None:
        self._geometry = geometry = cells.geometry
        self._numbering, self._of_cell, _ = quadratic_space(cells.nodes)
        self._shared = _shared_nodes(geometry.face_type)
        faces, weight, held = _contributing_faces(cells, faces, boundary)
        self._cells, corners = faces[:, 0], geometry.faces_of_cell[faces[:, 1]]
        self._points = self._points_of(self._cells, corners)
        self._estimates = _estimates(cells, faces, self._shared)

        weight = np.broadcast_to(weight[:, None], self._points.shape)
        mean = (weight / self._add_up(weight)[self._points])[..., None, None] * np.eye(geometry.dim)
        held = np.einsum("mc,fcab->fmab", self._shared.shape, held)
        all_held = self._add_up(held)[self._points]
        inverse = np.linalg.pinv(all_held, _ONE_DIRECTION, hermitian=True)
        self._shares = mean + inverse @ (held - all_held @ mean)

    def points_of(self, region: Region) -> np.ndarray:
        """Return the rows of w that each face has."""
        return self._points_of(region.cells, region.corners_in_cell())

    def table(self, rule: reference.Rule) -> np.ndarray:
        """Return the shape functions of w and their derivatives, as [derivative, point, row]."""
        count = len(self._shared.points)
        table = reference.element(self._geometry.face_type, 2).tabulate(1, rule.points)[..., 0]
        if table.shape[2] == count:
            return table
        # The middle of a quadrilateral follows its corners and edges, as in a serendipity element.
        return table[..., :count] + table[..., count:] * np.repeat([-0.25, 0.5], 4)

    def __call__(self, dofs: np.ndarray) -> np.ndarray:
        """Return w, with a row for each point."""
        estimates = self._estimates @ dofs[self._cells]
        return self._add_up(np.einsum("fmab,fmb->fma", self._shares, estimates))

    def add_forces(self, on_points: np.ndarray, forces: np.ndarray) -> None:
        """Pass this rank's forces on the rows of w to the cells' dofs."""
        on_points = self._numbering.accumulate(on_points)[self._points]
        pulls = np.einsum("fmab,fma->fmb", self._shares, on_points)
        np.add.at(forces, self._cells, self._estimates.swapaxes(1, 2) @ pulls)

    def _points_of(self, cells: np.ndarray, corners: np.ndarray) -> np.ndarray:
        edges = reference.sub_entities(self._geometry.topology.cell_type, 1)
        count = edges.max() + 1
        between = np.zeros((count, count), int)
        between[*edges.T] = between[*edges.T[::-1]] = count + np.arange(len(edges))
        first, second = reference.sub_entities(self._geometry.face_type, 1).T
        in_cell = np.hstack([corners, between[corners[:, first], corners[:, second]]])
        return self._of_cell[cells[:, None], in_cell]

    def _add_up(self, rows: np.ndarray) -> np.ndarray:
        rows = rows.reshape(self._points.size, *rows.shape[2:])
        return self._numbering.accumulate(sum_by(self._points.ravel(), rows, self._numbering.size))


def _shared_nodes(face: basix.CellType) -> reference.Rule:
    """Return a face's corners, and the middles of its edges."""
    count = sum(len(reference.sub_entities(face, dim)) for dim in (0, 1))
    return reference.at_points(face, reference.nodes(face, 2)[:count])


def _contributing_faces(
    cells: CellOperators, wanted: np.ndarray, boundary: BoundaryData | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the faces in the mean, their weights, and projectors on what their corners hold."""
    nodes, surface, dim = cells.nodes, cells.geometry.boundary, cells.geometry.dim
    faces = np.column_stack([surface.cell, surface.slot])[: surface.numbering.owned]
    corners = nodes.of_sides(faces)[:, : cells.geometry.faces_of_cell.shape[1]]
    weight, held = np.zeros(nodes.numbering.size), np.zeros((*corners.shape, dim, dim))
    weight[nodes.of_sides(wanted)] = 1
    if boundary:
        row = np.zeros(nodes.numbering.size, int)
        row[boundary.nodes] = np.arange(len(boundary.nodes))
        is_held = boundary.held[row[corners]] > 0
        held[is_held] = np.eye(dim) - boundary.free[row[corners[is_held]]]
        weight[corners[is_held]] = 1
        weight[boundary.nodes[boundary.tied]] = _JOINED
        joints = boundary.joints
        if joints:
            weight[nodes.of_sides(joints.followers.faces)] = _JOINED
            weight[nodes.of_sides(joints.leaders.faces)] = _JOINED
    weight = weight[corners].max(axis=1)
    return faces[weight > 0], weight[weight > 0], held[weight > 0]


def _estimates(cells: CellOperators, faces: np.ndarray, rule: reference.Rule) -> np.ndarray:
    """Return what gives û at a rule's points from the cell's dofs, as [face, point, dof].

    Where a face bulges more than its functions can, the linear part of r carries û there.
    """
    nodes = cells.nodes
    cell, side = faces.T
    corners = cells.geometry.faces_of_cell[side]
    linear = slice(1 + cells.geometry.dim)  # The monomials up to degree 1.
    x = cells.curved.face_quadrature(cell, side, corners, rule)[0]
    inside = cells.curved.face_quadrature(cell, side, corners, cells.face_rule)[0]
    projected = nodes.shape(rule) @ nodes.projection(cells.face_rule, inside) @ inside
    bulge = (cells.monomials(cell, x) - cells.monomials(cell, projected))[..., linear]
    own = np.eye(cells.dofs)[side[:, None] * nodes.per_face + np.arange(nodes.per_face)]
    return nodes.shape(rule) @ own + bulge @ cells.polynomial[cells.kind[cell], linear]
