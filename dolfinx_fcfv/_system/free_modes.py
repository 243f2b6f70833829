"""Rigid motions that the supports leave free: found from the geometry, and named."""

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import anywhere, largest, spell
from dolfinx_fcfv._mesh import Pieces, motion_slopes, rigid_motions
from dolfinx_fcfv._model import BoundaryData
from dolfinx_fcfv._schemes import Scheme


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
        return rigid_motions((points - pieces.centre[label]) / pieces.radius[label, None])

    def _resistance(self, data: BoundaryData) -> tuple[np.ndarray, float]:
        """Return a matrix for each piece whose null space is its free motions, and its noise."""
        geometry, nodes, dim = self._geometry, self._scheme.nodes, self._geometry.dim
        pieces, rows = (
            self._pieces,
            np.flatnonzero((data.held > 0) & (data.nodes < nodes.numbering.owned)),
        )
        faces, label = data.nodes[rows] // nodes.per_face, pieces.label[data.cells[rows]]
        motions = self.motions(self._scheme.points[data.nodes[rows]], label)
        blocks = motions.transpose(0, 2, 1) @ (np.eye(dim) - data.free[rows]) @ motions
        if nodes.per_face == 1:  # A clamped face keeps its own orientation, though it has one node.
            reach = data.clamped[rows] / pieces.radius[label] ** 2
            twist = np.einsum("bak,cal->bckl", motion_slopes(dim), motion_slopes(dim))
            blocks += np.tensordot(reach[:, None, None] * geometry.face_spread(faces), twist, 2)
        resistance = pieces.sum(blocks, label)

        sprung = np.flatnonzero(data.spring[: geometry.boundary.numbering.owned].any(axis=(1, 2)))
        centroids = geometry.face_centroid[geometry.boundary.face[sprung], None]
        springs = [(s.region.cells, s.points, s.values) for s in data.springs]
        for cells, points, values in springs or [
            (geometry.boundary.cell[sprung], centroids, data.spring[sprung, None])
        ]:
            strength = np.einsum("fqaa->f", values)[:, None, None, None]
            motions = self.motions(points, pieces.label[cells, None])
            forces = values / np.where(strength > 0, strength, 1) @ motions
            resistance += pieces.sum(
                np.einsum("fqak,fqal->fkl", motions, forces), pieces.label[cells]
            )

        if ties := data.ties:
            label = pieces.label[data.cells_of(ties.nodes)]
            motions = self.motions(self._scheme.points[ties.nodes], label)
            motions -= ties.basis @ ties.over_groups(ties.basis.transpose(0, 2, 1) @ motions)
            resistance += pieces.sum(motions.transpose(0, 2, 1) @ motions, label)
        # Rounded coordinates tilt the faces of a roller, which then seems to hold a little.
        rollers = np.append(faces[~data.clamped[rows]], geometry.boundary.face[sprung])
        rollers = np.append(rollers, data.nodes[data.tied] // nodes.per_face)
        tilt = largest(
            geometry.comm,
            np.append(geometry.resolution / geometry.area[rollers] ** (1 / (dim - 1)), 0),
        )
        fitted = ties or anywhere(geometry.comm, data.rolls)
        return resistance, max(1e-11 if fitted else 1e-13, min(tilt**2, 1e-6))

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


def _null_projectors(matrices: np.ndarray, noise: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    null = values <= noise * np.maximum(values[:, -1:], 1)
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
