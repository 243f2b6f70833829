"""Solving for the displacements alone, by the augmented Lagrangian method.

The matrix holds a modulus b, which is the true bulk modulus B unless that is very large. A step is

    p ← b D u + (1 − b / B) p,    (K + Dᵀ V b D) δu = the unbalanced forces,    p ← p + b D δu

The volumetric stress p is never computed from u alone, so errors are not multiplied by B.
"""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import Interrupts, anywhere
from dolfinx_fcfv._solvers import factorisation, krylov
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._system import PENALTY, State, System, attach_motions, rigid_basis

_STEP = 100  # The factor by which the cap changes.
# The range of the cap, in shear moduli. Less would hardly hold a volume, and more leaves no digits.
_LEAST, _MOST = 10, 1e13


class DisplacementMethod:
    """Takes the step above. At first b is at most `PENALTY` times the shear modulus."""

    def __init__(
        self,
        ksp: PETSc.KSP,
        interrupts: Interrupts,
        system: System,
        matrix_free: bool,
        careful: bool,
    ) -> None:
        stiffness = system.stiffness
        self.ksp, self._interrupts, self._matrix_free = ksp, interrupts, matrix_free
        self._penalty = PENALTY
        self._bulk = np.minimum(stiffness.bulk, PENALTY * stiffness.shear)
        if matrix_free:
            two_level = auxiliary.TwoLevel(ksp.prefix, stiffness, self._bulk, interrupts)
            ksp.setOperators(*two_level.operators)
            two_level.set_up(ksp, careful)
            return
        ksp.setOperators(system.stiffness.matrix(self._bulk))
        ksp.setFromOptions()
        if not self._factorises():
            nodes = stiffness.nodes
            points = nodes.to_dofs(stiffness.scheme.points[: nodes.numbering.owned])
            attach_motions(ksp.getOperators()[0], rigid_basis(nodes.numbering, points))
        factorisation.set_up(ksp)

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new volumetric stress, both with ghosts."""
        stiffness, bulk, full = system.stiffness, self._bulk, system.bulk
        lacking = 1 - np.divide(bulk, full, out=np.ones(len(bulk)), where=bulk < full)
        dilatation = system.dilatation(state.parts)
        volumetric_stress = bulk * dilatation + lacking * state.volumetric_stress
        forces = system.residual(State(state.parts, volumetric_stress))[0]
        nodes = stiffness.nodes
        if self._matrix_free:
            owned = krylov.solve(self.ksp, self._interrupts, forces)
        else:
            if stiffness.tying:
                stiffness.tying.gather(forces)
            forces = nodes.to_dofs(forces)
            owned = nodes.from_dofs(krylov.solve(self.ksp, self._interrupts, forces))
        step = stiffness.admissible(owned)
        return step, volumetric_stress + bulk * stiffness.operator.dilatation(step)

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """Change the cap on the bulk modulus, but never back again. Tell whether it changed.

        The cap must exceed the stiffness of whatever encloses a soft material, or the volumes lag.
        Yet a slender body's factorisation has no digits to spare for a high cap.
        """
        stiffness = system.stiffness
        penalty = self._penalty * (_STEP if volume_lags else 1 / _STEP)
        turns_back = self._penalty != PENALTY and (self._penalty > PENALTY) != volume_lags
        cap = min(penalty, self._penalty) * stiffness.shear
        matters = anywhere(stiffness.comm, stiffness.bulk > cap)
        if turns_back or not (matters and self._factorises() and _LEAST < penalty < _MOST):
            return False
        self._penalty = penalty
        self._bulk = np.minimum(stiffness.bulk, self._penalty * stiffness.shear)
        self.ksp.setOperators(stiffness.matrix(self._bulk))
        factorisation.set_up(self.ksp)
        return True

    def _factorises(self) -> bool:
        return self.ksp.getPC().getType() in ("cholesky", "lu")
