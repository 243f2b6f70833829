"""Rigid motions that the supports leave free: found from the geometry, and named.

A motion m is free if  mᵀ R m ≤ mᵀ N m,  where R is how much the supports resist it, and N the most
that rounded coordinates could add to that. `resistance.py` makes both.
"""

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._model import BoundaryData
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system.resistance import Resistance

_ROUND_OFF = 1e-13  # A resistance below this share of the largest is rounding.
_ON_AXIS = 1 - 1e-7  # The least cosine with an axis of a direction that prints as that axis.
_SLIGHT = 1e-3  # A body's share of a unit motion, below which it is not named.
_MOST_NAMED = 3  # Pieces in one message.


class FreeModes:
    """The free rigid motions of each piece. Pieces that are tied or joined count as one.

    Attributes:
        bodies: The parts of the `pieces` that have a motion of their own.
        assembly: The piece of each body.
        free: The free modes, as [body, rigid motion, mode]. A piece's are orthonormal, or zero.
        translations: The free translations alone, laid out alike.
        exist: Whether any piece has a free motion.
    """

    def __init__(self, scheme: Scheme, data: BoundaryData) -> None:
        self.scheme, self._geometry, self._joints = scheme, scheme.geometry, data.joints
        self._resistance = resistance = Resistance(scheme, data)
        self.bodies = resistance.bodies
        self.pieces = resistance.bodies.merged(resistance.assembly)
        self.assembly = resistance.assembly
        self.free = self._null_motions(resistance.matrix.shape[2])
        self.translations = self._null_motions(scheme.geometry.dim)
        self.exist = bool(self.free.any())

    def refuse(self) -> None:
        """Raise an error that names the free motions, if there are any."""
        loose = np.unique(self.assembly[self.free.any(axis=(1, 2))])
        if len(loose):
            sentences = [f"{self.describe(piece)}." for piece in loose[:_MOST_NAMED]]
            if len(loose) > _MOST_NAMED:
                sentences.append(f"{len(loose) - _MOST_NAMED} more pieces are free too.")
            raise ValueError(
                f"{' '.join(sentences)} Add supports, or pass free_modes='project' to remove "
                "these rigid-body motions from a solution whose loads balance."
            )

    def motions(self, points: np.ndarray, cells: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Return `modes` such as `free` at a point of each given cell."""
        body = self.bodies.label[cells]
        return self._resistance.motions(points, body) @ modes[body]

    def relative_motions(self) -> np.ndarray:
        """Return the `free` motions of the joints' points relative to their leaders."""
        sides = self._resistance.at_joints()
        return np.sum([motions @ self.free[body, None] for motions, body in sides], axis=0)

    def at_joints(self, amounts: np.ndarray) -> np.ndarray:
        """Return the relative motion of the joints' points, for amounts[piece, mode]."""
        assert self._joints
        label = self.pieces.label[self._joints.followers.faces[:, 0]]
        return np.einsum("fkam,fm->fka", self.relative_motions(), amounts[label])

    def count(self, modes: np.ndarray) -> np.ndarray:
        """Return how many of the `modes` each piece has."""
        squares = np.bincount(self.assembly, np.sum(modes**2, axis=(1, 2)))
        return np.rint(squares).astype(int)

    def describe(self, piece: int) -> str:
        """Say in words how a piece is free to move."""
        dim, phrases = self._geometry.dim, []
        sizes = np.sum(self.free**2, axis=(1, 2)) * (self.assembly == piece)
        body = np.argmax(sizes > sizes.max() / 2)
        shifts = np.linalg.matrix_rank(self.translations[body], _SLIGHT)
        spins = np.linalg.matrix_rank(self.free[body], _SLIGHT) - shifts
        if shifts:
            directions = _name_directions(self.translations[body, :dim], shifts)
            phrases.append(f"translate along {directions}")
        if spins:
            axes = "z" if dim == 2 else _name_directions(self.free[body, dim:], spins)
            phrases.append(f"rotate about {axes}")
        named, index = (self.bodies, body) if self._joints else (self.pieces, piece)
        name = f"The piece around {spell(named.centre[index] + self._geometry.origin)}"
        return f"{name if named.count > 1 else 'The body'} is free to {' and to '.join(phrases)}"

    def _null_motions(self, first: int) -> np.ndarray:
        """Return what meets no more resistance than noise, among each body's `first` motions."""
        resistance = self._resistance
        count, slots, motions = resistance.matrix.shape[:3]
        shape = count, slots * first, -1
        matrix = resistance.matrix[:, :, :first, :, :first].reshape(shape)
        noise = resistance.noise[:, :, :first, :, :first].reshape(shape)
        # Assemblies with fewer bodies have empty slots, which must not look free.
        is_empty = np.ones((count, slots, first), bool)
        is_empty[resistance.assembly, resistance.slot] = False
        scale = np.maximum(np.linalg.eigvalsh(matrix)[:, -1:, None], 1) * np.eye(slots * first)
        whiten = np.linalg.inv(np.linalg.cholesky(noise + _ROUND_OFF * scale))
        matrix = matrix + scale * is_empty.reshape(count, 1, -1)
        ratios, vectors = np.linalg.eigh(whiten @ matrix @ whiten.transpose(0, 2, 1))
        is_free = ratios <= 1
        modes = np.linalg.qr(whiten.transpose(0, 2, 1) @ vectors)[0] * is_free[:, None]
        modes = modes.reshape(count, slots, first, -1)[..., : max(1, is_free.sum(axis=1).max())]
        of_body = modes[resistance.assembly, resistance.slot]
        return np.pad(of_body, ((0, 0), (0, motions - first), (0, 0)))


def _name_directions(vectors: np.ndarray, count: int) -> str:
    """Name a basis of the `count` main directions of some columns, by the axes where it can."""
    basis = np.linalg.svd(vectors)[0][:, :count]
    on_axis = np.linalg.norm(basis, axis=1) > _ON_AXIS
    names = ["xyz"[axis] for axis in np.flatnonzero(on_axis)]
    rest = basis * ~on_axis[:, None]
    for direction in np.linalg.svd(rest)[0].T[: basis.shape[1] - len(names)]:
        sign = np.sign(direction[np.abs(direction).argmax()])
        names.append(spell(np.round(direction * sign, 3)))
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
