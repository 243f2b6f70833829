"""Iterative refinement: repeated solves, until the true equations hold.

A Krylov solver stops relative to its first residual. With prescribed displacements that is the
prescribed value times the stiffest material, which says nothing about the forces in the solution.
And a method may solve a nearby system, such as one with a smaller bulk modulus. So each solve is
only a correction, and the rule in `stopping.py` says when to stop.
"""

from typing import NamedTuple, Protocol

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._solvers.starts import scaled_start, zero_start
from dolfinx_fcfv._solvers.stopping import StoppingRule
from dolfinx_fcfv._system import Balance, State, System

_MOST_STEPS = 200  # Only a safeguard: the stopping rule ends a refinement that has stalled.


class Outcome(NamedTuple):
    """A solution, what it cost, and its unbalanced forces relative to loads and reactions."""

    state: State
    iterations: int
    residual: float


class Method(Protocol):
    """An approximate solver of the equations for a correction."""

    ksp: PETSc.KSP

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new volumetric stress, both with ghosts."""

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """Become a better approximation if that is possible, and tell whether it was."""


def refine(
    ksp: PETSc.KSP, method: Method, system: System, slack: float, last: State | None
) -> Outcome:
    """Solve to `slack` times the KSP's tolerance, or raise `ConvergenceError`.

    An iterative solve starts from a multiple of the `last` solution, if that is near.
    """
    given, rule = ksp.rtol, StoppingRule(ksp, slack)
    start = state = zero_start(system)
    iterations = 0
    ksp.rtol = rule.rtol
    try:
        guess = scaled_start(system, last) if last and rule.is_iterative else None
        if guess:
            state = guess
            ksp.rtol = rule.next_rtol(Balance(system, state).excess(rule.tolerance))
        for _ in range(_MOST_STEPS):
            state = corrected(method, system, state, state is start)
            iterations = 1 if ksp.getType() == "preonly" else iterations + ksp.getIterationNumber()
            balance = Balance(system, state)
            rule.measure(balance)
            if rule.is_met():
                break
            if rule.is_slow() and method.adjust(system, balance.volume_lags):
                rule.restart()
                if not balance.volume_lags:  # The old matrix had too few digits to build on.
                    state = start
            elif rule.has_stalled():
                break
            elif rule.is_iterative:
                ksp.rtol = rule.next_rtol(rule.excess)
    finally:
        ksp.rtol = given
    if rule.is_acceptable():
        return Outcome(state, iterations, balance.relative)
    raise ConvergenceError(
        f"The unbalanced forces stopped falling at {balance.relative:.1e} times the loads and "
        "reactions: the stiffnesses differ too much for double precision, the matrix is nearly "
        f"singular, or {ksp.getPC().getType()} is no solver for it. {krylov.ADVICE}"
    )


def corrected(method: Method, system: System, state: State, first: bool) -> State:
    """Return the state after one correction. `first` tells that it is the zero start."""
    step, volumetric_stress = method.correct(system, state, first)
    # The bulk modulus magnifies the rounding by which a cell's copies on other ranks differ.
    cells = system.stiffness.geometry.topology.cells
    volumetric_stress = cells.extend(volumetric_stress[: cells.owned])
    system.mean_pressure.correct(volumetric_stress)
    return state.moved(system.stiffness.comm, step, volumetric_stress, first)
