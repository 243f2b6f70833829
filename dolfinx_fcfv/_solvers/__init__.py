"""Direct and Krylov solvers of the system. No other folder knows of preconditioners."""

from dolfinx_fcfv._solvers.joints.steps import Steps
from dolfinx_fcfv._solvers.refinement import Outcome
from dolfinx_fcfv._solvers.solver import Solver

__all__ = ["Outcome", "Solver", "Steps"]
