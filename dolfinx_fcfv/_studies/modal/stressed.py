"""A solved body, whose stress stiffens or softens it against further motions.

Its tangent stiffness is K + S, where K is the elastic stiffness, and

    u · S u = ∫ σ : (Gᵀ G) + the load stiffness of pressures and of other forces that turn
              − the softening by a spin

with the solution's stress σ, and the gradient G of the motion u.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, largest, sum_by, total
from dolfinx_fcfv._model import FluidTractions
from dolfinx_fcfv._problem import TurningForces, held_still
from dolfinx_fcfv._schemes import Loads
from dolfinx_fcfv._studies.modal.spin import SpinSoftening
from dolfinx_fcfv._studies.modal.statics import Statics
from dolfinx_fcfv._system import SolvedSystem

# Warn if the unsymmetric part of the pressures' stiffness would add more than this share to a
# mode's strain. The eigenvalue's error is the square of that share.
_MOST_SKEW = 0.15
_ROUGH_SLACK = 1e6  # The factor on the solver's tolerance in the solve for that check.
# Warn if the jumps between cells exceed this share of a mode's displacement. 1 % is usual.
_MOST_TORN = 0.25
_MOST_IN_DENTS = 0.05  # Warn if the dents of a contact may lack more of a mode's energy than this.
# Warn if the loads' work on a free rotation exceeds this share of what it would be if all the
# stress were tension.
_MOST_SWING = 0.01
# A free motion of the body's size is a translation if its squared angle is below this round-off.
_NO_TURN = 1e-8


class Stressed:
    """Applies S and solves with K. Motions and forces are flat vectors, as in `Motions`.

    Args:
        factor: The highest multiple of the solution's loads at which S is to be used.

    Attributes:
        size: The length of those vectors on this rank.
    """

    def __init__(self, statics: Statics, solution: SolvedSystem, factor: float = 1.0) -> None:
        self.statics, self.comm = statics, statics.comm
        data = solution.data
        self.motions = statics.operator.motions()
        self.size = self.motions.size
        self._pressures = data.pressures()
        stress = solution.fields.stress
        self._geometric = self.motions.stress_stiffness(stress, self._pressures, data, factor)
        self._turning, self._solution = TurningForces(solution), solution
        self._spin = SpinSoftening(statics, self.motions, data) if data.spinning else None

    def stiffness(self, motion: np.ndarray) -> np.ndarray:
        """Return S times a motion: the geometric stiffness, and that of the loads."""
        forces = self._geometric(motion)
        if self._turning:
            forces += self.motions.of_nodes(self._turning(self.motions.on_nodes(motion)))
        if self._spin:
            forces += self._spin(motion)
        return forces

    def held_by_stabilisation(self, motion: np.ndarray) -> float:
        """Return the part of motion · S motion that only keeps rubber's cells stable."""
        forces = self._geometric(motion) - self._geometric.physical(motion)
        return float(total(self.comm, motion @ forces))

    def loads(self, forces: np.ndarray) -> Loads:
        """Condense forces to the nodes, less the part that would accelerate a free body."""
        loads = self.motions.loads(forces)
        if floating := self.statics.system.floating:
            floating.relieve(loads.force)
        return loads

    def solve(self, forces: np.ndarray, slack: float) -> np.ndarray:
        """Return the motion that forces cause in the unstressed body."""
        loads = self.loads(forces)
        state = self.statics.solve(loads, slack)
        return self.motions.of_state(
            held_still(self.statics.system, state), state.volumetric_stress, loads
        )

    def warnings(
        self, modes: Sequence[np.ndarray], forces: np.ndarray, factors: Sequence[float]
    ) -> list[AccuracyWarning]:
        """Return warnings that modes cannot be trusted.

        Args:
            modes: The motion of each mode, with unit energy, the lowest first.
            forces: K times the lowest mode.
            factors: For each mode: the multiple of the solution's loads at which it occurs.
        """
        found = self._check_swinging() + self._check_flutter(modes[0], forces, factors[0])
        return found + self._check_dents(modes, factors) + self._check_crumpling(modes)

    def _check_swinging(self) -> list[AccuracyWarning]:
        """Warn if the loads do work on the free turn of a hinge or of a floating body."""
        floats = any(isinstance(pressure, FluidTractions) for pressure in self._pressures)
        floating = self.statics.system.floating
        if not (floating and (self._turning or self._spin or floats)):
            return []
        stress, geometry = self._solution.fields.stress, self._solution.geometry
        volumetric_stress = 0 * self._solution.state.volumetric_stress
        unloaded = self.loads(np.zeros(self.size))
        free = [
            self.motions.of_state((u,), volumetric_stress, unloaded)
            for u in floating.free_motions()
        ]

        def works(stiffness: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            """Return the eigenvalues of a stiffness in the span of the free motions, rising."""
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

    def _check_crumpling(self, modes: Sequence[np.ndarray]) -> list[AccuracyWarning]:
        """Warn if the cells of a mode disagree about their common vertices."""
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

    def _check_dents(
        self, modes: Sequence[np.ndarray], factors: Sequence[float]
    ) -> list[AccuracyWarning]:
        """Warn if a mode slides a contact over a body that it dents: see `energy_in_dents`."""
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

    def _check_flutter(
        self, motion: np.ndarray, forces: np.ndarray, factor: float
    ) -> list[AccuracyWarning]:
        """Warn if the pressures are not conservative: their work depends on the path to a mode."""
        if not self._pressures:
            return []
        skew = factor * self._geometric.unsymmetric(motion)
        energies = np.array([self.solve(skew, _ROUGH_SLACK) @ skew, motion @ forces])
        skew_energy, mode_energy = total(self.comm, energies)
        if skew_energy <= _MOST_SKEW**2 * mode_energy:
            return []
        return [
            AccuracyWarning(
                "A Pressure ends at a rim that is free to move, or varies over the surface. As it "
                "follows the surface it can make the body flutter, and only its conservative part "
                "is counted. If the real load keeps its direction, use Force or Traction."
            )
        ]
