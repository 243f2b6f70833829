"""What the errors of all cells do to the flow of forces through the body.

The exact solution does not depend on the stabilisation, so the change of a solution with its weight
is of the kind of the error. One rough solve gives that change. A patch that is given its
tractions then tells what reaches the peak.

That is next to nothing where statics alone fix the forces on the patch, however coarse the rest of
the mesh is. Where several paths share a load, it is about the squared error of their energy.
"""

import numpy as np

from dolfinx_fcfv._problem import Engine
from dolfinx_fcfv._results.estimate import hidden_by_anisotropy
from dolfinx_fcfv._system import SolvedSystem

_TOLERANCE = 1e-2  # An error needs no more digits.
_SAFETY = 2.0  # The change with the logarithm of the weight is about the error itself.


def solve_for_error(engine: Engine, solution: SolvedSystem, weights: np.ndarray) -> SolvedSystem:
    """Return the change that the cells' errors, times `weights`, may cause in a solution."""
    loads = solution.fields.stabilisation_loads(_SAFETY * hidden_by_anisotropy(solution) * weights)
    system = engine.assembler.build_like(engine.resume(solution), solution.data.unloaded(), loads)
    return SolvedSystem(system, engine.solver.solve_aside(system, _TOLERANCE))
