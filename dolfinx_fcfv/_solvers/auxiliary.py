"""A two-level preconditioner: smooth on the faces, and correct with continuous P1 or Q1."""

from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import Interrupts, petsc_comm, sum_by
from dolfinx_fcfv._solvers import factorisation
from dolfinx_fcfv._solvers.cycle import Cycle, Transfer
from dolfinx_fcfv._solvers.krylov import shell
from dolfinx_fcfv._solvers.smoother import SMOOTHED, Smoother
from dolfinx_fcfv._system import Stiffness, Supports, assemble, attach_rigid_motions

COARSE: dict[str, Any] = {
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_coarse_eq_limit": 1000,
    "mg_coarse_pc_mg_cycle_type": "w",
}
# Rounding a correction to single precision spoils its energy by 1e-14 times this condition number.
_SINGLE_CONDITION = 1e9


def chebyshev_options(steps: int) -> dict[str, Any]:
    """Return the options that make PETSc's own smoother like ours, for users to change."""
    return {
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_ksp_max_it": steps,
        "mg_levels_ksp_chebyshev_esteig": "0,{},0,{}".format(*SMOOTHED[steps]),
        "mg_levels_pc_type": "pbjacobi",
        "mg_levels_esteig_ksp_type": "cg",
    }


class TwoLevel:
    """Sets up PETSc's multigrid. It smooths by itself only if it has options for that.

    Attributes:
        operators: The matrix-free one, and that for the smoother.
        is_single: Whether it smooths in single precision.
    """

    def __init__(
        self, prefix: str, stiffness: Stiffness, lam: np.ndarray, interrupts: Interrupts
    ) -> None:
        self._stiffness, self._lam = stiffness, lam
        self._shell = partial(shell, petsc_comm(stiffness.comm), interrupts)
        operator = self._shell((stiffness.size,) * 2, partial(stiffness.apply, lam=lam))
        options = PETSc.Options(prefix)
        self._by_petsc, self.is_single = options.hasName("mg_levels_ksp_type"), False
        self.operators = operator, stiffness.face_blocks(lam) if self._by_petsc else operator

    def set_up(self, ksp: PETSc.KSP, may_round: bool) -> None:
        """Precondition `ksp`, whose matrices are the `operators`."""
        stiffness, pc = self._stiffness, ksp.getPC()
        matrix = _coarse_matrix(stiffness, self._lam)
        legs = Transfer(stiffness) if self._by_petsc else Cycle(stiffness)
        shape = stiffness.size, matrix.getLocalSize()[0]
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGRestriction(1, self._shell(shape[::-1], legs.down, legs.up))
        pc.setMGInterpolation(1, self._shell(shape, legs.up, legs.down))
        fine, coarse = pc.getMGSmoother(1), pc.getMGCoarseSolve()
        fine.setOperators(*self.operators)
        coarse.setOperators(matrix)
        if isinstance(legs, Cycle):  # This type goes down and up, and computes no residual.
            pc.setMGType(PETSc.PC.MGType.KASKADE)
            fine.setType("python")
            fine.setPythonContext(_Smoothed())
            fine.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
            fine.setInitialGuessNonzero(True)
            fine.getPC().setType("none")
        ksp.setFromOptions()
        ksp.setUp()
        factorisation.set_up(coarse)
        if isinstance(legs, Cycle):
            self.is_single = may_round and _condition(coarse) < _SINGLE_CONDITION
            dtype = np.float32 if self.is_single else np.float64
            legs.smoother = Smoother(stiffness, self._lam, stiffness.scheme.smoothing_steps, dtype)


class _Smoothed:
    """The fine level's solver, for which the cycle's legs leave nothing to do."""

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)


def _condition(coarse: PETSc.KSP) -> float:
    """Estimate the condition number of the scaled matrix, from its response to a smooth load."""
    diagonal = coarse.getOperators()[0].getDiagonal()
    response = diagonal.duplicate()
    coarse.getPC().apply(diagonal, response)
    work = response.dot(diagonal)
    return (diagonal * response).dot(response) / work if work > 0 else np.inf


def _coarse_matrix(stiffness: Stiffness, lam: np.ndarray) -> PETSc.Mat:
    geometry, rows = stiffness.geometry, stiffness.operator.coarse_rows(lam)
    vertices = geometry.topology.vertices
    matrix = assemble(vertices, vertices.global_numbers(), rows, _coarse_supports(stiffness))
    attach_rigid_motions(matrix, vertices, geometry.x[:, : geometry.dim])
    return matrix


def _coarse_supports(stiffness: Stiffness) -> Supports:
    """Share each node's support among its vertices. Held directions become stiff springs."""
    corners = stiffness.nodes.vertices[stiffness.supports.nodes]
    nodes, index = np.unique(corners.ravel(), return_inverse=True)
    shares = np.repeat(stiffness.supports.added / corners.shape[1], corners.shape[1], axis=0)
    free = np.tile(np.eye(stiffness.geometry.dim), (len(nodes), 1, 1))
    return Supports(nodes, free, sum_by(index, shares, len(nodes)))
