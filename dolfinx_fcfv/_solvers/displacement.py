"""Solving for the displacements alone."""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import Interrupts, anywhere
from dolfinx_fcfv._solvers import factorisation, krylov
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._system import PENALTY, State, System, attach_motions, rigid_basis


class DisplacementMethod:
    """Solves with λ capped at `PENALTY` μ, and corrects by the residual of the true equations.

    The tension is updated with the displacement and never computed from it, so errors are not
    multiplied by λ. Where λ is capped this is the augmented Lagrangian method.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        interrupts: Interrupts,
        system: System,
        matrix_free: bool,
        careful: bool,
    ) -> None:
        law, stiffness = system.stiffness.law, system.stiffness
        self.ksp, self._interrupts, self._matrix_free = ksp, interrupts, matrix_free
        self._penalty, self._lam = PENALTY, np.minimum(law.lam, PENALTY * law.mu)
        if matrix_free:
            two_level = auxiliary.TwoLevel(ksp.prefix, stiffness, self._lam, interrupts)
            ksp.setOperators(*two_level.operators)
            two_level.set_up(ksp, careful)
            return
        ksp.setOperators(system.stiffness.matrix(self._lam))
        ksp.setFromOptions()
        if not self._factorises():
            nodes = stiffness.nodes
            points = nodes.to_dofs(stiffness.scheme.points[: nodes.numbering.owned])
            attach_motions(ksp.getOperators()[0], rigid_basis(nodes.numbering, points))
        factorisation.set_up(ksp)

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new tension, both with ghosts."""
        stiffness, lam, full = system.stiffness, self._lam, system.stiffness.law.lam
        lacking = 1 - np.divide(lam, full, out=np.ones(len(lam)), where=lam < full)
        tension = lam * system.dilatation(state.parts) + lacking * state.tension
        forces, nodes = system.residual(State(state.parts, tension))[0], stiffness.nodes
        if self._matrix_free:
            owned = krylov.solve(self.ksp, self._interrupts, forces)
        else:
            if stiffness.tying:
                stiffness.tying.gather(forces)
            forces = nodes.to_dofs(forces)
            owned = nodes.from_dofs(krylov.solve(self.ksp, self._interrupts, forces))
        step = stiffness.admissible(owned)
        return step, tension + lam * stiffness.operator.dilatation(step)

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """Change the cap on λ, but never back again.

        It must exceed the stiffness of whatever encloses a soft material, or the volumes lag. Yet a
        slender body's factorisation has no digits to spare for it.
        """
        law, factor = system.stiffness.law, 100 if volume_lags else 0.01
        penalty = factor * self._penalty
        turns_back = self._penalty != PENALTY and (self._penalty > PENALTY) != volume_lags
        matters = anywhere(system.stiffness.comm, law.lam > min(penalty, self._penalty) * law.mu)
        if turns_back or not (matters and self._factorises() and 10 < penalty < 1e13):
            return False
        self._penalty = penalty
        self._lam = np.minimum(law.lam, self._penalty * law.mu)
        self.ksp.setOperators(system.stiffness.matrix(self._lam))
        factorisation.set_up(self.ksp)
        return True

    def _factorises(self) -> bool:
        return self.ksp.getPC().getType() in ("cholesky", "lu")
