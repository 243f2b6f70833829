"""Solving for bodies that are free to move.

The loads must do no work on the free rigid motions. One spring for each motion, a pin, then makes
the matrix regular and carries no force. Afterwards the free motion is subtracted from the solution,
by the projection that is orthogonal in the mass.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import largest, spell, sum_by
from dolfinx_fcfv._mesh import motion_slopes, rigid_motions
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._system.applied import Resultants, applied_loads
from dolfinx_fcfv._system.free_modes import FreeModes
from dolfinx_fcfv._system.masses import NodeMasses

# Loads that balance on a curved body are a little off on its straight-sided mesh.
_IMBALANCE = 1e-3
_STILL = 1e-6  # A body that has less of a unit motion takes no part in it.
_RANK_TOLERANCE = 1e-13  # A smaller share of a piece's inertia belongs to a mode that it lacks.


class Floating:
    """Takes the free motions out of the matrix, the loads and the solution.

    Attributes:
        pieces: The connected pieces, each of which has its own free motions.
    """

    def __init__(self, modes: FreeModes, masses: NodeMasses) -> None:
        self._scheme, self._geometry, self._modes = modes.scheme, modes.scheme.geometry, modes
        self.pieces, self._masses = modes.pieces, masses
        # A constant cell field resists rotation, so its matrix needs pins against translation only.
        self._null = modes.free if modes.scheme.turns_freely else modes.translations

    def pins(self, count: int) -> np.ndarray:
        """Return a projector for each of the data's `count` nodes: a spring for each null motion.

        So few springs are statically determinate: under balanced loads they carry no force.
        """
        nodes, dim, boundary = self._scheme.nodes, self._geometry.dim, self._geometry.boundary
        cells = nodes.spread(boundary.cell[: boundary.numbering.owned])
        label = self.pieces.label[cells]
        pins = np.zeros((len(cells), dim, dim))
        points = self._scheme.points[nodes.boundary[: len(cells)]]
        motions = self._modes.motions(points, cells, self._null)
        counts = self._modes.count(self._null)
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

    def relieve(self, force: np.ndarray, of_all_modes: bool = False) -> None:
        """Take what little imbalance there is off the forces on the owned nodes, as inertia.

        With `of_all_modes`, that includes the free turns that the scheme itself resists.
        """
        modes = self._modes.free if of_all_modes else self._null
        masses, forces = self._masses, force.reshape(-1, self._geometry.dim)
        accelerations = self._of_bodies(modes, self._amounts(modes, forces))
        forces -= masses.mass[:, None] * masses.at_nodes(accelerations)

    def _free_part(self, u_hat: np.ndarray) -> np.ndarray:
        """Return the free motion in the owned nodes' displacement, as [piece, mode]."""
        return self._amounts(self._modes.free, self._masses.mass[:, None] * u_hat)

    def free_motion(self, u_hat: np.ndarray) -> np.ndarray:
        """Return the free rigid motion in the owned nodes' displacement, at those nodes."""
        return self._masses.at_nodes(self._of_bodies(self._modes.free, self._free_part(u_hat)))

    def at_joints(self, u_hat: np.ndarray) -> np.ndarray:
        """Return what the free motion in `u_hat` adds to the joints' relative displacements."""
        return self._modes.at_joints(self._free_part(u_hat))

    def remove(self, u_hat: np.ndarray, u_cells: np.ndarray) -> None:
        """Subtract the free motion in `u_hat` from it, and from the cells' displacement."""
        amount = self._free_part(u_hat)
        u_hat -= self.free_motion(u_hat)
        cells, cell_points = np.arange(len(u_cells)), self._scheme.cell_points()
        of_cells = amount[self.pieces.label[cells]]
        for node in range(u_cells.shape[1]):
            motions = self._modes.motions(cell_points[:, node], cells, self._modes.free)
            u_cells[:, node] -= np.einsum("cak,ck->ca", motions, of_cells)

    def free_motions(self) -> np.ndarray:
        """Return flat displacements of all nodes, which span each piece's free motions."""
        points = self._scheme.points
        cells = self._scheme.nodes.cells(np.arange(len(points)))
        motions = self._modes.motions(points, cells, self._modes.free)
        return np.ascontiguousarray(motions.reshape(-1, motions.shape[2]).T)

    def _amounts(self, modes: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Return each piece's acceleration in some modes, under forces on the owned nodes."""
        assembly, count, back = self._modes.assembly, self.pieces.count, modes.swapaxes(1, 2)
        inertia = sum_by(assembly, back @ self._masses.inertia @ modes, count)
        work = sum_by(assembly, back @ self._masses.resultants(forces)[..., None], count)
        return (np.linalg.pinv(inertia, _RANK_TOLERANCE, hermitian=True) @ work)[..., 0]

    def _of_bodies(self, modes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Turn amounts[piece, mode] into the amounts of each body's rigid motions."""
        return np.einsum("bkm,bm->bk", modes, amounts[self._modes.assembly])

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


def driven_motions(modes: FreeModes, data: Data) -> np.ndarray:
    """Return the work of loads and friction as [piece, free motion], or zero if they balance."""
    pieces, bodies, geometry = modes.pieces, modes.bodies, modes.scheme.geometry
    excess = np.zeros((pieces.count, modes.free.shape[2]))
    gross = np.zeros(pieces.count)
    moves = np.abs(modes.free).max(axis=(1, 2)) > _STILL
    for load in applied_loads(modes.scheme, data):
        label, body = pieces.label[load.cells], bodies.label[load.cells]
        work = _about(load, bodies.centre[body])
        work *= moves[body, None]
        work[:, geometry.dim :] /= bodies.radius[body, None]
        excess += pieces.sum(np.einsum("fk,fkm->fm", work, modes.free[body]), label)
        gross += pieces.sum(np.linalg.norm(work, axis=1), label)
    if joints := data.boundary.joints:
        label, force = pieces.label[joints.followers.faces[:, 0]], joints.constraints.force
        motions = modes.relative_motions()
        slips = np.abs(motions).max(axis=(2, 3)) > _STILL
        force = force * slips[..., None]
        excess += pieces.sum(np.einsum("fka,fkam->fm", force, motions), label)
        gross += pieces.sum(np.linalg.norm(force, axis=2).sum(axis=1), label)
    # A roller that is tilted by rounding turns as much of its load sideways.
    allowed = _IMBALANCE + largest(geometry.comm, data.boundary.tilt)
    return excess * (np.linalg.norm(excess, axis=1) > allowed * gross)[:, None]


def check_balance(modes: FreeModes, data: Data) -> None:
    """Raise an error if the loads would accelerate a piece."""
    pieces, dim = modes.pieces, modes.scheme.geometry.dim
    for piece in np.flatnonzero(driven_motions(modes, data).any(axis=1))[:1]:
        net = np.zeros(dim * (dim + 1) // 2)
        for load in applied_loads(modes.scheme, data):
            label = pieces.label[load.cells]
            net += pieces.sum(_about(load, pieces.centre[label]), label)[piece]
        if modes.scheme.geometry.is_axisymmetric:  # All but the axial force cancels.
            net[::2] = 0
        raise ValueError(
            f"{modes.describe(piece)}, and its loads do not balance: the net force is "
            f"{spell(net[:dim])} and the net moment about its centre {spell(net[dim:])}. "
            "Balance the loads, or add supports."
        )


def _about(load: Resultants, pivots: np.ndarray) -> np.ndarray:
    """Return each force, and its moment about a pivot."""
    couple = np.einsum("fab,bak->fk", load.moment, motion_slopes(pivots.shape[1]))
    return np.einsum("fak,fa->fk", rigid_motions(load.centre - pivots), load.force) + couple
