"""One linear solve after another, each of which starts from the last."""

from dolfinx_fcfv._base import Progress
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.solver import Solver
from dolfinx_fcfv._system import Assembler, State, System

_SLACK_OF_TRIALS = 100.0  # Of the solver's tolerance, where only a stiffness is wanted.


class LinearSolves:
    """Assembles, solves and counts. The first solve may start from the `last` state.

    Attributes:
        count, iterations: Of all solves so far.
        residual: Of the last one.
    """

    def __init__(
        self, assembler: Assembler, solver: Solver, progress: Progress, last: State | None
    ) -> None:
        self.assembler, self.solver, self.progress = assembler, solver, progress
        self._last, self.count, self.iterations, self.residual = last, 0, 0, 0.0

    def solve(self, data: Data, slack: float = 1.0) -> tuple[System, State]:
        """Solve to `slack` times the user's tolerance."""
        with self.progress.stage("assembly"):
            system = self.assembler.build(data, solvable=True)
        self._last, iterations, self.residual = self.solver.solve(system, slack, self._last)
        self.iterations, self.count = self.iterations + iterations, self.count + 1
        return system, self._last

    def trial(self, data: Data) -> tuple[System, State]:
        """Solve roughly, and leave the next start as it is."""
        last, self._last = self._last, None
        found, self._last = self.solve(data, _SLACK_OF_TRIALS), last
        return found
