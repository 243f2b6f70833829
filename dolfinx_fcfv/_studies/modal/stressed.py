"""A solved body, whose stress stiffens or softens it against further motions."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, sum_by, total
from dolfinx_fcfv._schemes import Loads, whole
from dolfinx_fcfv._studies.modal.statics import Statics
from dolfinx_fcfv._studies.modal.turning import TurningForces
from dolfinx_fcfv._system import Solution

# Of a mode's strain: what the unsymmetric part of the pressures may add. The error is its square.
_MOST_SKEW = 0.15
_ROUGH_SLACK = 1e6
_MOST_TORN = 0.25  # Of a mode's displacement: the steps between its cells. A resolved one has 1 %.
_MOST_IN_DENTS = 0.05  # Of a mode's energy.


class Stressed:
    """Motions and forces are flat vectors, as `Motions` has them."""

    def __init__(self, statics: Statics, solution: Solution) -> None:
        self.statics, self.comm, data = statics, statics.comm, solution.data
        self.motions = statics.operator.motions()
        self.size = self.motions.size
        self._pressures = data.pressures()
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
        self, modes: Sequence[np.ndarray], forces: np.ndarray, factor: float
    ) -> list[AccuracyWarning]:
        """Say why modes cannot be trusted.

        Args:
            modes: Their motions, the lowest first.
            forces: K times the lowest.
            factor: The multiple of the loads under which the lowest has unit energy.
        """
        of_lowest = self._of_flutter(modes[0], forces, factor) + self._of_dents(modes[0], factor)
        return of_lowest + self._of_crumpling(modes)

    def _of_crumpling(self, modes: Sequence[np.ndarray]) -> list[AccuracyWarning]:
        """Say if the cells of a mode disagree about their common vertices."""
        topology = self.statics.scheme.geometry.topology
        corners, vertices = topology.cell_vertices[: topology.cells.owned], topology.vertices
        counts = vertices.accumulate(np.bincount(corners.ravel(), minlength=vertices.size))
        for number, motion in enumerate(modes, 1):
            u = self.motions.at_nodes(motion)[:, : corners.shape[1]]
            sums = sum_by(corners.ravel(), u.reshape(-1, u.shape[2]), vertices.size)
            steps = u - vertices.accumulate(sums)[corners] / counts[corners, None]
            torn, whole_size = total(self.comm, np.array([np.sum(steps**2), np.sum(u**2)]))
            if torn > _MOST_TORN**2 * whole_size:
                return [
                    AccuracyWarning(
                        f"In mode {number} single cells crumple, so it is the mesh's and not the "
                        "body's. Flat tetrahedra do that early. Use rounder cells there, or "
                        "hexahedra, and look at the shapes of the higher modes."
                    )
                ]
        return []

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
