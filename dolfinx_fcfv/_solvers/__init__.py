"""Direct and Krylov solvers of the system. No other folder knows of preconditioners."""

from dolfinx_fcfv._solvers.joints.steps import Settled, Steps
from dolfinx_fcfv._solvers.refinement import Outcome
from dolfinx_fcfv._solvers.solver import Solver

__all__ = ["Outcome", "Settled", "Solver", "Steps"]
