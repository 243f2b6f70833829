"""Solving A z = b for any b, where A is the problem's matrix, whichever method solves the problem.

A method finds only what supports, ties and joints allow, and may never form A. But A decouples the
motions that they forbid, so z is the method's solution plus the `Stiffness.forbidden_part` of b.
"""

from collections.abc import Callable
from dataclasses import replace

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import largest
from dolfinx_fcfv._schemes import whole
from dolfinx_fcfv._system import NEARLY_INCOMPRESSIBLE, Assembler, State, System


class ProblemKSP(PETSc.KSP):
    """A KSP whose Python methods solve with the problem's matrix, on vectors laid out as its `x`.

    Attributes:
        inverse: Sets its second argument to A⁻¹ times its first. Without it, this is a plain KSP.
    """

    inverse: Callable[[PETSc.Vec, PETSc.Vec], None] | None = None

    def solve(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Solve `problem.A` x = b."""
        (self.inverse or super().solve)(b, x)

    def __call__(self, b: PETSc.Vec, x: PETSc.Vec | None = None) -> PETSc.Vec:
        """Solve, and return x. It is laid out as b, since the KSP's own matrix may be larger."""
        if x is None:
            x = b.duplicate()
        self.solve(b, x)
        return x

    def solveTranspose(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Do the same as `solve`, since the matrix is symmetric."""
        self.solve(b, x)

    def matSolve(self, B: PETSc.Mat, X: PETSc.Mat) -> None:
        """Solve for each column of a dense matrix."""
        for column in range(B.size[1]):
            b = B.getColumnVector(column)
            self.solve(b, b)
            X.getDenseArray()[:, column] = b.array_r
        X.assemble()

    matSolveTranspose = matSolve


def apply_inverse(
    solve: Callable[[System, float], State], assembler: Assembler, system: System, b: np.ndarray
) -> np.ndarray:
    """Return A⁻¹ b for the stiffness of a `system`. `solve` takes a system and a slack."""
    stiffness, data = system.stiffness, system.data.unloaded()
    forces = stiffness.nodes.from_dofs(b)
    forbidden = stiffness.forbidden_part(forces)
    loads = stiffness.operator.loads(data)
    loads.force[:] = forces
    if system.floating:  # The transpose of taking the free motion out of z.
        system.floating.relieve(loads.force, of_all_modes=True)
    loaded = replace(assembler.build_like(system, data, loads), bulk=stiffness.finite_bulk)

    # In b, a prescribed displacement or a free dilatation is a force of the bulk modulus's size.
    # The shear stresses are a small remainder of it, so the tolerance must be as much smaller.
    ratio = largest(stiffness.comm, loaded.bulk / stiffness.shear) / NEARLY_INCOMPRESSIBLE
    state = solve(loaded, 1 / max(ratio, 1.0))
    z = (whole(state.parts)[: stiffness.size] + forbidden).reshape(-1, stiffness.geometry.dim)
    if loaded.floating:
        z -= loaded.floating.free_motion(z)
    return stiffness.nodes.to_dofs(z.ravel())
