"""The mean pressure of pieces that cannot change their volume by moving a boundary."""

import numpy as np

from dolfinx_fcfv._data import Data
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._parallel import spell
from dolfinx_fcfv._pieces import Pieces

# Order 1 takes data at centroids, so the volume that it measures is off by O(h²).
_LEAK = 1e-2


class Confinement:
    """Sets the mean tension of confined pieces from their known change of volume.

    A uniform tension puts no force on their free unknowns, so a solver finds it slowly if λ is
    large, and it is arbitrary if λ is infinite. It is then set to zero.

    Attributes:
        swelling: The given one, corrected so that incompressible pieces fit their boundaries.
    """

    def __init__(
        self, geometry: Geometry, pieces: Pieces, data: Data, swelling: np.ndarray
    ) -> None:
        self._pieces, self.swelling = pieces, swelling
        boundary, volume, law = geometry.boundary, geometry.volume, data.law
        own = slice(boundary.numbering.owned)
        label, normal = pieces.label[boundary.cell[own]], boundary.normal[own]
        openings = np.einsum("fa,fab,fb->f", normal, data.boundary.free[own], normal) > 1e-10
        self._confined = pieces.sum(openings, label) + pieces.sum(law.lam < law.mu) == 0
        if not self._confined.any():
            return
        moved = geometry.area[boundary.face[own], None] * data.boundary.displacement[own]
        flux = pieces.sum(np.einsum("fa,fa->f", moved, normal), label)
        self._growth = flux - pieces.sum(volume * swelling)
        self._weight = volume / np.maximum(law.lam, law.mu)
        incompressible = self._confined & (pieces.sum(self._weight) == 0)

        scale = pieces.sum(np.linalg.norm(moved, axis=1), label) + pieces.sum(
            volume * abs(swelling)
        )
        for piece in np.flatnonzero(incompressible & (np.abs(self._growth) > _LEAK * scale))[:1]:
            raise ValueError(
                f"The piece around {spell(pieces.centre[piece] + geometry.origin)} is "
                f"incompressible, but its boundary is made to change its volume by "
                f"{self._growth[piece]:.3g}. Free part of the boundary, or use nu < 0.5."
            )
        self.swelling = swelling + (incompressible * self._growth / pieces.volume)[pieces.label]
        self._weight = np.where(incompressible[pieces.label], volume, self._weight)
        self._growth[incompressible] = 0.0

    def correct(self, tension: np.ndarray) -> None:
        """Shift the tension of each confined piece so that ∫ tension / λ is its growth."""
        if self._confined.any():
            pieces = self._pieces
            weights = np.where(self._confined, pieces.sum(self._weight), np.inf)
            tension += ((self._growth - pieces.sum(self._weight * tension)) / weights)[pieces.label]
