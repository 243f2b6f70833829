"""The problem class, its solutions, and the engine that it shares with the studies."""

from dolfinx_fcfv._problem.amplification import held_still
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.problem import (
    ElasticityProblem,
    check_linearity,
    engine_of,
    solve_unchecked,
    system_of,
)
from dolfinx_fcfv._problem.solution import (
    Result,
    Solution,
    StressFunction,
    as_solution,
    report_of,
    solved_system,
)
from dolfinx_fcfv._problem.turning import TurningForces

__all__ = [
    "ElasticityProblem",
    "Engine",
    "Result",
    "Solution",
    "StressFunction",
    "TurningForces",
    "as_solution",
    "check_linearity",
    "engine_of",
    "held_still",
    "report_of",
    "solve_unchecked",
    "solved_system",
    "system_of",
]
