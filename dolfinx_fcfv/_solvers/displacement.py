"""Solving for the displacements alone, with refinement where one solve is not enough."""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._assembly import attach_rigid_motions
from dolfinx_fcfv._errors import ConvergenceError
from dolfinx_fcfv._parallel import largest, norm
from dolfinx_fcfv._solvers import auxiliary, krylov
from dolfinx_fcfv._system import PENALTY, System
from dolfinx_fcfv._topology import Topology

_MOST_STEPS = 200
# Sizes of a correction relative to the solution: what is aimed for, what ends the steps once they
# shrink slowly, and what is still accepted when they have stopped shrinking.
_ROUND_OFF, _NOISE, _STALLED_BUT_GOOD = 1e-13, 1e-10, 1e-7
# Above this λ / μ, prescribed displacements swamp the norm by which a Krylov solver stops.
_STIFF = 100


class DisplacementMethod:
    """Solves with λ capped at `PENALTY` μ, and corrects by the residual of the true equations.

    The tension is updated with the displacement and never computed from it, so errors are not
    multiplied by λ. Where λ is capped this is the augmented Lagrangian method.
    """

    def __init__(self, ksp: PETSc.KSP, system: System, matrix_free: bool) -> None:
        law, self._matrix_free = system.data.law, matrix_free
        self._ksp, self._lam = ksp, np.minimum(law.lam, PENALTY * law.mu)
        self._is_stiff = largest(system.stiffness.faces.comm, law.lam / law.mu) > _STIFF
        if matrix_free:
            ksp.setOperators(*auxiliary.operators(system.stiffness, self._lam))
            auxiliary.configure(ksp.getPC(), system.stiffness, self._lam)
        else:
            ksp.setOperators(system.matrix(self._lam))
        ksp.setFromOptions()
        if not matrix_free and ksp.getPC().getType() not in ("cholesky", "lu"):
            geometry, faces = system.stiffness.geometry, system.stiffness.faces
            points = geometry.topology.to_dofs(geometry.face_centroid[: faces.owned])
            attach_rigid_motions(ksp.getOperators()[0], faces, points)
        ksp.setUp()

    def solve(self, system: System) -> krylov.Outcome:
        """Solve for the system's loads."""
        stiffness, lam, ksp = system.stiffness, self._lam, self._ksp
        law, comm = system.data.law, stiffness.faces.comm
        kept = np.divide(lam, law.lam, out=np.ones(len(lam)), where=lam < law.lam)
        u, tension = system.loads.prescribed.copy(), np.zeros(len(lam))
        system.confinement.correct(tension)
        iterations, first_residual, last_change = 0, 0.0, np.inf
        for step in range(_MOST_STEPS):
            defect = lam * (system.dilatation(u) - system.confinement.swelling) - kept * tension
            residual = system.residual(u, tension + defect)
            correction = stiffness.with_ghosts(
                self._solve_once(stiffness.geometry.topology, residual)
            )
            stiffness.project(correction)
            before, u = u, u + correction
            remainder = correction - (u - before) if step else None
            previous, tension = tension, tension + defect + lam * system.dilatation(correction)
            system.confinement.correct(tension)

            direct = ksp.getType() == "preonly"
            iterations = 1 if direct else iterations + ksp.getIterationNumber()
            unchecked = direct or ksp.getNormType() == PETSc.KSP.NormType.NONE
            if step == 0:
                first_residual = norm(comm, residual)
            outcome = krylov.Outcome(u, tension, iterations, first_residual, remainder)
            if not (unchecked or self._is_stiff):
                return outcome
            change, size = _size(system, correction, tension - previous), _size(system, u, tension)
            rate, last_change = change / last_change, change
            tolerance = _ROUND_OFF if unchecked else ksp.getTolerances()[0]
            if change == 0 or (step > 0 and change * rate <= tolerance * size * (1 - rate)):
                return outcome
            if step > 0 and rate > 0.5 and change <= _NOISE * size:
                return outcome
            if step > 1 and rate > 0.98:
                break
        if change <= _STALLED_BUT_GOOD * size:
            return outcome
        raise ConvergenceError(
            f"Refinement stalled with corrections of {change / size:.1e} times the solution: the "
            f"matrix is nearly singular, or {ksp.getPC().getType()} is no solver for it. "
            f"{krylov.ADVICE}"
        )

    def _solve_once(self, topology: Topology, forces: np.ndarray) -> np.ndarray:
        if self._matrix_free:
            return krylov.solve(self._ksp, forces)
        return topology.from_dofs(krylov.solve(self._ksp, topology.to_dofs(forces)))


def _size(system: System, u: np.ndarray, tension: np.ndarray) -> float:
    """Measure displacement and tension together, as the square root of an energy."""
    geometry = system.stiffness.geometry
    owned, dim = slice(geometry.topology.cells.owned), geometry.dim
    volume, mu = geometry.volume[owned], system.data.law.mu[owned]
    faces = u.reshape(-1, dim)
    squared = np.einsum("fa,fa->f", faces, faces)[geometry.topology.cell_faces[owned]].sum(axis=1)
    energy = (mu * volume ** (1 - 2 / dim)) @ squared + (volume / mu) @ tension[owned] ** 2
    return float(np.sqrt(geometry.comm.allreduce(energy)))
