"""Rigid motions that the supports leave free: found from the geometry, and named."""

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import largest, spell
from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model import BoundaryData
from dolfinx_fcfv._schemes import Scheme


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

    Attributes:
        free: For each piece, the projector on its free combinations of `motions`.
        translations: The same, for its free translations alone.
        exist: Whether any piece has a free motion.
    """

    def __init__(self, scheme: Scheme, pieces: Pieces, data: BoundaryData) -> None:
        self._scheme, self._geometry, self._pieces = scheme, scheme.geometry, pieces
        dim = scheme.geometry.dim
        resistance, noise = self._resistance(data)
        self.free = _null_projectors(resistance, noise)
        self.translations = np.zeros_like(self.free)
        self.translations[:, :dim, :dim] = _null_projectors(resistance[:, :dim, :dim], noise)
        self.exist = bool(self.free.any())

    def refuse(self) -> None:
        """Raise an error that names the free motions, if there are any."""
        loose = np.flatnonzero(self.free.any(axis=(1, 2)))
        if len(loose):
            sentences = [f"{self.name(p)} is free to {self.describe(p)}." for p in loose[:3]]
            if len(loose) > 3:
                sentences.append(f"{len(loose) - 3} more pieces are free too.")
            raise ValueError(
                f"{' '.join(sentences)} Add supports, or pass free_modes='project' to remove "
                "these rigid-body motions from a solution whose loads balance."
            )

    def motions(self, points: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Return the rigid motions at points of the given pieces, all of about unit size."""
        pieces = self._pieces
        return _rigid_motions((points - pieces.centre[label]) / pieces.radius[label, None])

    def _resistance(self, data: BoundaryData) -> tuple[np.ndarray, float]:
        """Return a matrix for each piece whose null space is its free motions, and its noise."""
        geometry, nodes, dim = self._geometry, self._scheme.nodes, self._geometry.dim
        own = slice(geometry.boundary.numbering.owned)
        springs = nodes.spread(data.spring[own])
        rows = np.flatnonzero((data.held[: len(springs)] > 0) | springs.any(axis=(1, 2)))
        faces = geometry.boundary.face[rows // nodes.per_face]
        label = self._pieces.label[geometry.boundary.cell[rows // nodes.per_face]]
        strength = np.einsum("faa->f", springs[rows])
        spring = springs[rows] / np.where(strength > 0, strength, 1)[:, None, None]
        motions = self.motions(self._scheme.points[nodes.boundary[rows]], label)
        blocks = motions.transpose(0, 2, 1) @ (np.eye(dim) - data.free[rows] + spring) @ motions
        # A clamped face keeps its own orientation, even if it has only one node.
        reach = data.clamped[rows] / self._pieces.radius[label] ** 2
        spread = reach[:, None, None] * geometry.face_spread(faces)
        twist = np.einsum("bak,cal->bckl", motion_slopes(dim), motion_slopes(dim))
        blocks += np.tensordot(spread, twist, 2)
        # Rounded coordinates tilt the faces of a roller, which then seems to hold a little.
        tilt = geometry.resolution / geometry.area[faces] ** (1 / (dim - 1))
        tilt = largest(geometry.comm, np.append(tilt[~data.clamped[rows]], 0.0))
        return self._pieces.sum(blocks, label), max(1e-13, min(tilt**2, 1e-6))

    def name(self, piece: int) -> str:
        """Return how a message refers to a piece."""
        if self._pieces.count == 1:
            return "The body"
        return f"The piece around {spell(self._pieces.centre[piece] + self._geometry.origin)}"

    def describe(self, piece: int) -> str:
        """Return a piece's free motions in words."""
        dim, phrases = self._geometry.dim, []
        translations = self.translations[piece]
        if translations.any():
            phrases.append(f"translate along {_name_directions(translations[:dim, :dim])}")
        spins = (self.free[piece] - translations)[dim:, dim:]
        if np.trace(spins) > 1e-9:
            phrases.append(f"rotate about {'z' if dim == 2 else _name_directions(spins)}")
        return " and to ".join(phrases)


def motion_slopes(dim: int) -> np.ndarray:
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
