"""Repeated solves, until the true equations hold relative to the solution's own forces.

A Krylov solver stops relative to its first residual. With prescribed displacements that is the
prescribed value times the stiffest material, which says nothing about the forces in the solution.
"""

from typing import NamedTuple, Protocol

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, total
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._system import Balance, State, System

_MOST_STEPS = 200
_DIRECT_TOLERANCE = 1e-13
# The imbalance that is accepted, in units of ksp_rtol. MINRES stops on another norm.
_SLACK = 30.0
# Of the imbalance over the solution's forces: what is accepted where rounding allows no better.
_STALLED_BUT_GOOD = 1e-4
_WORTH_A_START = 0.1  # Of the first residual. A start that leaves more saves less than it costs.
_LARGE_BULK = 12.0  # λ / μ.
_ROUGHEST, _ROUGHEST_CHECK = 1e-2, 1e-3  # With any slack: of ksp_rtol, and of the imbalance.
_GOOD, _NEAR_ROUNDING = _SLACK * 1e-8, 1e-10  # Imbalances: the default's, and one of no concern.
# Of rounding errors: the aim if they would show in the reactions, and otherwise.
_FINE_MARGIN, _MARGIN = 0.02, 2.0
# The error after a step, over the best so far: too slow for a good approximation; no gain; and too
# little gain to go on with once the error is near rounding.
_SLOW, _STALLED, _NOT_WORTH_IT = 0.3, 0.98, 0.5
_FAR, _VERY_FAR = 10, 1e4  # Times the tolerance. Each earns one more stalled step.
_AIM = 0.3 / _SLACK  # Of the tolerance: what a further solve is to leave.
_RANGE_OF_REPEATS = 1e-4, 0.1  # Of ksp_rtol in a further solve, unless the user's is lower.


class Outcome(NamedTuple):
    """A solution, what it cost, and its unbalanced forces relative to loads and reactions."""

    state: State
    iterations: int
    residual: float


class Method(Protocol):
    """An approximate solver of the equations for a correction."""

    ksp: PETSc.KSP

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new tension, both with ghosts."""

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """Become a better approximation, if that is possible."""


def refine(
    ksp: PETSc.KSP, method: Method, system: System, slack: float, last: State | None
) -> Outcome:
    """Solve for the system's loads, or raise `ConvergenceError`. The `last` solution may help."""
    start = state = State((system.prescribed,), np.zeros(len(system.data.law.mu)))
    system.mean_pressure.correct(state.tension)
    given, direct = ksp.rtol, ksp.getType() == "preonly"
    ksp.rtol = rtol = max(given, min(slack * given, _ROUGHEST))
    unchecked = direct or ksp.getNormType() == PETSc.KSP.NormType.NONE
    tolerance = (
        _DIRECT_TOLERANCE if unchecked else min(_SLACK * rtol, max(rtol, _ROUGHEST_CHECK) * slack)
    )
    iterations, best, stalls, cells = 0, np.inf, 0, system.stiffness.geometry.topology.cells
    if last and not unchecked and (guess := _scaled(last, system, start)):
        state = guess
        ksp.rtol = _next_rtol(Balance(system, state).excess(tolerance), rtol)
    try:
        for _ in range(_MOST_STEPS):
            correction, tension = method.correct(system, state, state is start)
            # λ magnifies the rounding by which a cell's copies differ from it.
            tension = cells.extend(tension[: cells.owned])
            system.mean_pressure.correct(tension)
            state = state.moved(system.stiffness.comm, correction, tension, state is start)
            del correction
            iterations = 1 if direct else iterations + ksp.getIterationNumber()
            balance = Balance(system, state)
            # Where rounding errors would show in the reactions, a second part can cancel them.
            excess = balance.excess(tolerance, margin=_FINE_MARGIN if balance.shows else _MARGIN)
            by_atol = ksp.atol > 0 and ksp.getResidualNorm() <= ksp.atol and not unchecked
            if excess <= 1 or by_atol:
                break
            # Not the excess: the forces that it refers to shrink with the error at first.
            rate, best = balance.size / best, min(balance.size, best)
            over_rounding = balance.excess(_NEAR_ROUNDING)
            slow = rate > _SLOW and over_rounding > _FAR
            if slow and method.adjust(system, balance.volume_lags):
                state, best, stalls = state if balance.volume_lags else start, np.inf, 0
                continue
            stalls = stalls + 1 if rate > (_STALLED if over_rounding > 1 else _NOT_WORTH_IT) else 0
            if stalls > (excess > _FAR) + (excess > _VERY_FAR):
                break
            if not unchecked:
                ksp.rtol = _next_rtol(excess, rtol)
    finally:
        ksp.rtol = given
    at_best, at_worst = max(tolerance, _GOOD), max(tolerance, _STALLED_BUT_GOOD)
    if by_atol or balance.is_good(at_best, at_worst, slack):
        return Outcome(state, iterations, balance.relative)
    raise ConvergenceError(
        f"The unbalanced forces stopped falling at {balance.relative:.1e} times the loads and "
        "reactions: the stiffnesses differ too much for double precision, the matrix is nearly "
        f"singular, or {ksp.getPC().getType()} is no solver for it. {krylov.ADVICE}"
    )


def _next_rtol(excess: float, rtol: float) -> float:
    """Return the reduction that brings errors of that `excess` well within the tolerance."""
    least, most = _RANGE_OF_REPEATS
    return float(np.clip(_AIM / max(excess, 1e-300), min(rtol, least), most))


def _scaled(last: State, system: System, start: State) -> State | None:
    """Return the multiple of a state that leaves the least force, if that beats the `start`."""
    stiffness = system.stiffness
    motion = stiffness.admissible(last.parts[0][: stiffness.size]).copy()

    def times(factor: float) -> State:
        u = system.prescribed + factor * motion
        tension = stiffness.finite_lam * system.dilatation((u,))
        # Where λ is large, it would magnify the error of the volumes.
        tension = np.where(
            stiffness.law.lam > _LARGE_BULK * stiffness.law.mu, factor * last.tension, tension
        )
        system.mean_pressure.correct(tension)
        return State((u,), tension)

    at_zero = system.residual(times(0))[0]
    change = at_zero - system.residual(times(1))[0]
    products = np.array([at_zero @ at_zero, at_zero @ change, change @ change])
    before, shared, gained = total(stiffness.comm, products)
    is_better = gained > 0 and shared**2 / gained > (1 - _WORTH_A_START**2) * before
    return times(shared / gained) if is_better else None
