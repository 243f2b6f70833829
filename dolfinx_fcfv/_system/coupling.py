"""The joints' matrix B, which gives each follower's displacement relative to its leaders.

At the points of a following face,

    B u = N û − Qᵀ Σ L [û', C û']

    û     the displacement at the face's own nodes
    N     the face's shape functions at its points
    û'    the displacement at all nodes of a leading cell; the sum is over those cells
    C     the matrix that gives that cell's own dofs from û', by its condensed equations
    L     the mortar's weights, which act on each component of the cell's dofs alike
    Q     the rotation between the sides of a periodic joint, and else the identity
"""

from petsc4py import PETSc

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering, sum_by
from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._model import Joints, point_rule
from dolfinx_fcfv._schemes import Loads, Operator, Scheme
from dolfinx_fcfv._system.matrices import Supports, block_rows, distribute


class Coupling:
    """B acts on flat vectors at the owned nodes, and gives [face, point]. Calls are collective.

    The leaders' ranks hold L and C. They are kept apart, since C mixes the components, and their
    product would be several times as large.

    Attributes:
        nodes: The nodes of each following face.
        to_points, to_nodes: N and its inverse.
    """

    def __init__(self, scheme: Scheme, operator: Operator, joints: Joints) -> None:
        self._scheme, self._operator, self._joints = scheme, operator, joints
        nodes, followers, leaders = scheme.nodes, joints.followers, joints.leaders
        self._dim, self._k = scheme.geometry.dim, nodes.per_face
        self.nodes = nodes.of_sides(followers.faces)
        self.to_points = nodes.shape(point_rule(scheme))
        self.to_nodes = np.linalg.inv(self.to_points)

        # Number the following faces. Those that this rank's cells lead are its ghosts.
        comm, count = scheme.geometry.comm, len(followers.on_boundary)
        boundary = Numbering(comm, scheme.geometry.boundary.numbering.owned, leaders.follower)
        numbers = np.full(boundary.owned, -1)
        numbers[followers.on_boundary] = Numbering(comm, count).global_numbers()
        wanted = boundary.extend(numbers)[boundary.localise(leaders.follower)]
        self._faces = Numbering(comm, count, wanted)
        self._follower = self._faces.localise(wanted)

        # Number the nodes of all leading cells, so that only those are exchanged.
        self._cells = leaders.faces[:, 0]
        marks = np.zeros(nodes.numbering.size, np.int32)
        marks[nodes.of_cell[self._cells]] = 1
        is_read = nodes.numbering.accumulate(marks)[: nodes.numbering.owned] > 0
        index, self._read = nodes.numbering.subset(is_read)
        self._read_here = np.flatnonzero(is_read)
        self._of_leader = index[nodes.of_cell[self._cells]]
        self._own_dofs = operator.own_dof_matrices(self._cells)
        self._weights = self._by_pairs(leaders.weights)
        self._transposed = self._weights.T

    def relative(self, u: np.ndarray) -> np.ndarray:
        """Return B u."""
        rows = u.reshape(-1, self._dim)
        count, own, size = self._own_dofs.shape
        at_nodes = self._read.extend(rows.take(self._read_here, axis=0))[self._of_leader]
        inside = self._own_dofs @ at_nodes.reshape(count, size, 1)
        cell_dofs = np.hstack([at_nodes, inside.reshape(count, own // self._dim, self._dim)])
        return self.to_points @ rows[self.nodes] - self._lead(cell_dofs)

    def by_loads(self, loads: Loads) -> np.ndarray:
        """Return what the loads in the leaders' cells add to the relative displacement."""
        return -self._lead(self._operator.dofs_of_loads(self._cells, loads))

    def add_forces(self, on_followers: np.ndarray, forces: np.ndarray) -> None:
        """Add Bᵀ times forces at the points."""
        rows, on_cells = forces.reshape(-1, self._dim), self.on_leaders(on_followers)
        sums = sum_by(self._of_leader.ravel(), on_cells.reshape(-1, self._dim), self._read.size)
        self._read.halo.reverse(sums)
        rows[self._read_here] += sums[: self._read.owned]
        rows[self.nodes] += self.to_points.T @ on_followers

    def on_leaders(self, on_followers: np.ndarray) -> np.ndarray:
        """Return the reactions to forces on the followers, on the nodes of each leading cell."""
        count, own, size = self._own_dofs.shape
        dim = self._dim
        found = self._transposed @ self._faces.extend(self._opposite(on_followers)).reshape(-1, dim)
        on_nodes, on_own = np.split(found.reshape(count, size + own), [size], axis=1)
        condensed = on_nodes + (on_own[:, None] @ self._own_dofs)[:, 0]
        return condensed.reshape(count, size // dim, dim)

    def on_leading_faces(self, on_followers: np.ndarray) -> np.ndarray:
        """Return the part of `on_leaders` that works on the leading faces' dofs directly."""
        return self.passed_on(self._opposite(on_followers))

    def passed_on(self, amounts: np.ndarray) -> np.ndarray:
        """Share amounts[face, point, k] among the nodes of the leading faces."""
        leaders, amounts = self._joints.leaders, self._faces.extend(np.ascontiguousarray(amounts))
        shares = leaders.direct.swapaxes(1, 2) @ amounts[self._follower]
        return sum_by(leaders.leader, shares, len(leaders.faces))

    def shares(self, chosen: np.ndarray) -> np.ndarray:
        """Return how much of each owned boundary face some points take up, on either side."""
        followers, leaders = self._joints.followers, self._joints.leaders
        geometry = self._scheme.geometry
        areas = followers.area * chosen
        led = self.passed_on(areas[..., None]).sum(axis=(1, 2))
        faces = geometry.topology.cell_faces[*np.concatenate([followers.faces, leaders.faces]).T]
        sums = np.bincount(faces, np.append(areas.sum(axis=1), led), len(geometry.area))
        own = geometry.boundary.face[: geometry.boundary.numbering.owned]
        return sums[own] / geometry.boundary_sizes()

    def leader_blocks(self, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return owned faces, and about what a stiffness at the points adds to their blocks."""
        leaders, dim, k = self._joints.leaders, self._dim, self._k
        turn = self._joints.turn[:, None]
        count, own, size = self._own_dofs.shape
        sides = self._of_leader.shape[1] // k
        # For an estimate, the mean of C's diagonal serves for all components.
        by_component = self._own_dofs.reshape(count, own // dim, dim, size // dim, dim)
        alike = np.einsum("cmana->cmn", by_component)
        on_nodes, on_own = np.split(leaders.weights, [size // dim], axis=2)
        weights = (on_nodes + on_own @ alike[leaders.leader] / dim).reshape(-1, k, sides, k)
        stiffness = self._faces.extend(turn @ stiffness @ turn.swapaxes(2, 3))[self._follower]
        blocks = np.einsum("pisa,pisb,pixy->psaxby", weights, weights, stiffness, optimize=True)

        # Nodes go by the cell's order here, and by the face's own in a block.
        nodes = self._of_leader[leaders.leader].reshape(-1, sides, k)
        places = (nodes[..., None] * k + nodes[..., None, :] % k).ravel()
        rows = blocks.transpose(0, 1, 2, 4, 3, 5).reshape(-1, dim * dim)
        sums = sum_by(places, rows, self._read.size * k).reshape(-1, k * dim * dim)
        sums = np.ascontiguousarray(sums)
        self._read.halo.reverse(sums)
        sums = sums[: self._read.owned].reshape(-1, k, k, dim, dim).swapaxes(2, 3)
        return self._read_here[::k] // k, sums.reshape(-1, k * dim, k * dim)

    def matrix(self, space: Continuous, numbers: np.ndarray, supports: Supports) -> PETSc.Mat:
        """Return B Π on a space whose points have the given `numbers`. Π applies the supports."""
        joints, dim, k, nodes = self._joints, self._dim, self._k, self._scheme.nodes
        count, own, size = self._own_dofs.shape
        points = space.of_cell.shape[1]
        slots = np.full(nodes.numbering.size, -1)
        slots[supports.nodes] = np.arange(len(supports.nodes))
        free = np.append(supports.free, [np.eye(dim)], axis=0)[slots[nodes.of_cell[self._cells]]]
        at_nodes = np.einsum("cnab,nm->cmnab", free, space.to_nodes)
        at_nodes = at_nodes.reshape(count, points, size, dim)
        cell_dofs = np.concatenate([at_nodes, self._own_dofs[:, None] @ at_nodes], axis=2)
        turn = self._faces.extend(joints.turn)[self._follower]
        weights = np.einsum("pkv,pba->pkavb", joints.leaders.weights, turn)
        weights = self._by_pairs(weights.reshape(len(turn), k * dim, size + own))
        lead = weights @ block_rows(cell_dofs, space.of_cell[self._cells], space.numbering.size)

        cells, sides = joints.followers.faces.T
        on_side = self.to_points @ space.to_nodes.reshape(-1, k, points)
        blocks = np.einsum("skm,ab->smkab", on_side, np.eye(dim)).reshape(-1, points, k * dim, dim)
        follow = block_rows(blocks[sides], space.of_cell[cells], space.numbering.size)
        follow.resize(lead.shape)
        local = distribute(sparse.csr_array(follow - lead), space.numbering, numbers, dim)
        ones = sparse.eye_array(lead.shape[0], format="csr")
        return self._on_points(ones).transposeMatMult(local)

    def lift(self) -> PETSc.Mat:
        """Return the transpose of N⁻¹, which turns moves of the points into moves of the nodes."""
        dim, k, nodes = self._dim, self._k, self._scheme.nodes
        blocks = np.einsum("nk,ab->nkab", self.to_nodes, np.eye(dim)).reshape(k, k * dim, dim)
        blocks = np.broadcast_to(blocks, (len(self.nodes), *blocks.shape))
        rows = block_rows(blocks, self.nodes, nodes.numbering.size)
        return distribute(rows, nodes.numbering, nodes.dofs, dim)

    def pointwise(self, blocks: np.ndarray) -> PETSc.Mat:
        """Return the matrix that has a block for each point."""
        blocks = blocks.reshape(-1, 1, self._dim, self._dim)
        return self._on_points(block_rows(blocks, np.arange(len(blocks))[:, None], len(blocks)))

    def _on_points(self, rows: sparse.csr_array) -> PETSc.Mat:
        return distribute(rows, self._faces, self._faces.global_numbers(), self._k * self._dim)

    def _by_pairs(self, blocks: np.ndarray) -> sparse.bsr_array:
        """Return the matrix from leading faces to followers that has a block for each pair."""
        order, rows = np.argsort(self._follower, kind="stable"), np.arange(self._faces.size + 1)
        starts = np.searchsorted(self._follower[order], rows)
        shape = self._faces.size * blocks.shape[1], len(self._cells) * blocks.shape[2]
        arrays = blocks[order], self._joints.leaders.leader[order], starts
        return sparse.bsr_array(arrays, shape=shape, blocksize=blocks.shape[1:])

    def _lead(self, cell_dofs: np.ndarray) -> np.ndarray:
        """Return Qᵀ Σ L times the leading cells' dofs, at the points of the owned followers."""
        found = (self._weights @ cell_dofs.reshape(-1, self._dim)).reshape(-1, self._k, self._dim)
        self._faces.halo.reverse(found)
        return found[: self._faces.owned] @ self._joints.turn

    def _opposite(self, on_followers: np.ndarray) -> np.ndarray:
        """Return the opposite forces, turned to the leaders' side."""
        return -on_followers @ self._joints.turn.swapaxes(1, 2)
