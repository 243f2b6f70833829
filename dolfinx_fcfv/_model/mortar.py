"""The mortar method: each face of one side follows the few cells of the other that it overlaps.

At each point x_i of a follower face, with the test function ψ_i of `overlap_fit.py`,

    u_follower(x_i) = ∫ ψ_i u_leader

Face unknowns are discontinuous, so this constraint is explicit. The x_i are the points of a face at
which its functions are orthogonal, so that each point can open or slide by itself.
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

_FINE = 6  # The least degree of the quadrature rule that projects a curved face's normals.


class Leaders(NamedTuple):
    """The weights by which followers' points take their displacement from this rank's cells.

    There is a block of weights for each pair of a leader face and a follower face.

    Attributes:
        faces: The leader faces, as rows of (cell, side).
        leader: For each pair: the row of its leader in `faces`.
        follower: For each pair: the global number of its follower among the boundary faces.
        weights: [pair, point of the follower, degree of freedom of the leader's cell].
        direct: [pair, point of the follower, node of the leader]: the part of the weights that acts
            on the leader face's own unknowns, and not through the cell's polynomial.
    """

    faces: np.ndarray
    leader: np.ndarray
    follower: np.ndarray
    weights: np.ndarray
    direct: np.ndarray


class Followers(NamedTuple):
    """This rank's faces that follow. Arrays are [face, point] unless stated otherwise.

    Attributes:
        faces: The faces, as rows of (cell, side).
        on_boundary: For each face: its position among the boundary faces.
        covered: Whether a point has anything to follow.
        area: The area that a point stands for.
        x, leader_x: Where a point is, and where it takes the leader's displacement.
        normal: The outward unit normal, which in contact is that of the smooth surface.
        gap: The distance between the two smooth surfaces, negative where they overlap.
        shrinkage: The share of a uniform motion along the normal that the face's projection keeps.
        leader_pieces: [face, slot]: the connected pieces that a face follows, padded with -1.
        leader_shares: [face, point, slot]: how much a point takes from the piece in each slot.
        leader_moments: [face, point, axis, slot]: that share times the position it is taken at.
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
        """Return these followers, padded with empty slots to `count` slots."""

        def padded(array: np.ndarray, empty: int) -> np.ndarray:
            widths = [(0, 0)] * (array.ndim - 1) + [(0, count - array.shape[-1])]
            return np.pad(array, widths, constant_values=empty)

        return self._replace(
            leader_pieces=padded(self.leader_pieces, -1),
            leader_shares=padded(self.leader_shares, 0),
            leader_moments=padded(self.leader_moments, 0),
        )


class Mortar(NamedTuple):
    """The coupling of the two sides of one joint.

    Attributes:
        region: The followers' faces.
        shares: [condition, face, point]: the share of a point that each condition of the joint has.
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
    """Return the mortar of faces that follow rigid ground of their own shape."""
    assert body.traces
    k, none = body.nodes.per_face, np.empty(0, int)
    blocks = np.empty((0, k, body.traces.dofs)), np.empty((0, k, k))
    leaders = Leaders(np.empty((0, 2), int), none, none, *blocks)
    followers = _without_leaders(body, region, surfaces)
    return Mortar(region, followers, leaders, np.ones((1, *followers.area.shape)))


def create_mortar(
    body: Body,
    meeting: Meeting,
    surfaces: tuple[Surfaces, Surfaces] | None,
    stated: np.ndarray | None = None,
) -> Mortar:
    """Return the mortar by which the first side of a meeting follows the second.

    Args:
        surfaces: The smooth surfaces of both sides for contact, or None for a bond.
        stated: [patch of the overlap, condition]: whether the condition names both faces of the
            patch. None stands for a single condition that names them all.
    """
    region, second = meeting.first, meeting.overlap.second
    stated = np.ones((len(second), 1), bool) if stated is None else stated
    fit = OverlapFit(body, meeting, stated.any(axis=1) & ~find_slivers(body, meeting))
    followers = _without_leaders(body, region, surfaces and surfaces[0])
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


def _without_leaders(body: Body, region: Region, surfaces: Surfaces | None) -> Followers:
    """Return followers that have no leader yet."""
    rule, nodes = point_rule(body), body.nodes
    size, _, weights, normals = region.quadrature(rule)
    assert weights is not None and normals is not None
    x = nodes.shape(rule) @ body.points[nodes.of_sides(region.entities)]
    area = size[:, None] * weights
    shrinkage = np.ones(area.shape)
    if surfaces:
        normals = surfaces.normals(normals, x)
        fine = reference.rule(region.cell_type, max(_FINE, 2 * nodes.degree + 2))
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
    """Return `leader_pieces`, `leader_shares` and `leader_moments` for `Followers`."""
    parts = fit.split(pieces)
    moments = [fit.at_points(places * patches[:, None, None]) for patches, _ in parts]
    return {
        "leader_pieces": np.stack([piece for _, piece in parts], axis=-1),
        "leader_shares": np.stack([fit.shares(patches) for patches, _ in parts], axis=-1),
        "leader_moments": np.stack(moments, axis=-1),
    }


def _leaders(body: Body, fit: OverlapFit, places: np.ndarray) -> Leaders:
    """Return the weights that fit the followers' points to the leaders' traces.

    The linear part of each trace is evaluated at `places`, which keeps rigid motions free across a
    gap. Higher powers stay on the leader's face, since they would run wild beyond a thin cell.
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
    row, second = np.divmod(pairs[matters], max(count, 1))
    moments = moments[matters]
    used, leader = np.unique(second, return_inverse=True)
    faces, boundary = meeting.second.entities[used], meeting.first.geometry.boundary
    numbers = fit.faces.extend(boundary.numbering.start + np.asarray(meeting.first.index))
    weights = moments @ traces.trace_matrices(faces)[leader]
    direct = moments[..., -body.nodes.per_face :]
    return Leaders(faces, leader, numbers[row], weights, direct)
