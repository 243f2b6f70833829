"""What the schemes ask of a material.

A law acts at points. From the displacement gradient H and the point's history it gives a stress, a
tangent, and the new history. The part of the stress that resists a change of volume is left out:

    total stress = stress(H, history) + p I,    compliance · p = tr H

The *volumetric stress* p is an unknown of its own, so the compliance may be zero.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from dolfinx_fcfv._model.hooke import Hooke


class Response(NamedTuple):
    """What a law gives at points. The first axes are the cell and the point.

    Attributes:
        stress: 3 × 3, without the volumetric stress.
        tangent: The derivative of stress[a, b] by H[c, d]. It is symmetric in those two pairs.
        history: What the point remembers if this gradient is accepted. None if it has no memory.
    """

    stress: np.ndarray
    tangent: np.ndarray
    history: np.ndarray | None


class LawState(NamedTuple):
    """A state about which a law is linearised, in the owned cells.

    Attributes:
        gradient: H, 3 × 3, as [cell, polynomial of the scheme].
        history: As [cell, point], or None for a material that has not been loaded yet.
    """

    gradient: np.ndarray
    history: np.ndarray | None


class Law(ABC):
    """A material in all cells of the topology, at the points of the scheme's rule for data.

    Attributes:
        reference: A linear law of about the same stiffness, constant in each cell. It scales the
            stabilisation, the preconditioners and the estimates.
        compliance: As [cell, point]. None if the `respond` method gives the whole stress.
        at_corners: A graded law at the cells' `near_corners`, for error estimates. Else None.
    """

    reference: Hooke
    compliance: np.ndarray | None
    at_corners: Law | None = None

    @abstractmethod
    def respond(
        self, cells: np.ndarray, gradient: np.ndarray, history: np.ndarray | None
    ) -> Response:
        """Return the response of some cells to gradient[cell, point], H[a, b] = ∂u_a / ∂x_b."""

    @abstractmethod
    def equals(self, other: Law) -> bool:
        """Tell whether both laws give the same matrix on this rank."""

    def signatures(self) -> list[np.ndarray]:
        """Return numbers as [cell, point] that jump where materials meet."""
        return self.reference.signatures()

    def young_at_points(self) -> np.ndarray:
        """Return Young's modulus as [cell, point], or else the reference's."""
        return self.young[:, None]

    @property
    def shear(self) -> np.ndarray:
        """The reference shear modulus of each cell."""
        return self.reference.mu

    @property
    def young(self) -> np.ndarray:
        """The reference Young's modulus of each cell."""
        return self.reference.E
