"""Joints as linear maps.

With H the directions that are held at each point, and Φ the map from points to nodes, the
projector T = I − Φ H B makes followers follow. The stiffness K becomes Tᵀ (K + Bᵀ S B) T, where S
are the springs of sliding points. B is in `coupling.py`; `tying.py` says why ties are apart.
"""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere, largest
from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system.coupling import Coupling
from dolfinx_fcfv._system.matrices import DIFFERENT, Supports

_MOST_SWEEPS = 100  # Beyond that many, followers follow each other in a circle.
_FOLLOWED = 1e-12  # The misfit of a unit displacement that counts as none.
_NOT_HELD = 1e-8  # Singular values of Φ H are near one, or zero but for rounding.


def point_stiffness(scheme: Scheme, data: Data) -> np.ndarray:
    """Return for each of the followers' points about the stiffness that its cell gives it."""
    assert data.boundary.joints
    followers = data.boundary.joints.followers
    cells, areas = followers.faces[:, 0], followers.area
    depth = scheme.volume[cells] / areas.sum(axis=1)
    return areas * (2 * areas.shape[1] * data.law.shear[cells] / depth)[:, None]


class Joining:
    """Applies T and Tᵀ in place to flat vectors, at the owned nodes. All calls are collective."""

    def __init__(self, scheme: Scheme, data: Data, coupling: Coupling) -> None:
        assert data.boundary.joints
        self.coupling, self._nodes = coupling, scheme.nodes
        joints = data.boundary.joints
        self._held, self._spring = joints.constraints.held, joints.constraints.spring
        self._comm, self._dim = scheme.geometry.comm, scheme.geometry.dim
        self._has_springs = anywhere(self._comm, self._spring)
        self._firmness = point_stiffness(scheme, data)[..., None, None]
        self._sweeps = self._count_sweeps(joints.names)

    def follow(self, u: np.ndarray, targets: np.ndarray | float = 0.0) -> None:
        """Apply T, or move the held points to their `targets` relative to the leaders."""
        for _ in range(self._sweeps):
            self._sweep(u, targets)

    def gather(self, forces: np.ndarray) -> np.ndarray:
        """Apply Tᵀ to unbalanced forces. Return what the held points then receive."""
        rows, received = forces.reshape(-1, self._dim), 0.0
        for _ in range(self._sweeps):
            pulls = -_times(self._held, self.coupling.to_nodes.T @ rows[self.coupling.nodes])
            self.coupling.add_forces(pulls, forces)
            received = received + pulls
        return np.asarray(received)

    def add_springs(self, u: np.ndarray, forces: np.ndarray, factor: float) -> None:
        """Add a multiple of Bᵀ S B u."""
        if self._has_springs:
            pulls = _times(self._spring, self.coupling.relative(u))
            self.coupling.add_forces(factor * pulls, forces)

    def add_slack_forces(self, u: np.ndarray, forces: np.ndarray) -> None:
        """Add what the `constrained` matrix makes of a `u` that only the targets have moved."""
        pulls, nodes = np.zeros((len(forces) // self._dim, self._dim)), self.coupling.nodes
        pulls[nodes] = self._node_firmness()[:, None, None] * u.reshape(-1, self._dim)[nodes]
        forces += pulls.ravel()
        self.gather(pulls)
        forces -= pulls.ravel()

    def slack_of(self, forces: np.ndarray) -> np.ndarray:
        """Return (I − T) z at the followers, where the `constrained` matrix times z is `forces`.

        W is uniform on each face, so it is the orthogonal projection of forces / W on Φ H.
        """
        moves = np.kron(self.coupling.to_nodes, np.eye(self._dim)) @ _block_diagonal(self._held)
        pulls = forces[self.coupling.nodes] / self._node_firmness()[:, None, None]
        flat = pulls.reshape(*moves.shape[:2], 1)
        return (moves @ (np.linalg.pinv(moves, _NOT_HELD) @ flat)).reshape(pulls.shape)

    def constrained(self, matrix: PETSc.Mat, supports: Supports) -> PETSc.Mat:
        """Return Tᵀ A T + (I − T)ᵀ W (I − T), which is definite and has the joined solution."""
        nodes, coupling = self._nodes, self.coupling
        space = Continuous(nodes.numbering, nodes.of_cell, np.eye(nodes.of_cell.shape[1]))
        relative = coupling.matrix(space, nodes.dofs, supports)  # B.
        lift = coupling.lift()  # Φᵀ.
        # I − T = Φ C, where C is `moves`. It has few rows, so no product takes all of A.
        from_points = lift.copy().transpose()
        held = coupling.pointwise(self._held)
        moves = first = held @ relative
        chained = relative @ from_points
        for _ in range(1, self._sweeps):
            moves = moves + first - (held @ chained) @ moves
        rows = lift @ matrix
        firmness = self._node_firmness()[:, None, None, None]
        identity = np.broadcast_to(np.eye(self._dim), self._held.shape)
        weights = coupling.pointwise(firmness * identity)  # W.
        # A changes by X + Xᵀ, with X = Cᵀ (Φᵀ (A + W) Φ C / 2 − Φᵀ A).
        own = (rows + weights @ lift) @ from_points
        change = moves.transposeMatMult(0.5 * own @ moves - rows)
        change.axpy(1, change.copy().transpose(), DIFFERENT)
        if self._has_springs:
            slips = relative - chained @ moves
            springs = slips.transposeMatMult(coupling.pointwise(self._spring) @ slips)
            change.axpy(1, springs, DIFFERENT)
        return _added(matrix, change)

    def penalised(self, matrix: PETSc.Mat, space: Continuous, supports: Supports) -> PETSc.Mat:
        """Add springs for the joints to a coarse matrix."""
        relative = self.coupling.matrix(space, space.numbering.global_numbers(), supports)
        springs = self.coupling.pointwise(self._firmness * self._held + self._spring)
        return _added(matrix, relative.transposeMatMult(springs @ relative))

    def adjust_blocks(self, blocks: np.ndarray, scale: float) -> None:
        """Turn the faces' diagonal blocks of K / scale into about those of the joined stiffness."""
        coupling, k, dim = self.coupling, self._nodes.per_face, self._dim
        faces, places = coupling.nodes[:, 0] // k, np.eye(k)[coupling.nodes % k]
        to_nodes = np.kron(places.swapaxes(1, 2) @ coupling.to_nodes, np.eye(dim))
        at_points = to_nodes.swapaxes(1, 2) @ blocks[faces] @ to_nodes
        own = np.einsum("fkakb->fkab", at_points.reshape(-1, k, dim, k, dim))
        passed = self._held @ own @ self._held + self._spring / scale

        held, springs = _block_diagonal(self._held), _block_diagonal(self._spring / scale)
        free, to_points = np.eye(k * dim) - held, np.linalg.inv(to_nodes)
        at_points = free @ at_points @ free + held @ at_points @ held + springs
        blocks[faces] = to_points.swapaxes(1, 2) @ at_points @ to_points
        faces, added = coupling.leader_blocks(passed)
        blocks[faces] += added

    def _node_firmness(self) -> np.ndarray:
        """Return the weight W on each following face."""
        return self._firmness.mean(axis=(1, 2, 3))

    def _sweep(self, u: np.ndarray, targets: np.ndarray | float) -> np.ndarray:
        """Apply I − Φ H B once, and return the misfit that the held points had."""
        misfit = _times(self._held, self.coupling.relative(u) - targets)
        u.reshape(-1, self._dim)[self.coupling.nodes] -= self.coupling.to_nodes @ misfit
        return misfit

    def _count_sweeps(self, names: tuple[str, ...]) -> int:
        """Return how many sweeps make T: one, unless a leader's cell has a face that follows."""
        size = self._nodes.numbering.owned * self._dim
        u = np.random.default_rng(self._comm.rank).random(size)
        for count in range(_MOST_SWEEPS):
            if largest(self._comm, np.abs(self._sweep(u, 0.0))) < _FOLLOWED and count:
                return count
        raise ValueError(
            f"Facets of {' and '.join(names)} follow each other in a circle. State each joint "
            "once, and give a body that is joined on both sides at least two cells between them."
        )


def _added(matrix: PETSc.Mat, change: PETSc.Mat) -> PETSc.Mat:
    matrix.axpy(1, change, DIFFERENT)
    matrix.setAttr("__csr__", None)  # It no longer lives in the arrays that it was made from.
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def _times(blocks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("fkab,fkb->fka", blocks, vectors)


def _block_diagonal(blocks: np.ndarray) -> np.ndarray:
    count, k, dim, _ = blocks.shape
    return np.einsum("fkab,kl->fkalb", blocks, np.eye(k)).reshape(count, k * dim, k * dim)
