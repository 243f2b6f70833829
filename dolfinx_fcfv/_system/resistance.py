"""How much the supports and ties resist rigid motions, and how much of that may be rounding."""

import numpy as np

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import motion_slopes, rigid_motions
from dolfinx_fcfv._model import BoundaryData, Joints, Ties
from dolfinx_fcfv._schemes import Scheme


class Resistance:
    """Quadratic forms on the rigid motions of all bodies that are tied together.

    A body is a connected piece, or several that a rigid tie makes move as one. Periodic ties and
    joints link bodies into an assembly, in which each still has a motion of its own.

    Attributes:
        assembly, slot: For each body: its assembly, and its place there.
        matrix: The resistance, as [assembly, slot, motion, slot, motion].
        noise: The most that the rounding of the coordinates can add to it, laid out alike.
    """

    def __init__(self, scheme: Scheme, data: BoundaryData) -> None:
        pieces = scheme.pieces
        self._scheme, self._geometry, self._data = scheme, scheme.geometry, data
        self.bodies = pieces
        self.assembly = self._body_of_piece = np.arange(pieces.count)
        if data.ties and pieces.count > 1:
            are_pairs = data.ties.are_pairs
            self._body_of_piece = data.join(pieces, ~are_pairs)
            self.bodies = pieces.merged(self._body_of_piece)
            self.assembly = data.join(self.bodies, are_pairs)
        if data.joints:
            links = self.assembly[self._body_of_piece[data.joints.links(pieces)]]
            self.assembly = self.bodies.merged(self.assembly).connected(*links)[self.assembly]
        order = np.argsort(self.assembly, kind="stable")
        self.slot = np.empty(len(order), int)
        rising = self.assembly[order]
        self.slot[order] = np.arange(len(order)) - np.searchsorted(rising, rising)
        count, slots, dim = self.assembly.max() + 1, self.slot.max() + 1, scheme.geometry.dim
        motions = dim * (dim + 1) // 2
        self.matrix, self.noise = np.zeros((2, count, slots, motions, slots, motions))
        self._add_holds()
        self._add_springs()
        if data.ties:
            self._add_ties(data.ties)
        if data.joints:
            self._add_joints(data.joints)
        self.matrix, self.noise = total(self._geometry.comm, np.array([self.matrix, self.noise]))
        if scheme.geometry.is_axisymmetric:
            # The hoop stress resists the radial translation and the rotation.
            firm = max(1.0, self.matrix.max())
            for motion in (0, 2):
                self.matrix[self.assembly, self.slot, motion, self.slot, motion] += firm

    def motions(self, points: np.ndarray, body: np.ndarray) -> np.ndarray:
        """Return the rigid motions at points of the given bodies, all of about unit size."""
        return rigid_motions((points - self.bodies.centre[body]) / self.bodies.radius[body, None])

    def at_joints(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return what the motions of the follower and of each leader add to a point's relative one.

        All are as [face, point, component, motion], and come with the body of each face.
        """
        assert self._data.joints
        followers, turn = self._data.joints.followers, self._data.joints.turn
        follower, dim = self.bodies.label[followers.faces[:, 0]], self._geometry.dim
        sides = [(self.motions(followers.x, follower[:, None]), follower)]
        for slot, piece in enumerate(followers.leader_pieces.T):
            leader = np.where(piece >= 0, self._body_of_piece[piece], follower)
            share = followers.leader_shares[..., slot, None]
            levers = followers.leader_moments[..., slot] - share * self.bodies.centre[leader, None]
            motions = rigid_motions(levers / self.bodies.radius[leader, None, None])
            motions[..., :dim] *= share[..., None]
            sides.append((-turn.swapaxes(1, 2)[:, None] @ motions, leader))
        return sides

    def _add_joints(self, joints: Joints) -> None:
        spring, sides = joints.constraints.spring, self.at_joints()
        strength = np.einsum("fkaa->fk", spring)[..., None, None]
        stiffness = joints.constraints.held + spring / np.where(strength > 0, strength, 1)
        # Only a point that is held in some directions can be held in the wrong ones.
        held = np.einsum("fkaa->fk", stiffness)
        is_partial = held < self._geometry.dim - 0.5
        tilt = self._data.tilt[joints.followers.on_boundary, None]
        turned = (tilt**2 * held * is_partial)[..., None, None]
        for left, first in sides:
            for right, second in sides:
                products = left.swapaxes(2, 3) @ stiffness @ right
                self._add(self.matrix, first, second, products.sum(axis=1))
                self._add(self.noise, first, second, (turned * left.swapaxes(2, 3) @ right).sum(1))
            self._add(self.noise, first, first, self._shifted(first, stiffness.sum(axis=1)))

    def _add_holds(self) -> None:
        geometry, nodes, data = self._geometry, self._scheme.nodes, self._data
        rows = np.flatnonzero((data.held > 0) & (data.nodes < nodes.numbering.owned))
        body, held = self.bodies.label[data.cells[rows]], np.eye(geometry.dim) - data.free[rows]
        tilt = np.pad(nodes.spread(data.tilt), (0, len(data.nodes) - len(nodes.boundary)))[rows]
        self._add_supports(self._scheme.points[data.nodes[rows]], body, held, tilt)
        if nodes.at_centroids:  # A clamped face keeps its own orientation, though it has one node.
            reach = data.clamped[rows] / self.bodies.radius[body] ** 2
            slopes, spread = motion_slopes(geometry.dim), geometry.face_spread(data.nodes[rows])
            twist = np.einsum("bak,cal->bckl", slopes, slopes)
            against_turning = np.tensordot(reach[:, None, None] * spread, twist, 2)
            self._add(self.matrix, body, body, against_turning)

    def _add_springs(self) -> None:
        geometry, data, dim = self._geometry, self._data, self._geometry.dim
        boundary = geometry.boundary
        sprung = np.flatnonzero(data.spring[: boundary.numbering.owned].any(axis=(1, 2)))
        centroids = geometry.face_centroid[boundary.face[sprung], None]
        springs = [(np.asarray(s.region.index), s.points, s.values) for s in data.springs]
        for faces, points, values in springs or [(sprung, centroids, data.spring[sprung, None])]:
            strength = np.einsum("fqaa->f", values)[:, None, None, None]
            shares = (values / np.where(strength > 0, strength, 1)).reshape(-1, dim, dim)
            faces = np.repeat(faces, points.shape[1])
            body = self.bodies.label[boundary.cell[faces]]
            self._add_supports(points.reshape(-1, dim), body, shares, data.tilt[faces])

    def _add_supports(
        self, points: np.ndarray, body: np.ndarray, stiffness: np.ndarray, tilt: np.ndarray
    ) -> None:
        """Add a stiffness at each point, whose directions may be off by the `tilt`."""
        motions = self.motions(points, body)
        transposed = motions.transpose(0, 2, 1)
        self._add(self.matrix, body, body, transposed @ stiffness @ motions)
        turned = tilt**2 * np.einsum("naa->n", stiffness)
        noise = turned[:, None, None] * (transposed @ motions) + self._shifted(body, stiffness)
        self._add(self.noise, body, body, noise)

    def _add_ties(self, ties: Ties) -> None:
        body, are_pairs = self.bodies.label[self._data.cells_of(ties.nodes)], ties.are_pairs
        partner = np.where(are_pairs, ties.over_groups(1.0 * body).astype(int) - body, body)
        motions = self.motions(self._scheme.points[ties.nodes], body)
        amounts = ties.basis.transpose(0, 2, 1) @ motions
        # What the tie does not allow at a node, if its own body or its partner's moves.
        by_partner = -ties.basis @ (ties.over_groups(amounts) - amounts)
        by_own = motions - ties.basis @ amounts + by_partner * (partner == body)[:, None, None]
        by_partner[partner == body] = 0
        for first, left in ((body, by_own), (partner, by_partner)):
            for second, right in ((body, by_own), (partner, by_partner)):
                self._add(self.matrix, first, second, left.transpose(0, 2, 1) @ right)
        stiffness = are_pairs[:, None, None] * np.eye(self._geometry.dim)
        self._add(self.noise, body, body, self._shifted(body, stiffness))

    def _shifted(self, body: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Return the resistance to rotations of supports that are off by the rounding."""
        slopes = motion_slopes(self._geometry.dim)
        levers = self._geometry.rounding / self.bodies.radius[body, None, None]
        return levers**2 * np.tensordot(stiffness, np.einsum("cak,cbl->abkl", slopes, slopes), 2)

    def _add(
        self, target: np.ndarray, first: np.ndarray, second: np.ndarray, blocks: np.ndarray
    ) -> None:
        """Add each block to `target`, between a `first` and a `second` body of one assembly."""
        count, slots, size = target.shape[:3]
        index = (self.assembly[first] * slots + self.slot[first]) * slots + self.slot[second]
        sums = sum_by(index, blocks, count * slots**2).reshape(count, slots, slots, size, size)
        target += sums.transpose(0, 1, 3, 2, 4)
