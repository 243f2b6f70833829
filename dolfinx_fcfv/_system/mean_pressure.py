"""The mean pressure of pieces that cannot change their volume by moving a boundary."""

import numpy as np

from dolfinx_fcfv._base import spell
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
        free = data.boundary.free[: len(label)]
        openings = np.einsum("fa,fab,fb->f", normal, free, normal) > 1e-10
        self._confined = pieces.sum(openings, label) + pieces.sum(law.lam < law.mu) == 0
        if not self._confined.any():
            return
        dilatation = stiffness.operator.dilatation(prescribed.ravel())
        self._growth = pieces.sum(volume * (dilatation - swelling))
        self._weight = volume / np.maximum(law.lam, law.mu)
        incompressible = self._confined & (pieces.sum(self._weight) == 0)

        area = nodes.spread(geometry.area[boundary.face[own]]) / nodes.per_face
        moved = area * np.linalg.norm(data.boundary.displacement[: len(label)], axis=1)
        scale = pieces.sum(moved, label) + pieces.sum(volume * abs(swelling))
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
