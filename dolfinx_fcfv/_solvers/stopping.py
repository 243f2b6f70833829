"""When iterative refinement stops.

`Balance` measures a state's errors relative to the solution's own forces, and estimates what
rounding alone would leave. The *excess* is the error over the larger of the tolerance and that
rounding. Refinement ends in one of two ways:

    met       the excess is at most one
    stalled   the error has stopped falling; the result stands only if it is still acceptable
"""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._system import Balance

# Tolerances of the imbalance, relative to the loads and reactions.
_PER_RTOL = 30.0  # In units of ksp_rtol. MINRES stops on another norm, which is about so far off.
_DEFAULT = _PER_RTOL * 1e-8  # That of the default ksp_rtol: a stall below it is no failure.
_DIRECT = 1e-13  # A factorisation is cheap to apply again, so it goes on to rounding.
_AT_WORST = 1e-4  # Accepted where rounding allows no better.
_NO_CONCERN = 1e-10  # Below it, slow progress is not worth a new factorisation.

# However much slack an outer iteration gives: the largest ksp_rtol, and tolerance over slack.
_ROUGHEST_RTOL, _ROUGHEST_TOLERANCE = 1e-2, 1e-3
# A further solve aims at this share of the tolerance, with a ksp_rtol in this range.
_AIM, _RANGE_OF_RTOL = 0.01, (1e-4, 0.1)

# Errors below so many times the estimated rounding are accepted. Where rounding would show in the
# reactions the aim is lower, since a second part of the displacement can cancel it.
_MARGIN, _MARGIN_IF_VISIBLE = 2.0, 0.02

# The error after a step, over the least so far.
_SLOW = 0.3  # The method's matrix is a poor approximation.
_STALLED = 0.98  # No gain.
_STALLED_NEAR_ROUNDING = 0.5  # Too little gain to pay for another solve.
_FAR, _VERY_FAR = 10, 1e4  # Excesses at which a second and a third stalled step are tried.


class StoppingRule:
    """Follows the errors of one refinement. It decides alike on all ranks.

    Args:
        slack: The factor on the user's tolerance. It is large for a step of an outer iteration.

    Attributes:
        is_iterative: Whether the KSP stops at a tolerance, which can then be set for each step.
        rtol: The KSP's tolerance in the first step.
        tolerance: The relative tolerance of the errors that `Balance` measures.
        excess: The excess of the state that was last measured.
    """

    def __init__(self, ksp: PETSc.KSP, slack: float) -> None:
        self._ksp, self._slack = ksp, max(slack, 1.0)
        is_direct = ksp.getType() == "preonly"
        self.is_iterative = not is_direct and ksp.getNormType() != PETSc.KSP.NormType.NONE
        self.rtol = max(ksp.rtol, min(slack * ksp.rtol, _ROUGHEST_RTOL))
        self.tolerance = _DIRECT
        if self.is_iterative:
            roughest = self._slack * max(self.rtol, _ROUGHEST_TOLERANCE)
            self.tolerance = min(_PER_RTOL * self.rtol * min(slack, 1.0), roughest)
        self.restart()

    def restart(self) -> None:
        """Forget the errors so far."""
        self._least, self._stalls = np.inf, 0

    def measure(self, balance: Balance) -> None:
        """Take the errors after a step."""
        margin = _MARGIN_IF_VISIBLE if balance.shows else _MARGIN
        self._balance = balance
        self.excess = balance.excess(self.tolerance, margin)
        self._concern = balance.excess(_NO_CONCERN)
        # The rate is not that of the excess: at first the forces shrink with the error.
        self._rate = balance.size / self._least
        self._least = min(balance.size, self._least)
        is_stalled = self._rate > (_STALLED if self._concern > 1 else _STALLED_NEAR_ROUNDING)
        self._stalls = self._stalls + 1 if is_stalled else 0

    def is_met(self) -> bool:
        """Tell whether the errors are small enough."""
        return self.excess <= 1 or self._meets_atol()

    def is_slow(self) -> bool:
        """Tell whether the last step gained so little that the method should change its matrix."""
        return self._rate > _SLOW and self._concern > _FAR

    def has_stalled(self) -> bool:
        """Tell whether to give up. The farther off the tolerance is, the longer that takes."""
        if self.excess > _VERY_FAR:
            return self._stalls >= 3
        if self.excess > _FAR:
            return self._stalls >= 2
        return self._stalls >= 1

    def is_acceptable(self) -> bool:
        """Tell whether the last state may be returned, even if refinement has stalled."""
        at_best, at_worst = max(self.tolerance, _DEFAULT), max(self.tolerance, _AT_WORST)
        return self._meets_atol() or self._balance.is_good(at_best, at_worst, self._slack)

    def next_rtol(self, excess: float) -> float:
        """Return the reduction that brings errors of an `excess` well within the tolerance."""
        least, most = _RANGE_OF_RTOL
        return float(np.clip(_AIM / max(excess, 1e-300), min(self.rtol, least), most))

    def _meets_atol(self) -> bool:
        ksp = self._ksp
        return self.is_iterative and ksp.atol > 0 and ksp.getResidualNorm() <= ksp.atol
