"""One solve of evaluated data, with its warnings and figures. It changes no problem's results."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, Report, blas_threads, total
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.linearity import linearity_warning
from dolfinx_fcfv._solvers import Settled, Steps
from dolfinx_fcfv._system import SolvedSystem, State


class Solved(NamedTuple):
    """A solution, and all else that its solve has found.

    Attributes:
        settled: Where contact and bolts ended up, as a start for the next solve.
    """

    solution: SolvedSystem
    report: Report
    warnings: list[AccuracyWarning]
    settled: Settled | None


def solve_data(
    engine: Engine,
    data: Data,
    slack: float,
    check_linearity: bool,
    start: State | None,
    settled: Settled | None,
) -> Solved:
    """Solve to `slack` times the user's tolerance. The last two arguments are first guesses."""
    progress = engine.progress
    with engine.interrupts.collective(), blas_threads(False):
        steps = Steps(engine.assembler, engine.solver, progress, start, slack)
        system, (state, iterations, residual) = steps.run(data, settled)
        with engine.interrupts.deferred(), progress.stage("results"):
            solution = SolvedSystem(system, state)
            solution.residual = residual
            found = [*steps.warnings(), *map(AccuracyWarning, system.data.boundary.doubts)]
            checks = [solution.accuracy_warning()]
            if check_linearity:
                checks.append(linearity_warning(engine, solution))
            found += filter(None, checks)
            unknowns = system.count_unknowns()
        seconds = total(engine.domain.comm, np.array([*progress.timings.values()]), MPI.MAX)
    solution.warnings = [str(own) for own in (engine.loose_pieces(data), *found) if own]
    timings = dict(zip(progress.timings, seconds.tolist(), strict=True))
    share, solves = solution.stabilisation_share, steps.solves
    report = Report(unknowns, engine.solver.name, iterations, residual, timings, share, solves)
    progress.say(f"done: {unknowns:,} unknowns, iteration {iterations}, residual {residual:.1e}")
    return Solved(solution, report, found, steps.settled)
