"""The mean pressure of pieces that cannot change their volume by moving a boundary.

In such a piece the prescribed displacements fix the elastic change of volume ΔV. With the
volumetric stress p, which is minus the pressure,  ∫ p / bulk = ΔV.
"""

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._system.confinement import Confinement
from dolfinx_fcfv._system.stiffness import Stiffness

# The change of an incompressible piece's volume that is put down to the mesh, over the volume that
# its boundary sweeps. Order 1 takes data at centroids, so it is off by O(h²).
_MISMATCH = 1e-2
_ROUND_OFF = 1e-13  # What rounding in the condensed loads may leave in the free dilatation.


class Unfilled(ValueError):
    """An incompressible piece is too small for its boundary."""


class MeanPressure:
    """Sets the mean volumetric stress of confined pieces from their known change of volume.

    A uniform stress puts no force on their free unknowns, so a solver finds it slowly if the bulk
    modulus is large. If the modulus is infinite, the mean stress is arbitrary, and is set to zero.

    Attributes:
        free_dilatation: The loads' free dilatation, corrected so that incompressible pieces fit
            their walls.
    """

    def __init__(
        self,
        stiffness: Stiffness,
        confinement: Confinement,
        prescribed: np.ndarray,
        free_dilatation: np.ndarray,
    ) -> None:
        self.confinement, self.free_dilatation = confinement, free_dilatation
        self._pieces = pieces = confinement.pieces
        self._confined = confinement.confined
        geometry, nodes = stiffness.geometry, stiffness.nodes
        volume = stiffness.scheme.volume
        self._levelled, self._volume = np.zeros(pieces.count, bool), volume
        if not self._confined.any():
            return
        dilatation = stiffness.operator.dilatation(prescribed.ravel())
        self._growth = pieces.sum(volume * (dilatation - free_dilatation))
        self._weight = volume / np.maximum(stiffness.bulk, stiffness.shear)
        incompressible = self._confined & (pieces.sum(self._weight) == 0)
        # With a finite modulus, a leak is one more small error of the mesh, left to the solver.
        self._confined = self._confined & (incompressible | ~confinement.leaks)
        self._levelled = incompressible & confinement.leaks

        boundary, own = geometry.boundary, slice(geometry.boundary.numbering.owned)
        label = nodes.spread(pieces.label[boundary.cell[own]])
        area = nodes.spread(geometry.boundary_sizes()) / nodes.per_face
        at_boundary = prescribed.reshape(-1, geometry.dim)[nodes.boundary[: len(label)]]
        moved = area * np.linalg.norm(at_boundary, axis=1)
        scale = pieces.sum(moved, label) + pieces.sum(volume * abs(free_dilatation))
        scale += _ROUND_OFF * pieces.volume
        is_impossible = incompressible & (np.abs(self._growth) > _MISMATCH * scale)
        for piece in np.flatnonzero(is_impossible)[:1]:
            raise (Unfilled if self._growth[piece] > 0 else ValueError)(
                f"The piece around {spell(pieces.centre[piece] + geometry.origin)} is "
                f"incompressible, but its boundary is made to change its volume by "
                f"{self._growth[piece]:.3g}. Free part of the boundary, or use nu < 0.5."
            )
        to_fit = incompressible * self._growth / pieces.sum(volume)
        self.free_dilatation = free_dilatation + to_fit[pieces.label]
        self._weight = np.where(incompressible[pieces.label], volume, self._weight)
        self._growth[incompressible] = 0.0

    def correct(self, volumetric_stress: np.ndarray) -> None:
        """Shift the stress p of each confined piece so that ∫ p / bulk is its change of volume."""
        if self._confined.any():
            pieces = self._pieces
            weights = np.where(self._confined, pieces.sum(self._weight), np.inf)
            shifts = (self._growth - pieces.sum(self._weight * volumetric_stress)) / weights
            volumetric_stress += shifts[pieces.label]

    def level(self, values: np.ndarray) -> np.ndarray:
        """Take the mean out of a dilatation or a stress, in incompressible pieces that leak.

        The leak would otherwise set their mean pressure, to a meaningless value.
        """
        if not self._levelled.any():
            return values
        pieces = self._pieces
        mean = pieces.sum(self._volume * values) / pieces.sum(self._volume)
        return values - (self._levelled * mean)[pieces.label]
