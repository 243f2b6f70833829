"""What a scheme has to provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dolfinx_fcfv._data import Data
from dolfinx_fcfv._errors import AccuracyWarning
from dolfinx_fcfv._geometry import Geometry


@dataclass(frozen=True)
class Penalties:
    """The weights of the stabilisation. An array with no rows stands for a term that is absent.

    The cell field is r(x) = Σ mean û_F, plus G (x − anchor) if the scheme is affine.

    Attributes:
        mean: For each face of each cell.
        misfit: The weight of |û_F − r(x_F)|² / 2, for each face of each cell.
        offsets: x_F − anchor, where the misfit is that of an affine field.
        jump: The matrix W in (G − G') W : (G − G') / 2, for each face.
        clamp: W over the face's spread, for each boundary face; zero unless it is clamped.
    """

    mean: np.ndarray
    misfit: np.ndarray
    offsets: np.ndarray
    jump: np.ndarray
    clamp: np.ndarray


class Scheme(ABC):
    """A cell field and a stabilisation.

    Attributes:
        degree: Of the cell field. With 1, rigid rotations cost no energy.
        cell_quadrature: The degree to which data are integrated; None takes the centroid.
    """

    degree: ClassVar[int]
    cell_quadrature: ClassVar[int | None]
    face_quadrature: ClassVar[int | None]

    @abstractmethod
    def penalties(self, geometry: Geometry, data: Data) -> Penalties:
        """Return the weights of the stabilisation."""

    @abstractmethod
    def body_moments(self, geometry: Geometry, data: Data) -> np.ndarray | None:
        """Return the M of each cell for which the body force does the work M : G, or None."""

    @abstractmethod
    def displacement(
        self, geometry: Geometry, data: Data, penalties: Penalties, mean: np.ndarray, G: np.ndarray
    ) -> np.ndarray:
        """Return the displacement at the nodes of each owned cell, from Σ mean û_F and G."""

    def condensed_energy(self, geometry: Geometry, data: Data, penalties: Penalties) -> float:
        """Return what the owned cells store when the body force acts and their faces are held."""
        return 0.0

    @abstractmethod
    def distrust(self, geometry: Geometry, data: Data, share: float) -> AccuracyWarning | None:
        """Say why the answer is doubtful, given the stabilisation's share of the energy."""
