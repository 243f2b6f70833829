"""A material's law in terms of a cell's polynomials: its stress, and its tangent for the kernel.

Fields are coefficients [cell, term] of the gradient's orthonormal polynomials φ. A law that is
constant in a cell acts on each coefficient by itself. Any other is taken at the points of a rule,
and what it gives is projected on the φ again.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._model import Hooke, LawState, embed
from dolfinx_fcfv._schemes.volumetric import Remainder


class Gradient(NamedTuple):
    """The displacement gradient H of the owned cells, less the initial strain, in two parts.

    Attributes:
        strain: The symmetric part, 3 × 3.
        of_cells: G, as `CellOperators.gradients` has it, of which only the rotation is used.
    """

    strain: np.ndarray
    of_cells: np.ndarray

    def whole(self, cells: np.ndarray | slice) -> np.ndarray:
        """Return H in some cells. G is its transpose."""
        G = self.of_cells[cells]
        return self.strain[cells] + embed(G.swapaxes(2, 3) - G) / 2


class VolumetricLaw(NamedTuple):
    """The equations  scale · d = compliance · p / μ + coupling · p₀.  The cell is the last axis.

    d and p are the terms of the dilatation and of the volumetric stress, without their means. p₀ is
    the mean of that stress. The scale lets the modulus be zero.
    """

    scale: np.ndarray
    compliance: np.ndarray
    coupling: np.ndarray


class CellLaw(ABC):
    """The law of all cells, linearised about one state.

    Attributes:
        reference: The material's constant law of about the same stiffness.
        mu: The shear modulus that weights the stabilisation.
        bulk: The modulus of the mean volumetric stress, while the cell's own unknowns are held.
        lam_offset: `bulk` less the λ of an isotropic material that is about as stiff.
        points: How many quadrature points the kernel applies the tangent at; zero for none.
    """

    reference: Hooke
    mu: np.ndarray
    bulk: np.ndarray
    lam_offset: np.ndarray | float
    points: int

    @abstractmethod
    def stress(self, gradient: Gradient, volumetric_stress: np.ndarray) -> np.ndarray:
        """Return the whole stress of the owned cells."""

    @abstractmethod
    def prestress(self, initial_strain: np.ndarray | None) -> np.ndarray | None:
        """Return the stress that the linearised law has in the owned cells at a zero gradient."""

    @abstractmethod
    def advance(self, gradient: Gradient) -> LawState:
        """Return the state of the owned cells if that gradient is accepted."""

    @abstractmethod
    def kernel_tangents(self, numbers: np.ndarray) -> np.ndarray:
        """Return the tangents of batched cells, laid out as the kernel's `physics.py` says.

        There is one for each batch, or one for all, or none.
        """

    @abstractmethod
    def add_stiffness_of_moments(
        self, cells: np.ndarray, gradients: np.ndarray, stiffness: np.ndarray
    ) -> None:
        """Add Bᵀ C B / μ of some cells to stiffness[moment, component, moment, component, cell].

        `gradients` is what each scalar moment causes, as [term, derivative, moment, cell]. In an
        axisymmetric model a third derivative is the hoop strain of the radial component.
        """

    @abstractmethod
    def volumetric(self, cells: np.ndarray) -> VolumetricLaw:
        """Return the equations of the volumetric stress of some cells."""

    @abstractmethod
    def split(self) -> tuple["CellLaw", Remainder]:
        """Return the law with a small volumetric modulus, and what that leaves over."""
