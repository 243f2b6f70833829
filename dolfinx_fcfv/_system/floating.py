"""Solving for bodies that are free to move: pins, a check of the loads, and the projection."""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import largest, spell, sum_by
from dolfinx_fcfv._mesh import motion_slopes, rigid_motions
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system.applied import applied_loads
from dolfinx_fcfv._system.free_modes import FreeModes

# Loads that balance on a curved body are a little off on its straight-sided mesh.
_IMBALANCE = 1e-3


class Floating:
    """Takes the free motions out of the matrix, the loads and the solution.

    Attributes:
        pieces: Each has its own free motions.
    """

    def __init__(self, scheme: Scheme, modes: FreeModes) -> None:
        self._scheme, self._geometry, self._modes = scheme, scheme.geometry, modes
        self.pieces = modes.pieces
        # A constant cell field resists rotation, so its matrix needs pins against translation only.
        self._null = modes.free if scheme.degree > 0 else modes.translations

    def pins(self, count: int) -> np.ndarray:
        """Return a projector for each of the data's `count` nodes: a spring for each null motion.

        So few springs are statically determinate: under balanced loads they carry no force.
        """
        nodes, dim, boundary = self._scheme.nodes, self._geometry.dim, self._geometry.boundary
        cells = nodes.spread(boundary.cell[: boundary.numbering.owned])
        label, pins = self.pieces.label[cells], np.zeros((len(cells), dim, dim))
        points = self._scheme.points[nodes.boundary[: len(cells)]]
        motions, counts = (
            self._modes.motions(points, cells, self._null),
            self._modes.count(self._null),
        )
        for step in range(counts.max()):
            # Pin each piece where, and in the direction in which, it can still move most.
            best = self._largest_in_each_piece(np.einsum("fak,fak->f", motions, motions), label)
            best = best[counts[label[best]] > step]
            direction, _, mode = np.linalg.svd(motions[best])
            pins[best] += direction[:, :, :1] * direction[:, None, :, 0]
            pinned = self.pieces.sum(mode[:, 0, :, None] * mode[:, :1], label[best])
            motions -= motions @ pinned[label]
        by_face = pins.reshape(-1, nodes.per_face, dim, dim)
        pins = boundary.numbering.extend(by_face).reshape(-1, dim, dim)
        return np.pad(pins, ((0, count - len(pins)), (0, 0), (0, 0)))

    def check_balance(self, data: Data) -> None:
        """Raise an error if the loads would accelerate a piece."""
        pieces, bodies, dim = self.pieces, self._modes.bodies, self._geometry.dim
        net = np.zeros((pieces.count, dim * (dim + 1) // 2))
        excess, gross = np.zeros((pieces.count, self._modes.free.shape[2])), np.zeros(pieces.count)
        for load in applied_loads(self._scheme, data):
            label, body = pieces.label[load.cells], bodies.label[load.cells]
            couple = np.einsum("fab,bak->fk", load.moment, motion_slopes(dim))
            levers = rigid_motions(load.centre - pieces.centre[label])
            net += pieces.sum(np.einsum("fak,fa->fk", levers, load.force) + couple, label)
            levers = rigid_motions(load.centre - bodies.centre[body])
            work = np.einsum("fak,fa->fk", levers, load.force) + couple
            work[:, dim:] /= bodies.radius[body, None]
            excess += pieces.sum(np.einsum("fk,fkm->fm", work, self._modes.free[body]), label)
            gross += pieces.sum(np.linalg.norm(work, axis=1), label)
        # A roller that is tilted by rounding turns as much of its load sideways.
        allowed = _IMBALANCE + largest(self._geometry.comm, data.boundary.tilt)
        for piece in np.flatnonzero(np.linalg.norm(excess, axis=1) > allowed * gross)[:1]:
            raise ValueError(
                f"{self._modes.describe(piece)}, and its loads do not balance: the net force is "
                f"{spell(net[piece, :dim])} and the net moment about its centre "
                f"{spell(net[piece, dim:])}. Balance the loads, or add supports."
            )

    def relieve(self, force: np.ndarray) -> None:
        """Take what little imbalance there is off the forces on the owned nodes, as inertia."""
        motions, label, mass, inverse = self._node_motions(self._null)
        forces = force.reshape(motions.shape[:2])
        net = self.pieces.sum(np.einsum("fak,fa->fk", motions, forces), label)
        acceleration = np.einsum("pkl,pl->pk", inverse, net)
        forces -= mass[:, None] * np.einsum("fak,fk->fa", motions, acceleration[label])

    def remove(self, u_hat: np.ndarray, cell_values: np.ndarray) -> None:
        """Subtract the free motion of the owned nodes from them and from the cells' nodes."""
        motions, label, mass, inverse = self._node_motions(self._modes.free)
        momentum = np.einsum("fak,fa->fk", motions, mass[:, None] * u_hat)
        amount = np.einsum("pkl,pl->pk", inverse, self.pieces.sum(momentum, label))
        u_hat -= np.einsum("fak,fk->fa", motions, amount[label])
        cells, cell_points = np.arange(len(cell_values)), self._scheme.cell_points()
        for node in range(cell_values.shape[1]):
            motions = self._modes.motions(cell_points[:, node], cells, self._modes.free)
            cell_values[:, node] -= np.einsum(
                "cak,ck->ca", motions, amount[self.pieces.label[cells]]
            )

    def free_motions(self) -> np.ndarray:
        """Return flat displacements of all nodes, which span each piece's free motions."""
        points = self._scheme.points
        cells = self._scheme.nodes.cells(np.arange(len(points)))
        motions = self._modes.motions(points, cells, self._modes.free)
        return np.ascontiguousarray(motions.reshape(-1, motions.shape[2]).T)

    def _node_motions(self, modes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the owned nodes' motions, pieces and masses, and each piece's inverse inertia."""
        scheme, nodes = self._scheme, self._scheme.nodes
        count, owned = nodes.of_cell.shape[1], nodes.numbering.owned
        cells, shares = nodes.cells(np.arange(owned)), np.repeat(scheme.volume / count, count)
        mass = sum_by(nodes.of_cell.ravel(), shares, nodes.numbering.size)[:owned]
        label, motions = (
            self.pieces.label[cells],
            self._modes.motions(scheme.points[:owned], cells, modes),
        )
        rows = [
            self.pieces.sum(np.einsum("f,fa,fal->fl", mass, motions[..., k], motions), label)
            for k in range(motions.shape[2])
        ]
        return motions, label, mass, np.linalg.pinv(np.stack(rows, axis=1), 1e-13, hermitian=True)

    def _largest_in_each_piece(self, size: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Return the rows of this rank that hold their piece's largest size over all ranks."""
        comm, count = self._geometry.comm, self.pieces.count
        order = np.lexsort((-size, label))
        best = order[np.unique(label[order], return_index=True)[1]]
        record = np.full(count, -1.0)
        record[label[best]] = size[best]
        winner = np.full(count, comm.size, np.int32)
        overall = record.copy()
        comm.Allreduce(MPI.IN_PLACE, overall, MPI.MAX)
        winner[record == overall] = comm.rank
        comm.Allreduce(MPI.IN_PLACE, winner, MPI.MIN)
        return best[winner[label[best]] == comm.rank]
