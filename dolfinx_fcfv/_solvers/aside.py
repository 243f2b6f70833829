"""A further solve that borrows a solver's factorisation or preconditioner.

It runs in a KSP of its own, so that the user's keeps its counts and history, and its monitors
stay silent.
"""

from collections.abc import Callable
from copy import copy

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._solvers.krylov import MINRES_RADIUS
from dolfinx_fcfv._solvers.refinement import Method, corrected, refine
from dolfinx_fcfv._solvers.starts import zero_start
from dolfinx_fcfv._system import Balance, State, System

_PREFIX = "fcfv_aside_"
_DEFAULT_RTOL = 1e-8
_LEAST_SLACK = 10.0  # With none, the reactions would have to balance to the last digits.


class _Borrowed:
    """A method that solves with another KSP, and never sets its preconditioner up anew."""

    def __init__(self, method: Method, ksp: PETSc.KSP) -> None:
        self._method, self.ksp = copy(method), ksp
        self._method.ksp = ksp

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        return self._method.correct(system, state, first)

    def adjust(self, system: System, volume_lags: bool) -> bool:
        return False


def solve_aside(
    given: PETSc.KSP, method: Method, monitor: Callable, system: System, tolerance: float
) -> State:
    """Solve to a relative `tolerance` as the `given` KSP would, or raise `ConvergenceError`."""
    ksp, options = PETSc.KSP().create(given.comm), PETSc.Options(_PREFIX)
    try:
        ksp.setOptionsPrefix(_PREFIX)
        ksp.setType(given.getType())
        if given.getType() == "minres":  # The radius has no setter.
            options["ksp_minres_radius"] = MINRES_RADIUS
            ksp.setFromOptions()
            del options["ksp_minres_radius"]
        ksp.setPC(given.getPC())
        ksp.setPCSide(given.getPCSide())
        ksp.setNormType(given.getNormType())
        ksp.setTolerances(_DEFAULT_RTOL, 0.0, given.divtol, given.max_it)
        ksp.setMonitor(monitor)
        borrowed = _Borrowed(method, ksp)
        if (given.getType(), given.getPC().getType()) == ("cg", "mg"):
            # That norm is then the error's energy, which falls far sooner than the forces balance.
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
            ksp.rtol = tolerance
            return corrected(borrowed, system, zero_start(system), first=True)
        if given.getType() == "preonly":  # `refine` would go on to the last digits.
            state = corrected(borrowed, system, zero_start(system), first=True)
            if Balance(system, state).excess(tolerance) <= 1:
                return state
        slack = max(tolerance / _DEFAULT_RTOL, _LEAST_SLACK)
        return refine(ksp, borrowed, system, slack, None).state
    finally:
        ksp.destroy()
