"""A solved body, whose stress stiffens or softens it against further motions."""

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, total
from dolfinx_fcfv._model import Pressure
from dolfinx_fcfv._schemes import Loads, whole
from dolfinx_fcfv._studies.modal.statics import Statics
from dolfinx_fcfv._studies.modal.turning import TurningForces
from dolfinx_fcfv._system import Solution

# Of a mode's strain: what the unsymmetric part of the pressures may add. The error is its square.
_MOST_SKEW = 0.15
_ROUGH_SLACK = 1e6
_MOST_IN_DENTS = 0.05  # Of a mode's energy.


class Stressed:
    """Motions and forces are flat vectors, as `Motions` has them."""

    def __init__(self, statics: Statics, solution: Solution) -> None:
        self.statics, self.comm, data = statics, statics.comm, solution.data
        self.motions = statics.operator.motions()
        self.size = self.motions.size
        self._pressures = [
            samples
            for stated in data.statement.conditions
            if isinstance(stated.condition, Pressure)
            for samples in data.boundary.loads_by_name[stated.site.name]
        ]
        stress = solution.fields.stress
        self._of_stress = self.motions.stress_stiffness(stress, self._pressures, data.boundary)
        self._turning = TurningForces(solution)

    def stiffness(self, motion: np.ndarray) -> np.ndarray:
        """Return the forces of the stress, and of all that turns with the body's surface."""
        forces = self._of_stress(motion)
        if self._turning:
            forces += self.motions.of_nodes(self._turning(self.motions.on_nodes(motion)))
        return forces

    def loads(self, forces: np.ndarray) -> Loads:
        """Condense forces, less what would accelerate a free body."""
        loads = self.motions.loads(forces)
        if floating := self.statics.system.floating:
            floating.relieve(loads.force)
        return loads

    def solve(self, forces: np.ndarray, slack: float) -> np.ndarray:
        """Return the motion that forces cause in the unstressed body."""
        parts, tension = self.statics.solve(loads := self.loads(forces), slack)
        if floating := self.statics.system.floating:
            numbering, dim = self.statics.scheme.nodes.numbering, self.statics.scheme.geometry.dim
            u = whole(parts).reshape(-1, dim)[: numbering.owned]
            parts = (numbering.extend(u - floating.free_motion(u)).ravel(),)
        return self.motions.of_state(parts, tension, loads)

    def warnings(
        self, motion: np.ndarray, forces: np.ndarray, factor: float
    ) -> list[AccuracyWarning]:
        """Say why a mode, of unit energy under a multiple of the loads, cannot be trusted."""
        return self._of_flutter(motion, forces, factor) + self._of_dents(motion, factor)

    def _of_dents(self, motion: np.ndarray, factor: float) -> list[AccuracyWarning]:
        contact = self._turning.contact
        share = contact.energy_in_dents(self.motions.on_nodes(motion), factor) if contact else 0
        if share <= _MOST_IN_DENTS:
            return []
        return [
            AccuracyWarning(
                "In the lowest mode a Contact slides far over a body that it dents. The dent is "
                f"taken to stay behind, so that mode is too soft, perhaps by {min(share, 1):.0%}. "
                "If that body hardly bends, replace it by rigid ground: Contact(facets, None). "
                "If the real joint sticks, give it friction."
            )
        ]

    def _of_flutter(
        self, motion: np.ndarray, forces: np.ndarray, factor: float
    ) -> list[AccuracyWarning]:
        """Say if the pressures do work that depends on the path to the mode."""
        if not self._pressures:
            return []
        skew = factor * self._of_stress.unsymmetric(motion)
        energies = np.array([self.solve(skew, _ROUGH_SLACK) @ skew, motion @ forces])
        of_skew, of_mode = total(self.comm, energies)
        if of_skew <= _MOST_SKEW**2 * of_mode:
            return []
        return [
            AccuracyWarning(
                "A Pressure ends at a rim that is free to move, or varies over the surface. As it "
                "follows the surface it can make the body flutter, and only its conservative part "
                "is counted. If the real load keeps its direction, use Force or Traction."
            )
        ]
