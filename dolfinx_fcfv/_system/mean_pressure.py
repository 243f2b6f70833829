"""The mean pressure of pieces that cannot change their volume by moving a boundary."""

import numpy as np

from dolfinx_fcfv._base import anywhere, spell
from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._system.stiffness import Stiffness

# Order 1 takes data at centroids, so the volume that it measures is off by O(h²).
_LEAK = 1e-2


class MeanPressure:
    """Sets the mean tension of confined pieces from their known change of volume.

    A uniform tension puts no force on their free unknowns, so a solver finds it slowly if λ is
    large, and it is arbitrary if λ is infinite. It is then set to zero.

    Attributes:
        swelling: The given one, corrected so that incompressible pieces fit their boundaries.
    """

    def __init__(
        self,
        stiffness: Stiffness,
        pieces: Pieces,
        data: Data,
        prescribed: np.ndarray,
        swelling: np.ndarray,
    ) -> None:
        self._pieces, self.swelling = pieces, swelling
        geometry, nodes, law = stiffness.geometry, stiffness.nodes, stiffness.law
        boundary, volume = geometry.boundary, stiffness.scheme.volume
        own = slice(boundary.numbering.owned)
        label, normal = (
            nodes.spread(a[own]) for a in (pieces.label[boundary.cell], boundary.normal)
        )
        # On a curved roller each node may move a little along the face's normal, but they cancel.
        slips = np.einsum("fab,fb->fa", data.boundary.free[: len(label)], normal)
        slips = slips.reshape(-1, nodes.per_face, geometry.dim)
        net, gross = np.sum(slips.mean(axis=1) ** 2, axis=1), np.sum(slips**2, axis=2).mean(axis=1)
        closed = (data.boundary.rolls | data.boundary.tied)[: len(label)]
        openings = pieces.sum(nodes.spread(net > 1e-10 + gross / 2) & ~closed, label)
        self._confined = openings + pieces.sum(law.lam < law.mu) == 0
        if self._confined.any() and data.boundary.ties:
            self._confined &= _leaks(stiffness, pieces, data.boundary.ties.nodes) < 1e-10
        self._levelled, self._volume = np.zeros(pieces.count, bool), volume
        if not self._confined.any():
            return
        dilatation = stiffness.operator.dilatation(prescribed.ravel())
        self._growth = pieces.sum(volume * (dilatation - swelling))
        self._weight = volume / np.maximum(law.lam, law.mu)
        incompressible = self._confined & (pieces.sum(self._weight) == 0)
        if stiffness.scheme.curved or anywhere(geometry.comm, data.boundary.rolls):
            leaky = _leaks(stiffness, pieces, slice(None)) > 1e-24
            self._confined &= incompressible | ~leaky
            self._levelled = incompressible & leaky

        area = nodes.spread(geometry.area[boundary.face[own]]) / nodes.per_face
        moved = area * np.linalg.norm(data.boundary.displacement[: len(label)], axis=1)
        scale = pieces.sum(moved, label) + pieces.sum(volume * abs(swelling))
        scale += 1e-13 * pieces.volume  # Loads leave rounding errors in the swelling.
        for piece in np.flatnonzero(incompressible & (np.abs(self._growth) > _LEAK * scale))[:1]:
            raise ValueError(
                f"The piece around {spell(pieces.centre[piece] + geometry.origin)} is "
                f"incompressible, but its boundary is made to change its volume by "
                f"{self._growth[piece]:.3g}. Free part of the boundary, or use nu < 0.5."
            )
        self.swelling = (
            swelling + (incompressible * self._growth / pieces.sum(volume))[pieces.label]
        )
        self._weight = np.where(incompressible[pieces.label], volume, self._weight)
        self._growth[incompressible] = 0.0

    def correct(self, tension: np.ndarray) -> None:
        """Shift the tension of each confined piece so that ∫ tension / λ is its growth."""
        if self._confined.any():
            pieces = self._pieces
            weights = np.where(self._confined, pieces.sum(self._weight), np.inf)
            tension += ((self._growth - pieces.sum(self._weight * tension)) / weights)[pieces.label]

    def level(self, values: np.ndarray) -> np.ndarray:
        """Take the mean out of a dilatation or a tension, in incompressible pieces that leak.

        The leak would otherwise set their mean pressure, to a meaningless value.
        """
        if not self._levelled.any():
            return values
        pieces = self._pieces
        mean = pieces.sum(self._volume * values) / pieces.sum(self._volume)
        return values - (self._levelled * mean)[pieces.label]


def _leaks(stiffness: Stiffness, pieces: Pieces, chosen: np.ndarray | slice) -> np.ndarray:
    """Return the share of a uniform tension's squared forces on some nodes that is not borne."""
    geometry, nodes = stiffness.geometry, stiffness.nodes
    ones, size = np.ones(geometry.topology.cells.size), nodes.numbering.size
    forces = stiffness.forces(np.zeros(size * geometry.dim), 0 * ones, ones)
    label = np.empty(size, pieces.label.dtype)
    label[nodes.of_cell] = pieces.label[:, None]
    label, rows = label[: nodes.numbering.owned][chosen], forces.reshape(-1, geometry.dim)
    whole = pieces.sum(np.sum(rows[chosen] ** 2, axis=1), label)
    stiffness.project(forces)
    return pieces.sum(np.sum(rows[chosen] ** 2, axis=1), label) / np.maximum(whole, 1e-300)
