"""Solving for bodies that are free to move: pins, a check of the loads, and the projection."""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import spell, sum_by
from dolfinx_fcfv._mesh import Pieces, motion_slopes
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system.free_modes import FreeModes

# Loads that balance on a curved body are a little off on its straight-sided mesh.
_IMBALANCE = 1e-3


class Floating:
    """Takes the free motions out of the matrix, the loads and the solution."""

    def __init__(self, scheme: Scheme, pieces: Pieces, modes: FreeModes) -> None:
        self._scheme, self._pieces, self._modes = scheme, pieces, modes
        self._geometry = geometry = scheme.geometry
        self._own = slice(geometry.boundary.numbering.owned)
        self._boundary_label = pieces.label[geometry.boundary.cell]
        # A constant cell field resists rotation, so its matrix needs pins against translation only.
        self._null = modes.free if scheme.degree > 0 else modes.translations

    def pins(self, count: int) -> np.ndarray:
        """Return a projector for each of the data's `count` nodes: a spring for each null motion.

        So few springs are statically determinate: under balanced loads they carry no force.
        """
        nodes, dim = self._scheme.nodes, self._geometry.dim
        label = nodes.spread(self._boundary_label[self._own])
        pins = np.zeros((len(label), dim, dim))
        motions = self._modes.motions(self._scheme.points[nodes.boundary[: len(label)]], label)
        remaining = self._null.copy()
        while (active := np.einsum("pkk->p", remaining) > 0.5).any():
            # Pin each piece where, and in the direction in which, it can still move most.
            moves = motions @ remaining[label]
            size = np.einsum("fak,fak->f", moves, moves)
            best = self._largest_in_each_piece(size, label)
            best = best[active[label[best]]]
            direction, _, mode = np.linalg.svd(moves[best])
            pins[best] += direction[:, :, :1] * direction[:, None, :, 0]
            remaining -= self._pieces.sum(mode[:, 0, :, None] * mode[:, :1], label[best])
        by_face = pins.reshape(-1, nodes.per_face, dim, dim)
        pins = self._geometry.boundary.numbering.extend(by_face).reshape(-1, dim, dim)
        return np.pad(pins, ((0, count - len(pins)), (0, 0), (0, 0)))

    def check_balance(self, data: Data) -> None:
        """Raise an error if the loads would accelerate a piece."""
        geometry, own, dim = self._geometry, self._own, self._geometry.dim
        faces = geometry.boundary.face[own]
        loads = [
            (
                geometry.face_centroid[faces],
                self._boundary_label[own],
                data.boundary.force[own],
                data.boundary.force_moment[own],
            )
        ]
        for load in data.boundary.inner_loads:
            datum, label = (
                load.size[:, None, None] * load.datum(),
                self._pieces.label[load.region.cells],
            )
            loads.append((load.region.centroid, label, datum[..., 0], datum[..., 1:]))
        if data.body_force is not None:
            cells = slice(geometry.topology.cells.owned)
            volume = self._scheme.volume[cells, None]
            moment = (
                np.zeros((1, dim, dim)) if data.body_moment is None else data.body_moment[cells]
            )
            force, moment = volume * data.body_force[cells], volume[..., None] * moment
            loads.append((self._scheme.centroid[cells], self._pieces.label[cells], force, moment))
        net, gross = np.zeros(self._modes.free.shape[:2]), np.zeros(self._pieces.count)
        for points, label, force, moment in loads:
            work = np.einsum("fak,fa->fk", self._modes.motions(points, label), force)
            work += (
                np.einsum("fab,bak->fk", moment, motion_slopes(dim))
                / self._pieces.radius[label, None]
            )
            net += self._pieces.sum(work, label)
            gross += self._pieces.sum(np.linalg.norm(work, axis=1), label)
        excess = np.einsum("pkl,pl->pk", self._modes.free, net)
        for piece in np.flatnonzero(np.linalg.norm(excess, axis=1) > _IMBALANCE * gross)[:1]:
            moment = net[piece, dim:] * self._pieces.radius[piece]
            raise ValueError(
                f"{self._modes.name(piece)} is free to {self._modes.describe(piece)}, and its "
                f"loads do not balance: the net force is {spell(net[piece, :dim])} and the net "
                f"moment about its centre {spell(moment)}. Balance the loads, or add supports."
            )

    def relieve(self, force: np.ndarray) -> None:
        """Take what little imbalance there is off the forces on the owned nodes, as inertia."""
        motions, label, mass, inverse = self._node_motions(self._null)
        forces = force.reshape(motions.shape[:2])
        net = self._pieces.sum(np.einsum("fak,fa->fk", motions, forces), label)
        acceleration = np.einsum("pkl,pl->pk", inverse, net)
        forces -= mass[:, None] * np.einsum("fak,fk->fa", motions, acceleration[label])

    def remove(self, u_hat: np.ndarray, cell_values: np.ndarray) -> None:
        """Subtract the free motion of the owned nodes from them and from the cells' nodes."""
        motions, label, mass, inverse = self._node_motions(self._modes.free)
        momentum = np.einsum("fak,fa->fk", motions, mass[:, None] * u_hat)
        amount = np.einsum("pkl,pl->pk", inverse, self._pieces.sum(momentum, label))
        u_hat -= np.einsum("fak,fk->fa", motions, amount[label])
        label, cell_points = self._pieces.label[: len(cell_values)], self._scheme.cell_points()
        for node in range(cell_values.shape[1]):
            motions = self._modes.motions(cell_points[:, node], label)
            cell_values[:, node] -= np.einsum("cak,ck->ca", motions, amount[label])

    def free_motions(self) -> np.ndarray:
        """Return flat displacements of all nodes, which span each piece's free motions."""
        label = self._node_labels()
        motions = self._modes.motions(self._scheme.points, label) @ self._modes.free[label]
        return np.ascontiguousarray(motions.reshape(-1, motions.shape[2]).T)

    def _node_labels(self) -> np.ndarray:
        label = np.empty(self._scheme.nodes.numbering.size, self._pieces.label.dtype)
        label[self._scheme.nodes.of_cell] = self._pieces.label[:, None]
        return label

    def _node_motions(self, projectors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the owned nodes' motions, pieces and masses, and each piece's inverse inertia."""
        scheme, nodes = self._scheme, self._scheme.nodes
        count, owned = nodes.of_cell.shape[1], nodes.numbering.owned
        label, shares = self._node_labels(), np.repeat(scheme.volume / count, count)
        label, mass = label[:owned], sum_by(nodes.of_cell.ravel(), shares, len(label))[:owned]
        motions = self._modes.motions(scheme.points[:owned], label)
        rows = [
            self._pieces.sum(np.einsum("f,fa,fal->fl", mass, motions[..., k], motions), label)
            for k in range(motions.shape[2])
        ]
        inertia = projectors @ np.stack(rows, axis=1) @ projectors
        return motions, label, mass, np.linalg.pinv(inertia, 1e-13, hermitian=True)

    def _largest_in_each_piece(self, size: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Return the rows of this rank that hold their piece's largest size over all ranks."""
        comm, count = self._geometry.comm, self._pieces.count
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
