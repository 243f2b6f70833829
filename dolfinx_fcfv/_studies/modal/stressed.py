"""A solved body, whose stress stiffens or softens it against further motions."""

from collections.abc import Callable, Sequence

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, largest, sum_by, total
from dolfinx_fcfv._model import FluidTractions
from dolfinx_fcfv._problem import TurningForces, held_still
from dolfinx_fcfv._schemes import Loads
from dolfinx_fcfv._studies.modal.statics import Statics
from dolfinx_fcfv._system import Solution

# Of a mode's strain: what the unsymmetric part of the pressures may add. The error is its square.
_MOST_SKEW = 0.15
_ROUGH_SLACK = 1e6
_MOST_TORN = 0.25  # Of a mode's displacement: the steps between its cells. A resolved one has 1 %.
_MOST_IN_DENTS = 0.05  # Of a mode's energy.
_MOST_SWING = 0.01  # Of the work that a free turn would take if all its stress were tension.
_NO_TURN = 1e-8  # A squared angle, for a motion of the body's size: the round-off of a translation.


class Stressed:
    """Motions and forces are flat vectors, as `Motions` has them."""

    def __init__(self, statics: Statics, solution: Solution) -> None:
        self.statics, self.comm, data = statics, statics.comm, solution.data
        self.motions = statics.operator.motions()
        self.size = self.motions.size
        self._pressures = data.pressures()
        stress = solution.fields.stress
        self._of_stress = self.motions.stress_stiffness(stress, self._pressures, data)
        self._turning, self._solution = TurningForces(solution), solution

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
        state = self.statics.solve(loads := self.loads(forces), slack)
        return self.motions.of_state(held_still(self.statics.system, state), state.tension, loads)

    def warnings(
        self, modes: Sequence[np.ndarray], forces: np.ndarray, factors: Sequence[float]
    ) -> list[AccuracyWarning]:
        """Say why modes cannot be trusted.

        Args:
            modes: Their motions, the lowest first.
            forces: K times the lowest.
            factors: The multiple of the loads under which each has unit energy.
        """
        found = self._of_swinging() + self._of_flutter(modes[0], forces, factors[0])
        return found + self._of_dents(modes, factors) + self._of_crumpling(modes)

    def _of_swinging(self) -> list[AccuracyWarning]:
        """Say if the loads do work on the free turn of a hinge or of a floating body."""
        floats = any(isinstance(pressure, FluidTractions) for pressure in self._pressures)
        if not ((floating := self.statics.system.floating) and (self._turning or floats)):
            return []
        stress, geometry = self._solution.fields.stress, self._solution.geometry
        tension, unloaded = 0 * self._solution.state.tension, self.loads(np.zeros(self.size))
        free = [self.motions.of_state((u,), tension, unloaded) for u in floating.free_motions()]

        def works(stiffness: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            products = np.array(free) @ np.array([stiffness(motion) for motion in free]).T
            return np.linalg.eigvalsh(total(self.comm, products))

        sizes = np.linalg.norm(stress, axis=(2, 3), keepdims=True)
        most = works(self.motions.stress_stiffness(sizes * np.eye(stress.shape[2]), ()))[-1]
        in_all = total(self.comm, self.statics.scheme.volume[: len(sizes)] @ sizes[:, 0, 0, 0])
        lowest, highest = works(self.stiffness)[[0, -1]]
        turns = most * largest(self.comm, geometry.x) ** 2 > _NO_TURN * in_all
        if not turns or max(-lowest, highest) <= _MOST_SWING * most:
            return []
        if lowest < -_MOST_SWING * most:
            effect = "push it over, so it buckles at once: the lowest factor is really 0"
        else:
            effect = "pull it back, so it swings like a pendulum, and that mode is missing"
        return [
            AccuracyWarning(
                f"The modes leave out a free turn, but the loads {effect}. "
                "Hold the turn as the real supports do, if only by a weak Spring."
            )
        ]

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

    def _of_dents(
        self, modes: Sequence[np.ndarray], factors: Sequence[float]
    ) -> list[AccuracyWarning]:
        if not (contact := self._turning.contact):
            return []
        shares = [*map(contact.energy_in_dents, map(self.motions.on_nodes, modes), factors)]
        number, share = next(
            ((k, s) for k, s in enumerate(shares, 1) if s > _MOST_IN_DENTS), (0, 0.0)
        )
        if not number:
            return []
        return [
            AccuracyWarning(
                f"In mode {number} a Contact slides far over a body that it dents. The dent is "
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
