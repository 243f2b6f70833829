"""One linear solve after another, each of which starts from the last."""

from dolfinx_fcfv._base import Progress
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.solver import Solver
from dolfinx_fcfv._system import Assembler, State, System

_SLACK_OF_TRIALS = 100.0  # The factor on the solver's tolerance when only a stiffness is measured.


class LinearSolves:
    """Assembles and solves one model after another. The first may start from the `last` state.

    Attributes:
        count: The number of solves so far.
        iterations: The solver's iterations in all those solves.
        residual: The residual of the last solve.
    """

    def __init__(
        self, assembler: Assembler, solver: Solver, progress: Progress, last: State | None
    ) -> None:
        self.assembler, self.solver, self.progress = assembler, solver, progress
        self._last = last
        self.count, self.iterations, self.residual = 0, 0, 0.0

    def solve(self, data: Data, slack: float = 1.0) -> tuple[System, State]:
        """Solve to `slack` times the user's tolerance."""
        with self.progress.stage("assembly"):
            system = self.assembler.build(data, solvable=True)
        self._last, iterations, self.residual = self.solver.solve(system, slack, self._last)
        self.iterations += iterations
        self.count += 1
        return system, self._last

    def trial(self, data: Data) -> tuple[System, State]:
        """Solve roughly and from zero, and leave the next solve's starting guess as it is."""
        last, self._last = self._last, None
        found = self.solve(data, _SLACK_OF_TRIALS)
        self._last = last
        return found
