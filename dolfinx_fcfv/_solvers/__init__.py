"""Solvers of the face system. Nothing outside this package knows of preconditioners."""

from dolfinx_fcfv._solvers.refinement import Outcome
from dolfinx_fcfv._solvers.solver import Solver

__all__ = ["Outcome", "Solver"]
