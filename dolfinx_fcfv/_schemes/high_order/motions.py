"""Displacements with the cells' moments uncondensed, since the geometric stiffness acts on them."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._model import Data, Samples
from dolfinx_fcfv._schemes.high_order.cells import CellOperators
from dolfinx_fcfv._schemes.high_order.condensation import Condensation
from dolfinx_fcfv._schemes.high_order.inertia import HighOrderInertia
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense_inside
from dolfinx_fcfv._schemes.high_order.pressure_stiffness import PressureStiffness
from dolfinx_fcfv._schemes.high_order.stress_stiffness import (
    CellStiffness,
    GapStiffness,
    harmless_factors,
    rubber_share,
)
from dolfinx_fcfv._schemes.interface import Inertia, Loads, Motions, StressStiffness, whole


class HighOrderMotions(Motions):
    """The owned nodes come first, and then the owned cells' moments."""

    def __init__(self, cells: CellOperators, condensation: Condensation) -> None:
        self._cells, self._condensation, self._nodes = cells, condensation, cells.nodes
        self._dim, self._owned = cells.geometry.dim, cells.geometry.topology.cells.owned
        self._of_cell = cells.nodes.of_cell[: self._owned]
        self._split = self._dim * cells.nodes.numbering.owned
        self.size = self._split + self._owned * cells.moments * self._dim

    def loads(self, forces: np.ndarray) -> Loads:
        on_nodes = np.zeros((self._nodes.numbering.size, self._dim))
        on_nodes.ravel()[: self._split] = forces[: self._split]
        inside = np.zeros((self._owned, self._cells.dofs, self._dim))
        inside[:, -self._cells.moments :] = self._moments(forces)
        free_dilatation = np.zeros((self._owned, self._cells.terms))
        return condense_inside(
            self._nodes, self._condensation, on_nodes, inside, free_dilatation, None
        )

    def of_state(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        assert isinstance(loads, HighOrderLoads)
        moments = self._condensation.interior(
            parts, loads.in_cells, volumetric_stress=volumetric_stress
        ).moments
        return np.append(whole(parts)[: self._split], moments)

    def at_nodes(self, motion: np.ndarray) -> np.ndarray:
        return self._cells.displacements(self.cell_dofs(motion))

    def for_inertia(self, inertia: Inertia, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(inertia, HighOrderInertia)
        return inertia.of_dofs(self.cell_dofs(motion)), self.on_nodes(motion)

    def of_inertia(self, inertia: Inertia, moments: np.ndarray, on_nodes: np.ndarray) -> np.ndarray:
        assert isinstance(inertia, HighOrderInertia)
        forces = self.gathered(inertia.forces_on_dofs(moments))
        forces[: len(on_nodes)] += on_nodes
        return forces

    def stress_stiffness(
        self,
        stress: np.ndarray,
        pressures: Sequence[Samples],
        data: Data | None = None,
        factor: float = 1.0,
    ) -> StressStiffness:
        boundary = data.boundary if data else None
        rubber = rubber_share(data.law, len(stress)) if data else np.zeros(len(stress))
        of_pressures = PressureStiffness(self._cells, pressures, boundary) if pressures else None
        at_risk = rubber * (factor > harmless_factors(data.law, stress)) if data else rubber
        return _Stiffness(self, self._cells, stress, rubber, at_risk, of_pressures)

    def on_nodes(self, motion: np.ndarray) -> np.ndarray:
        return self._nodes.numbering.extend(motion[: self._split].reshape(-1, self._dim))

    def of_nodes(self, forces: np.ndarray) -> np.ndarray:
        owned = self._nodes.numbering.accumulate(forces).ravel()[: self._split]
        return np.pad(owned, (0, self.size - self._split))

    def cell_dofs(self, motion: np.ndarray) -> np.ndarray:
        """Return all dofs of each owned cell, as [cell, dof, component]."""
        at_nodes = self.on_nodes(motion).take(self._of_cell, axis=0)
        return np.concatenate([at_nodes, self._moments(motion)], axis=1)

    def gathered(self, forces: np.ndarray) -> np.ndarray:
        """Apply the transpose of `cell_dofs`, which assembles forces on the owned cells' dofs."""
        numbering = self._nodes.numbering
        on_nodes, on_moments = np.split(forces, [self._of_cell.shape[1]], axis=1)
        sums = sum_by(self._of_cell.ravel(), on_nodes.reshape(-1, self._dim), numbering.size)
        return np.append(numbering.accumulate(sums)[: numbering.owned], on_moments)

    def _moments(self, vector: np.ndarray) -> np.ndarray:
        return vector[self._split :].reshape(self._owned, self._cells.moments, self._dim)


class _Stiffness(StressStiffness):
    """Adds up the geometric stiffness of the cells, of rubber's gaps and of the pressures."""

    def __init__(
        self,
        motions: HighOrderMotions,
        cells: CellOperators,
        stress: np.ndarray,
        rubber: np.ndarray,
        at_risk: np.ndarray,
        of_pressures: PressureStiffness | None,
    ) -> None:
        self._motions, self._cells, self._of_pressures = motions, cells, of_pressures
        self._of_cells = CellStiffness(cells, stress, rubber)
        self._of_gaps = GapStiffness(cells, stress, at_risk)

    def __call__(self, motion: np.ndarray) -> np.ndarray:
        return self._apply(motion, is_symmetric=True, is_stabilised=True)

    def physical(self, motion: np.ndarray) -> np.ndarray:
        return self._apply(motion, is_symmetric=True, is_stabilised=False)

    def unsymmetric(self, motion: np.ndarray) -> np.ndarray:
        return self._apply(motion, is_symmetric=False, is_stabilised=False)

    def _apply(self, motion: np.ndarray, is_symmetric: bool, is_stabilised: bool) -> np.ndarray:
        dofs = self._motions.cell_dofs(motion)
        forces = np.zeros(dofs.shape)
        if is_symmetric:
            stresses = self._of_cells(self._cells.gradients(dofs))
            forces += self._cells.forces_on_dofs(stresses)
        if is_stabilised:
            self._of_gaps.add_forces(dofs, forces)
        if self._of_pressures:
            self._of_pressures.add_forces(dofs, forces, is_symmetric)
        return self._motions.gathered(forces)
