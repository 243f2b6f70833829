"""The mortar method: each face of one side follows the few cells of the other that it overlaps.

Face unknowns are discontinuous, so the constraint is explicit. It is stated at the points of a face
at which its functions are orthogonal, so that each point can open or slide by itself.
"""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Region, Surfaces, reference
from dolfinx_fcfv._model.gaps import smooth_gap, without_mesh_error
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.overlap_fit import OverlapFit, point_rule
from dolfinx_fcfv._model.places import Body
from dolfinx_fcfv._model.slivers import find_slivers

_FINE = 6  # The degree of a rule for a curved face's normals.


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
        leader_pieces: As [face, slot]: the connected pieces that a face follows, and then -1.
        leader_shares, leader_moments: With the slot last: how much a point takes from that piece,
            and that share times the place where it does.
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
    leader_pieces: np.ndarray
    leader_shares: np.ndarray
    leader_moments: np.ndarray

    def with_slots(self, count: int) -> "Followers":
        """Return the same with so many slots, of which the new ones are empty."""

        def padded(array: np.ndarray, empty: int) -> np.ndarray:
            widths = [(0, 0)] * (array.ndim - 1) + [(0, count - array.shape[-1])]
            return np.pad(array, widths, constant_values=empty)

        return self._replace(
            leader_pieces=padded(self.leader_pieces, -1),
            leader_shares=padded(self.leader_shares, 0),
            leader_moments=padded(self.leader_moments, 0),
        )


class Mortar(NamedTuple):
    """One joint. Its `region` has the followers' faces.

    Attributes:
        shares: As [condition, face, point]: how much of a point each of its conditions has.
        slant: The largest angle at which the two meshes lie on each other.
        gap_error: The share of the gap that may be the meshes' error.
    """

    region: Region
    followers: Followers
    leaders: Leaders
    shares: np.ndarray
    slant: float = 0.0
    gap_error: float = 0.0


def ground_mortar(body: Body, region: Region, surfaces: Surfaces) -> Mortar:
    """Let faces follow a fixed body of the same shape."""
    assert body.traces
    k, none = body.nodes.per_face, np.empty(0, int)
    blocks = np.empty((0, k, body.traces.values)), np.empty((0, k, k))
    leaders = Leaders(np.empty((0, 2), int), none, none, *blocks)
    followers = _alone(body, region, surfaces)
    return Mortar(region, followers, leaders, np.ones((1, *followers.area.shape)))


def create_mortar(
    body: Body,
    meeting: Meeting,
    surfaces: tuple[Surfaces, Surfaces] | None,
    stated: np.ndarray | None = None,
) -> Mortar:
    """Let the first side follow the second.

    Args:
        surfaces: Of both sides, if they are in contact.
        stated: Marks [patch of the overlap, condition], if several conditions make the joint.
    """
    region, second = meeting.first, meeting.overlap.second
    stated = np.ones((len(second), 1), bool) if stated is None else stated
    fit = OverlapFit(body, meeting, stated.any(axis=1) & ~find_slivers(body, meeting))
    followers = _alone(body, region, surfaces and surfaces[0])
    pieces, condition = body.pieces.label[meeting.second.cells[second]], stated.argmax(axis=1)
    places, gap = fit.on_first, followers.gap
    if surfaces:
        is_known, patch = surfaces[1].is_known[second], surfaces[1].patch[second]
        surface = np.where(is_known, body.pieces.count + patch, pieces)
        fit.keep_apart(surface * stated.shape[1] + condition)
        places, gap = fit.on_second, smooth_gap(fit, surfaces)
    leader_x = meeting.mapped(followers.x) + gap[..., None] * followers.normal
    places = places + fit.spread(leader_x - fit.at_points(places))
    gap_error = 0.0
    if surfaces:
        gap, gap_error = without_mesh_error(gap, fit, surfaces)

    followers = followers._replace(
        covered=fit.covered, leader_x=leader_x, gap=gap, **_bodies_followed(fit, pieces, places)
    )
    kept = fit.covered.any(axis=1)
    shares = np.array([fit.shares(condition == k)[kept] for k in range(stated.shape[1])])
    followers = Followers(*(column[kept] for column in followers))
    leaders = _leaders(body, fit, places)
    return Mortar(region.part(kept), followers, leaders, shares, fit.slant, gap_error)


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
    covered, index = np.ones(area.shape, bool), np.asarray(region.index)
    no_leader = np.full((len(size), 1), -1), 0 * area[..., None], 0 * x[..., None]
    return Followers(
        region.entities, index, covered, area, x, x, normals, 0 * area, shrinkage, *no_leader
    )


def _bodies_followed(fit: OverlapFit, pieces: np.ndarray, places: np.ndarray) -> dict[str, Any]:
    """Return the three arrays of `Followers` that tell how they follow rigid motions."""
    parts = fit.split(pieces)
    moments = [fit.at_points(places * patches[:, None, None]) for patches, _ in parts]
    return {
        "leader_pieces": np.stack([piece for _, piece in parts], axis=-1),
        "leader_shares": np.stack([fit.shares(patches) for patches, _ in parts], axis=-1),
        "leader_moments": np.stack(moments, axis=-1),
    }


def _leaders(body: Body, fit: OverlapFit, places: np.ndarray) -> Leaders:
    """Return the fit to the leaders' traces, carried to these places by their linear part.

    That keeps rigid motions free across a gap. Higher powers would run wild beyond a thin cell.
    """
    traces, meeting = body.traces, fit.meeting
    assert traces
    second, count = meeting.overlap.second, len(meeting.second.size)
    cells, linear = meeting.second.cells[second], slice(1 + places.shape[2])
    monomials = traces.monomials(cells, fit.on_second)
    monomials[..., linear] = traces.monomials(cells, places)[..., linear]
    moments = fit.tests @ np.concatenate([monomials, fit.second_shape], axis=2)
    pairs, pair = np.unique(fit.row.astype(np.int64) * count + second, return_inverse=True)
    moments = sum_by(pair, moments, len(pairs))
    matters = moments.any(axis=(1, 2))
    (row, second), moments = np.divmod(pairs[matters], max(count, 1)), moments[matters]
    used, leader = np.unique(second, return_inverse=True)
    faces, boundary = meeting.second.entities[used], meeting.first.geometry.boundary
    numbers = fit.faces.extend(boundary.numbering.start + np.asarray(meeting.first.index))
    weights, k = moments @ traces.trace_matrices(faces)[leader], body.nodes.per_face
    return Leaders(faces, leader, numbers[row], weights, moments[..., -k:])
