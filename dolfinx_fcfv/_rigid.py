"""Rigid motions that the supports leave free: found from the geometry, then refused or removed."""

from mpi4py import MPI

import numpy as np
import scipy.linalg

from dolfinx_fcfv._boundary import BoundaryData
from dolfinx_fcfv._data import Data
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._parallel import largest, spell, sum_by
from dolfinx_fcfv._pieces import Pieces

# Loads that balance on a curved body are a little off on its straight-sided mesh.
_IMBALANCE = 1e-3


def _rigid_motions(points: np.ndarray) -> np.ndarray:
    """Return translations, then rotations about the origin, as [point, component, motion]."""
    count, dim = points.shape
    motions = np.zeros((count, dim, dim * (dim + 1) // 2))
    motions[:, :, :dim] = np.eye(dim)
    for k, (a, b) in enumerate([(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)]):
        motions[:, a, dim + k], motions[:, b, dim + k] = -points[:, b], points[:, a]
    return motions


class FreeModes:
    """The free rigid motions of each piece.

    Args:
        rotations_are_null: False for a scheme whose stabilisation resists rotation. Its matrix
            then needs pins against translation only.

    Attributes:
        exist: Whether any piece has a free motion.
    """

    def __init__(
        self, geometry: Geometry, pieces: Pieces, data: BoundaryData, rotations_are_null: bool
    ) -> None:
        self._geometry, self._pieces, dim = geometry, pieces, geometry.dim
        self._own = slice(geometry.boundary.numbering.owned)
        self._boundary_label = pieces.label[geometry.boundary.cell]
        resistance, noise = self._resistance(data)
        self._free = _null_projectors(resistance, noise)
        self._translations = np.zeros_like(self._free)
        self._translations[:, :dim, :dim] = _null_projectors(resistance[:, :dim, :dim], noise)
        self._null = self._free if rotations_are_null else self._translations
        self.exist = bool(self._free.any())

    def refuse(self) -> None:
        """Raise an error that names the free motions, if there are any."""
        loose = np.flatnonzero(self._free.any(axis=(1, 2)))
        if len(loose):
            sentences = [f"{self._name(p)} is free to {self._describe(p)}." for p in loose[:3]]
            if len(loose) > 3:
                sentences.append(f"{len(loose) - 3} more pieces are free too.")
            raise ValueError(
                f"{' '.join(sentences)} Add supports, or pass free_modes='project' to remove "
                "these rigid-body motions from a solution whose loads balance."
            )

    def pins(self) -> np.ndarray:
        """Return a projector for each boundary face: one spring against each null motion.

        So few springs are statically determinate: under balanced loads they carry no force.
        """
        geometry, boundary = self._geometry, self._geometry.boundary
        if not self.exist:
            return np.broadcast_to(0.0, (len(boundary.face), geometry.dim, geometry.dim))
        pins = np.zeros((boundary.numbering.owned, geometry.dim, geometry.dim))
        label = self._boundary_label[self._own]
        motions = self._motions(geometry.face_centroid[boundary.face[self._own]], label)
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
        return boundary.numbering.extend(pins)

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
        if data.body_force is not None:
            cells = slice(geometry.topology.cells.owned)
            volume = geometry.volume[cells, None]
            moment = (
                np.zeros((1, dim, dim)) if data.body_moment is None else data.body_moment[cells]
            )
            force, moment = volume * data.body_force[cells], volume[..., None] * moment
            loads.append((geometry.centroid[cells], self._pieces.label[cells], force, moment))
        net, gross = np.zeros(self._free.shape[:2]), np.zeros(self._pieces.count)
        for points, label, force, moment in loads:
            work = np.einsum("fak,fa->fk", self._motions(points, label), force)
            work += (
                np.einsum("fab,bak->fk", moment, _slopes(dim)) / self._pieces.radius[label, None]
            )
            net += self._pieces.sum(work, label)
            gross += self._pieces.sum(np.linalg.norm(work, axis=1), label)
        excess = np.einsum("pkl,pl->pk", self._free, net)
        for piece in np.flatnonzero(np.linalg.norm(excess, axis=1) > _IMBALANCE * gross)[:1]:
            moment = net[piece, dim:] * self._pieces.radius[piece]
            raise ValueError(
                f"{self._name(piece)} is free to {self._describe(piece)}, and its loads do not "
                f"balance: the net force is {spell(net[piece, :dim])} and the net moment about its "
                f"centre {spell(moment)}. Balance the loads, or add supports."
            )

    def relieve(self, force: np.ndarray) -> None:
        """Take what little imbalance there is off the forces on the owned faces, as inertia."""
        motions, label, mass, inverse = self._face_motions(self._null)
        forces = force.reshape(motions.shape[:2])
        net = self._pieces.sum(np.einsum("fak,fa->fk", motions, forces), label)
        acceleration = np.einsum("pkl,pl->pk", inverse, net)
        forces -= mass[:, None] * np.einsum("fak,fk->fa", motions, acceleration[label])

    def remove(self, u_hat: np.ndarray, cell_values: np.ndarray, cell_points: np.ndarray) -> None:
        """Subtract the free motion of the owned faces from them and from the cells' nodes."""
        motions, label, mass, inverse = self._face_motions(self._free)
        momentum = np.einsum("fak,fa->fk", motions, mass[:, None] * u_hat)
        amount = np.einsum("pkl,pl->pk", inverse, self._pieces.sum(momentum, label))
        u_hat -= np.einsum("fak,fk->fa", motions, amount[label])
        label = self._pieces.label[: len(cell_values)]
        for node in range(cell_values.shape[1]):
            motions = self._motions(cell_points[:, node], label)
            cell_values[:, node] -= np.einsum("cak,ck->ca", motions, amount[label])

    def _motions(self, points: np.ndarray, label: np.ndarray) -> np.ndarray:
        pieces = self._pieces
        return _rigid_motions((points - pieces.centre[label]) / pieces.radius[label, None])

    def _face_motions(self, projectors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the owned faces' motions, pieces and masses, and each piece's inverse inertia."""
        geometry, topology = self._geometry, self._geometry.topology
        sides, owned = topology.cell_faces.shape[1], topology.faces.owned
        label = np.empty(topology.faces.size, self._pieces.label.dtype)
        label[topology.cell_faces] = self._pieces.label[:, None]
        shares = np.repeat(geometry.volume / sides, sides)
        label, mass = label[:owned], sum_by(topology.cell_faces.ravel(), shares, len(label))[:owned]
        motions = self._motions(geometry.face_centroid[:owned], label)
        rows = [
            self._pieces.sum(np.einsum("f,fa,fal->fl", mass, motions[..., k], motions), label)
            for k in range(motions.shape[2])
        ]
        inertia = projectors @ np.stack(rows, axis=1) @ projectors
        return motions, label, mass, np.linalg.pinv(inertia, 1e-13, hermitian=True)

    def _resistance(self, data: BoundaryData) -> tuple[np.ndarray, float]:
        """Return a matrix for each piece whose null space is its free motions, and its noise."""
        geometry, own, dim = self._geometry, self._own, self._geometry.dim
        rows = np.flatnonzero((data.held[own] > 0) | data.spring[own].any(axis=(1, 2)))
        faces, label = geometry.boundary.face[rows], self._boundary_label[rows]
        strength = np.einsum("faa->f", data.spring[rows])
        spring = data.spring[rows] / np.where(strength > 0, strength, 1)[:, None, None]
        motions = self._motions(geometry.face_centroid[faces], label)
        blocks = motions.transpose(0, 2, 1) @ (np.eye(dim) - data.free[rows] + spring) @ motions
        # A clamped face also keeps its own orientation; other supports act at the centroid.
        reach = data.clamped[rows] / self._pieces.radius[label] ** 2
        spread = reach[:, None, None] * geometry.face_spread(faces)
        twist = np.einsum("bak,cal->bckl", _slopes(dim), _slopes(dim))
        blocks += np.tensordot(spread, twist, 2)
        # Rounded coordinates tilt the faces of a roller, which then seems to hold a little.
        tilt = geometry.resolution / geometry.area[faces] ** (1 / (dim - 1))
        tilt = largest(geometry.comm, np.append(tilt[~data.clamped[rows]], 0.0))
        return self._pieces.sum(blocks, label), max(1e-13, min(tilt**2, 1e-6))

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

    def _name(self, piece: int) -> str:
        if self._pieces.count == 1:
            return "The body"
        return f"The piece around {spell(self._pieces.centre[piece] + self._geometry.origin)}"

    def _describe(self, piece: int) -> str:
        dim, phrases = self._geometry.dim, []
        translations = self._translations[piece]
        if translations.any():
            phrases.append(f"translate along {_name_directions(translations[:dim, :dim])}")
        spins = (self._free[piece] - translations)[dim:, dim:]
        if np.trace(spins) > 1e-9:
            phrases.append(f"rotate about {'z' if dim == 2 else _name_directions(spins)}")
        return " and to ".join(phrases)


def _slopes(dim: int) -> np.ndarray:
    """Return the derivative of each rigid motion, as [axis, component, motion]."""
    return _rigid_motions(np.eye(dim)) - _rigid_motions(np.zeros((dim, dim)))


def _null_projectors(matrices: np.ndarray, noise: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    null = values <= noise * values[:, -1:]
    return (vectors * null[:, None]) @ vectors.transpose(0, 2, 1)


def _name_directions(matrix: np.ndarray) -> str:
    """Name a basis of the matrix's range, by the axes where it can."""
    basis = scipy.linalg.orth(matrix, 1e-6)
    on_axis = np.linalg.norm(basis, axis=1) > 1 - 1e-9
    names = ["xyz"[axis] for axis in np.flatnonzero(on_axis)]
    rest = basis * ~on_axis[:, None]
    for direction in np.linalg.svd(rest)[0].T[: basis.shape[1] - len(names)]:
        names.append(spell(np.round(direction * np.sign(direction[np.abs(direction).argmax()]), 3)))
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
