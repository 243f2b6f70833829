"""The problem class, and the engine that it shares with the studies."""

from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.problem import ElasticityProblem, engine_of

__all__ = ["ElasticityProblem", "Engine", "engine_of"]
