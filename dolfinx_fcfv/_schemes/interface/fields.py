"""What a scheme computes from a solution."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._model import LawState
from dolfinx_fcfv._schemes.interface.vectors import Loads


class Distortion(NamedTuple):
    """How far each owned cell is from its drawn shape, as means over the cell.

    Attributes:
        strain: |ε|², or |ε − ε0|² if that is larger.
        rotation: |ω|², where ω is the skew part of ∇u. It is twice the angle's square.
        stress_work: σ : ωᵀ ω, of the cell's mean stress and mean rotation.
        is_sliver: Whether the cell is a sliver that lies on thicker cells.
    """

    strain: np.ndarray
    rotation: np.ndarray
    stress_work: np.ndarray
    is_sliver: np.ndarray


class Fields(ABC):
    """What follows from a solution in the owned cells. Energies are this rank's part.

    Attributes:
        u: The displacement at the nodes of DG of the scheme's `degree`, as [cell, node, component].
        stress: The 3 × 3 stress at the nodes of DG of the scheme's `stress_degree`.
        energy: The elastic energy of that stress.
        stabilisation_energy: The energy that the stabilisation holds besides.
        condensed_energy: Any further energy inside the cells, which no node's displacement shows.
        distortion: The sizes of strain and rotation. None if the scheme cannot check linearity.
    """

    u: np.ndarray
    stress: np.ndarray
    energy: float
    stabilisation_energy: float
    condensed_energy: float = 0.0
    distortion: Distortion | None = None

    @abstractmethod
    def strain(self) -> np.ndarray:
        """Return the total strain, of the geometry's `tensor_size`, at the nodes of the stress."""

    def law_state(self) -> LawState:
        """Return the gradient and the new history, about which an operator can be linearised."""
        raise NotImplementedError

    def finer_stress(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """Return the part of some cells' stress that has one degree more, at reference points.

        Only a graded material has such a part, since the strain has none. Otherwise return None.
        """
        return None

    def finer_initial_strain(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """Return the same part of the initial strain, or None if that does not vary."""
        return None

    def unresolved_stress(self) -> np.ndarray | None:
        """Return the size of the stress that one degree more would still miss, as [cell, point].

        It comes from a material or an initial strain with details that are smaller than a cell.
        None means that neither varies inside the cells.
        """
        return None

    def unresolved_work(self) -> np.ndarray | float:
        """Return each cell's work by details of the body force that are smaller than a cell."""
        return 0.0

    @abstractmethod
    def stabilisation_by_cell(self) -> np.ndarray:
        """Return each cell's part of the `stabilisation_energy`."""

    def stabilisation_loads(self, factors: np.ndarray) -> Loads:
        """Return as loads the forces that each owned cell's stabilisation bears, times a factor.

        Only schemes with a polynomial stress provide this.
        """
        raise NotImplementedError

    @abstractmethod
    def node_forces(self) -> np.ndarray:
        """Return the force that each cell receives at each node of each of its faces.

        It is the derivative of the cell's share of the energy, so it balances the body force in
        each cell, and the global equations make it cancel across each face.
        """

    @abstractmethod
    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return what the `node_forces` of owned boundary faces lack of ∫ traction ⊗ x."""
