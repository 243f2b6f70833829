"""The problem class, its solutions, and the engine that it shares with the studies."""

from dolfinx_fcfv._problem.amplification import held_still
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.problem import (
    ElasticityProblem,
    adopt,
    check_linearity,
    checks_linearity,
    engine_of,
    keep,
)
from dolfinx_fcfv._problem.solution import (
    Result,
    Solution,
    StressFunction,
    as_solution,
    report_of,
    solved_system,
)
from dolfinx_fcfv._problem.solving import Solved, solve_data
from dolfinx_fcfv._problem.turning import TurningForces

__all__ = [
    "ElasticityProblem",
    "Engine",
    "Result",
    "Solution",
    "Solved",
    "StressFunction",
    "TurningForces",
    "adopt",
    "as_solution",
    "check_linearity",
    "checks_linearity",
    "engine_of",
    "held_still",
    "keep",
    "report_of",
    "solve_data",
    "solved_system",
]
