"""What modes, buckling and the check of linearity need of a scheme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._model import Data, Samples
from dolfinx_fcfv._schemes.interface.vectors import Loads


class Inertia(ABC):
    """The owned cells' displacement, in polynomials that are orthonormal in the mean by mass.

    `Motions` describe a displacement too, and both are needed. These coefficients make the mass
    matrix diagonal, and order 2 has them. But they lack the faces' dofs, on which a prestress acts.

    Attributes:
        density: The mean density of each cell.
        shape: The shape of the coefficients: cell, polynomial, component. Polynomial 0 is constant.
    """

    density: np.ndarray
    shape: tuple[int, int, int]

    @abstractmethod
    def loads(self, moments: np.ndarray) -> Loads:
        """Condense the body force whose integrals with the polynomials are the `moments`."""

    @abstractmethod
    def field(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        """Return the coefficients of the cells' displacement in a solution for the `loads`."""

    @abstractmethod
    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the displacement that has these coefficients, laid out as `Fields.u`."""


class StressStiffness(ABC):
    """The geometric stiffness S: what a stress and follower pressures add to K.

    It acts on the vectors of `Motions`. Only the pressures make it unsymmetric.
    """

    @abstractmethod
    def __call__(self, motion: np.ndarray) -> np.ndarray:
        """Return the symmetric part of S times a motion."""

    @abstractmethod
    def physical(self, motion: np.ndarray) -> np.ndarray:
        """Return the symmetric part of S times a motion, without the stabilisation of rubber.

        That stabilisation is meant to resist further motion, and not to load the solution.
        """

    @abstractmethod
    def unsymmetric(self, motion: np.ndarray) -> np.ndarray:
        """Return the skew part of S times a motion."""


class Motions(ABC):
    """Displacements as flat vectors of all owned dofs: the nodes', and the cells' own.

    Such a vector is called a motion. Forces on those dofs are laid out alike.

    Attributes:
        size: The length of the vectors on this rank.
    """

    size: int

    @abstractmethod
    def loads(self, forces: np.ndarray) -> Loads:
        """Condense forces on all dofs onto the nodes."""

    @abstractmethod
    def of_state(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        """Return the motion of a solution."""

    @abstractmethod
    def at_nodes(self, motion: np.ndarray) -> np.ndarray:
        """Return a motion's displacement, laid out as `Fields.u`."""

    @abstractmethod
    def for_inertia(self, inertia: Inertia, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a motion's `Inertia` coefficients, and its displacement `on_nodes`."""

    @abstractmethod
    def of_inertia(self, inertia: Inertia, moments: np.ndarray, on_nodes: np.ndarray) -> np.ndarray:
        """Apply the transpose of `for_inertia`, to `moments` and to forces on the owned nodes."""

    @abstractmethod
    def stress_stiffness(
        self,
        stress: np.ndarray,
        pressures: Sequence[Samples],
        data: Data | None = None,
        factor: float = 1.0,
    ) -> StressStiffness:
        """Return the geometric stiffness of a stress and of follower pressures.

        Args:
            stress: Laid out as `Fields.stress`.
            pressures: The tractions of each pressure.
            data: The model. Without it, the pressures' rims are free, and no cell is rubber.
            factor: The highest multiple of the stress under which rubber's cells must stay stable.
        """

    @abstractmethod
    def on_nodes(self, motion: np.ndarray) -> np.ndarray:
        """Return a motion's displacement of the faces, with a row for each node and ghost."""

    @abstractmethod
    def of_nodes(self, forces: np.ndarray) -> np.ndarray:
        """Apply the transpose of `on_nodes`, which adds up the ranks' forces on the nodes."""


class FiniteStrain(ABC):
    """What linear theory leaves out of a solution. Forces are laid out as `Motions` has them."""

    @abstractmethod
    def forces(self, stress: np.ndarray, pressures: Sequence[Samples]) -> np.ndarray:
        """Return what a stress and pressures leave unbalanced as they move with the solution."""

    @abstractmethod
    def work(self, forces: np.ndarray, translation: np.ndarray) -> float:
        """Return this rank's part of the work of forces on the solution less a translation."""

    @abstractmethod
    def loads(self, forces: np.ndarray, with_strain: bool) -> Loads:
        """Condense forces. `with_strain` adds the quadratic strain, as an initial strain."""
