"""The problem class, and the engine that it shares with the studies."""

from dolfinx_fcfv._problem.amplification import held_still
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.problem import ElasticityProblem, engine_of
from dolfinx_fcfv._problem.turning import TurningForces

__all__ = ["ElasticityProblem", "Engine", "TurningForces", "engine_of", "held_still"]
