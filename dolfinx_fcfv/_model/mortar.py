"""The mortar method: each face of one side follows the few cells of the other that it overlaps.

Face unknowns are discontinuous, so the constraint is explicit. It is stated at the points of a face
at which its functions are orthogonal, so that each point can open or slide by itself.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import Numbering, sum_by
from dolfinx_fcfv._mesh import Region, Surfaces, onto_quadrics, reference
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.places import Body

# Of its own area: what the overlap must tell of a point. Less would be an extrapolation.
_LEAST_WEIGHT = 0.2
_FINE = 6  # The degree of a rule for a curved face's normals.
_RIDGE = 1e-14  # Keeps the fit on a sliver of a face from being singular.
_FIT_ERROR = 1e-6  # Of a face's width: how well a quadric through the vertices is known.
# Over its width, a face misses its surface by about so much of its kinks. A quadratic one also does
# by so much of the cube of the angle that it turns by, and of its change to the neighbours.
_OF_KINK, _OF_TURN = 1 / 4, 1 / 32
_EDGE = 0.3  # In radians. A larger kink is an edge of the body.


class Leaders(NamedTuple):
    """What this rank's cells give the followers' points, in a block for each pair of faces.

    Attributes:
        faces: Rows of (cell, side).
        leader, follower: Of each pair: a row of those, and the other's number on the boundary.
        weights: [pair, point, value of the cell].
        direct: [pair, point, node of the face]: the part that is the face's own unknown.
    """

    faces: np.ndarray
    leader: np.ndarray
    follower: np.ndarray
    weights: np.ndarray
    direct: np.ndarray


class Followers(NamedTuple):
    """This rank's faces that follow, as [face, point].

    Attributes:
        faces: Rows of (cell, side).
        on_boundary: Their places among the boundary faces.
        covered: Whether a point has anything to follow.
        x, leader_x: Where a point is, and where it takes the leader's displacement.
        normal: Outward, of the smooth surface.
        gap: Between the smooth surfaces.
        shrinkage: What a face's projection keeps of a uniform motion along the normal.
        leader_piece: For each face: the connected piece that it follows.
    """

    faces: np.ndarray
    on_boundary: np.ndarray
    covered: np.ndarray
    area: np.ndarray
    x: np.ndarray
    leader_x: np.ndarray
    normal: np.ndarray
    gap: np.ndarray
    shrinkage: np.ndarray
    leader_piece: np.ndarray


class Mortar(NamedTuple):
    """One joint. Its `region` has the followers' faces."""

    region: Region
    followers: Followers
    leaders: Leaders


def point_rule(body: Body) -> reference.Rule:
    """Return the points of a face, which are as many as its nodes."""
    return reference.rule(body.nodes.geometry.face_type, 2 * body.nodes.degree)


def ground_mortar(body: Body, region: Region, surfaces: Surfaces) -> Mortar:
    """Let faces follow a fixed body of the same shape."""
    assert body.traces
    k, none = body.nodes.per_face, np.empty(0, int)
    blocks = np.empty((0, k, body.traces.values)), np.empty((0, k, k))
    leaders = Leaders(np.empty((0, 2), int), none, none, *blocks)
    return Mortar(region, _alone(body, region, surfaces), leaders)


def create_mortar(
    body: Body, meeting: Meeting, surfaces: tuple[Surfaces, Surfaces] | None
) -> Mortar:
    """Let the first side follow the second. Contact needs their `surfaces`, to measure the gap."""
    region, pieces = meeting.first, _Pieces(body, meeting)
    followers = _alone(body, region, surfaces and surfaces[0])
    places, gap = pieces.on_first, followers.gap
    if surfaces:
        places, gap = pieces.on_second, _smooth_gap(pieces, surfaces)
    leader_x = meeting.mapped(followers.x) + gap[..., None] * followers.normal
    places = places + pieces.spread(leader_x - pieces.fit(places))
    if surfaces:
        gap = _without_mesh_error(gap, pieces, surfaces)

    kept = pieces.covered.any(axis=1)
    followers = followers._replace(
        covered=pieces.covered, leader_x=leader_x, gap=gap, leader_piece=pieces.leader_piece
    )
    followers = Followers(*(column[kept] for column in followers))
    return Mortar(region.part(kept), followers, pieces.leaders(places))


def _alone(body: Body, region: Region, surfaces: Surfaces | None) -> Followers:
    """Return followers that have no leader yet."""
    rule, nodes = point_rule(body), body.nodes
    size, _, weights, normals = region.quadrature(rule)
    assert weights is not None and normals is not None
    x, area = (
        nodes.shape(rule) @ body.points[nodes.of_sides(region.entities)],
        size[:, None] * weights,
    )
    shrinkage = np.ones(area.shape)
    if surfaces:
        normals, fine = surfaces.normals(normals, x), reference.rule(region.cell_type, _FINE)
        _, offsets, _, all_normals = region.quadrature(fine)
        assert offsets is not None and all_normals is not None
        all_x = region.centroid[:, None] + offsets
        all_normals = surfaces.normals(all_normals, all_x)
        projected = nodes.shape(rule) @ nodes.projection(fine, all_x) @ all_normals
        shrinkage = np.sum(projected * normals, axis=2)
    covered, no_piece = np.ones(area.shape, bool), np.full(len(size), -1)
    index = np.asarray(region.index)
    return Followers(
        region.entities, index, covered, area, x, x, normals, 0 * area, shrinkage, no_piece
    )


class _Pieces:
    """The quadrature points of the overlap, on the leaders' ranks, and least squares over them.

    Attributes:
        on_first, on_second: Where they are on either side.
        covered, leader_piece: As `Followers` has them.
    """

    def __init__(self, body: Body, meeting: Meeting) -> None:
        self._body, self.meeting, overlap = body, meeting, meeting.overlap
        face, degree = body.nodes.geometry.face_type, body.nodes.degree
        exact = (2 * degree if reference.is_simplex(face) else 4 * degree - 1) + 1
        exact += meeting.is_curved + body.nodes.geometry.is_ring
        within_first, within_second, weights = overlap.quadrature(exact)
        self.on_first = meeting.sheets[0].at(overlap.first, within_first)[0]
        self.on_second = meeting.sheets[1].at(overlap.second, within_second)[0]
        self._row, self._faces = meeting.rows[overlap.first], meeting.numbering
        weights *= self._of_main_piece()[:, None]

        def shape(within: np.ndarray) -> np.ndarray:
            table = reference.lagrange(face, degree, within.reshape(-1, within.shape[2]))
            return table.reshape(*within.shape[:2], body.nodes.per_face)

        rule = point_rule(body)
        self._leader_shape = shape(within_second)
        self._shape = shape(within_first) @ np.linalg.inv(body.nodes.shape(rule))
        tests = (self._shape * weights[..., None]).swapaxes(1, 2)
        if (geometry := body.nodes.geometry).is_ring:  # By the radius, over that at each point.
            own = rule.shape @ meeting.first.corners() + meeting.first.centroid[:, None]
            at_points = self._faces.extend(geometry.circumference(own))[self._row]
            tests = tests * geometry.circumference(self.on_first)[:, None] / at_points[..., None]
        inverse = np.linalg.inv(self._add_up(tests @ self._shape) + _RIDGE * np.diag(rule.weights))
        covered = np.einsum("fkk->fk", inverse) * rule.weights * _LEAST_WEIGHT < 1
        self._tests = (inverse * covered[..., None])[self._row] @ tests
        # On a sliver of a face the ridge is felt, and constants must be kept all the same.
        sums = self._add_up(self._tests.sum(axis=2))
        self._tests /= np.where(covered, sums, 1)[self._row, :, None]
        self.covered = covered[: self._faces.owned]

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Return at the owned followers' points the fit to values[piece, point, component]."""
        return self._add_up(self._tests @ values)[: self._faces.owned]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return on the pieces the functions that have these values at the covered points."""
        return self._shape @ self.of_follower(values * self.covered[..., None])

    def of_follower(self, rows: np.ndarray) -> np.ndarray:
        """Give each piece its follower's row."""
        return self._faces.extend(np.ascontiguousarray(rows))[self._row]

    def leaders(self, places: np.ndarray) -> Leaders:
        """Return the fit to the leaders' traces, carried to these places by their linear part.

        That keeps rigid motions free across a gap. Higher powers would run wild beyond a thin cell.
        """
        traces, meeting = self._body.traces, self.meeting
        assert traces
        second, count = meeting.overlap.second, len(meeting.second.size)
        cells, linear = meeting.second.cells[second], slice(1 + places.shape[2])
        monomials = traces.monomials(cells, self.on_second)
        monomials[..., linear] = traces.monomials(cells, places)[..., linear]
        moments = self._tests @ np.concatenate([monomials, self._leader_shape], axis=2)
        pairs, pair = np.unique(self._row.astype(np.int64) * count + second, return_inverse=True)
        moments = sum_by(pair, moments, len(pairs))
        matters = moments.any(axis=(1, 2))
        (row, second), moments = np.divmod(pairs[matters], max(count, 1)), moments[matters]
        used, leader = np.unique(second, return_inverse=True)
        faces, boundary = meeting.second.entities[used], meeting.first.geometry.boundary
        numbers = self._faces.extend(boundary.numbering.start + np.asarray(meeting.first.index))
        weights, k = moments @ traces.trace_matrices(faces)[leader], self._body.nodes.per_face
        return Leaders(faces, leader, numbers[row], weights, moments[..., -k:])

    def _add_up(self, values: np.ndarray) -> np.ndarray:
        return self._faces.accumulate(sum_by(self._row, values, self._faces.size))

    def _of_main_piece(self) -> np.ndarray:
        """Mark the pieces on the body that a face overlaps most. It must not glue two together."""
        meeting, faces = self.meeting, self._faces
        label = self._body.pieces.label[meeting.second.cells[meeting.overlap.second]]
        most = _largest(faces, self._row, meeting.overlap.area)[self._row]
        main = _largest(faces, self._row, label * (meeting.overlap.area == most))
        self.leader_piece = main[: faces.owned].astype(int)
        return label == main[self._row]


def _largest(faces: Numbering, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the largest of all ranks' values for each face, or zero."""
    most = np.zeros(faces.size)
    np.maximum.at(most, rows, values)
    faces.halo.reverse(most, np.maximum)
    faces.halo.forward(most)
    return most


def _smooth_gap(pieces: _Pieces, surfaces: tuple[Surfaces, Surfaces]) -> np.ndarray:
    """Measure it between the quadrics that the faces stand for, where there are any."""
    meeting, second = pieces.meeting, pieces.meeting.overlap.second
    quadrics = [pieces.of_follower(part) for part in surfaces[0].quadrics]
    start, slopes = onto_quadrics(pieces.on_first, *quadrics)
    end = onto_quadrics(pieces.on_second, *(part[second] for part in surfaces[1].quadrics))[0]
    own = meeting.sheets[0].normal[meeting.overlap.first, None]
    along = np.where(slopes.any(axis=2, keepdims=True), slopes, own)
    along *= np.sign(np.sum(along * own, axis=2, keepdims=True))
    return pieces.fit(np.sum((end - start) * along, axis=2, keepdims=True))[..., 0]


def _without_mesh_error(
    gap: np.ndarray, pieces: _Pieces, surfaces: tuple[Surfaces, Surfaces]
) -> np.ndarray:
    """Close the gap on each smooth patch on which the meshes' error can explain all of it."""
    meeting, (first, second) = pieces.meeting, surfaces
    theirs = _mesh_error(meeting.second, second)[meeting.overlap.second]
    theirs = pieces.fit(np.broadcast_to(theirs[:, None, None], (*pieces.on_first.shape[:2], 1)))
    errors = _mesh_error(meeting.first, first) + np.abs(theirs).max(axis=(1, 2))
    exceeds = np.abs(gap).max(axis=1) > errors
    return gap * (first.over_patches(exceeds) > 0)[first.patch, None]


def _mesh_error(region: Region, surfaces: Surfaces) -> np.ndarray:
    """Return how far each face may be from its surface, as far as that is known."""
    normals = region.quadrature(reference.at_corners(region.cell_type)).normals
    assert normals is not None
    turn = np.linalg.norm(normals[:, :, None] - normals[:, None], axis=3).max(axis=(1, 2))
    width = 2 * np.linalg.norm(region.corners(), axis=2).max(axis=1)
    curvature = np.broadcast_to((turn / width)[:, None, None], (*normals.shape[:2], 1))
    own = np.dstack([np.ones(curvature.shape), curvature, normals])
    vertices, corners = region.geometry.topology.vertices, region.vertices
    sums = sum_by(corners.ravel(), own.reshape(-1, own.shape[2]), vertices.size)
    sums = vertices.accumulate(sums)[corners]
    steps = own - sums / sums[..., :1]
    kinks = np.linalg.norm(steps[..., 2:], axis=2)
    kink, change = np.max(kinks * (kinks < _EDGE), axis=1), np.abs(steps[..., 1]).max(axis=1)
    of_face = (_OF_KINK * kink + _OF_TURN * (turn**3 + change * width)) * ~surfaces.is_known
    return width * (_FIT_ERROR + of_face) + region.geometry.rounding
