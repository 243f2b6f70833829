"""PETSc's multigrid, put together from our levels.

    faces         `faces.py`, without a matrix
    vertices      a continuous space: linear, or quadratic in a wall
    aggregates    `vertices.py`, unless the options give the vertices to a solver of PETSc's

Each level of ours smooths inside its restriction and interpolation, which are the `down` and `up`
of `cycle.py`. PETSc only passes the vectors on, and solves on the coarsest level.
"""

from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Interrupts, largest, petsc_comm
from dolfinx_fcfv._mesh import Continuous, linear_space, quadratic_space
from dolfinx_fcfv._solvers import factorisation
from dolfinx_fcfv._solvers.krylov import Product, shell
from dolfinx_fcfv._solvers.multigrid.cycle import LevelCycle, smoothed_range
from dolfinx_fcfv._solvers.multigrid.faces import FaceLevel
from dolfinx_fcfv._solvers.multigrid.slivers import need_double
from dolfinx_fcfv._solvers.multigrid.vertices import VertexLevel
from dolfinx_fcfv._solvers.thinness import Thinness
from dolfinx_fcfv._system import (
    Stiffness,
    Supports,
    attach_motions,
    from_blocks,
    local_blocks,
    rigid_basis,
    with_local_columns,
)

# The most that single precision allows of three things that magnify rounding errors.
_SINGLE_BULK = 100  # The bulk over the shear modulus.
_SINGLE_CONTRAST = 1e4  # The largest shear modulus over the least.
_SINGLE_CONDITION = 1e9  # The condition number of the coarsest level.
# The factor on the supports' springs on a quadratic level. Without it, a wall's narrow faces would
# be too soft a clamp for a level that can bend.
_FIRMNESS = 1e4
_MOST_STEPS = 48  # Smoothing steps in a wall, however flat its cells are.
_PROBES, _CAREFUL_PROBES = 10, 40  # Lanczos steps that estimate the end of the spectrum.


def chebyshev_options(steps: int) -> dict[str, Any]:
    """Return the options that make PETSc's own smoother like ours, for users to change."""
    return {
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_ksp_max_it": steps,
        "mg_levels_ksp_chebyshev_esteig": "0,{},0,{}".format(*smoothed_range(steps)),
        "mg_levels_pc_type": "pbjacobi",
        "mg_levels_esteig_ksp_type": "cg",
    }


class TwoLevel:
    """Sets up PETSc's multigrid. It smooths by itself only if it has options for that.

    Attributes:
        operators: The KSP's two matrices: the matrix-free stiffness, and the smoother's matrix.
    """

    def __init__(
        self, prefix: str, stiffness: Stiffness, bulk: np.ndarray, interrupts: Interrupts
    ) -> None:
        like = partial(stiffness.operator.preconditioning, bulk)
        quick, self._bulk = stiffness.kept("preconditioning", like, bulk)
        self._stiffness = stiffness.around(quick)
        self._shell = partial(shell, petsc_comm(stiffness.comm), interrupts)
        operator = self._shell((stiffness.size,) * 2, partial(stiffness.apply, bulk=bulk))
        options = PETSc.Options(prefix)
        self._by_petsc = options.hasName("mg_levels_ksp_type")
        self._coarse_type = options.getString("mg_coarse_pc_type", "")
        self._aggregates = self._coarse_type == "mg"
        self.operators = operator, stiffness.face_blocks(bulk) if self._by_petsc else operator

    def set_up(self, ksp: PETSc.KSP, careful: bool) -> None:
        """Precondition `ksp`, whose matrices are the `operators`.

        If it must be `careful`, it keeps to double precision, and probes the spectrum longer.
        """
        stiffness, geometry = self._stiffness, self._stiffness.geometry
        factorised = self._coarse_type in ("cholesky", "lu")
        thinness, steps = Thinness(geometry), stiffness.scheme.smoothing_steps
        # Linear cells lock in a wall, and leave its bending to the smoother, which cannot do it.
        quadratic = factorised and thinness.wall and stiffness.scheme.resolves_walls
        if quadratic:
            steps = _steps_in_wall(thinness.roundness, steps)
        space = (quadratic_space if quadratic else linear_space)(stiffness.nodes)
        faces, vertices = FaceLevel(stiffness, self._bulk, space), space.numbering
        firmness = _FIRMNESS if quadratic else 1
        supports = faces.coarse_supports(firmness)
        x = geometry.x[:, : geometry.dim]
        make = partial(_coarse_blocks, stiffness, self._bulk, space, supports)
        blocks = stiffness.kept("coarse", make, self._bulk, quadratic, *supports)
        is_tied = stiffness.tying or stiffness.joining
        if is_tied or not self._aggregates:
            matrix = faces.tie_coarse(from_blocks(vertices, blocks), firmness)
        if self._aggregates:
            tied = with_local_columns(matrix, vertices) if is_tied else (vertices, blocks)
            level = VertexLevel(*tied, x, blocks, thinness.shell)
            matrix = self._shell((vertices.owned * geometry.dim,) * 2, _never_applied)
            del tied
        del blocks
        if not (self._aggregates or factorised):
            attach_motions(matrix, rigid_basis(vertices, x))

        smoothers = []
        if self._by_petsc:
            coarse = self._link(ksp, faces.restrict, faces.interpolate, matrix)
        else:
            cycle = LevelCycle(faces)
            smoothers.append((cycle, steps))
            coarse = self._link_cycle(ksp, cycle, matrix)
        if self._aggregates:
            cycle = LevelCycle(level)
            smoothers.append((cycle, level.reach))
            coarse = self._link_cycle(coarse, cycle, level.coarse_matrix)
        ksp.setFromOptions()
        ksp.setUp()
        factorisation.set_up(coarse)
        # A sheet's bending is too soft for single precision, beside its stretching.
        double = careful or self._by_petsc or (quadratic and thinness.sheet)
        single = not double and _allows_single(stiffness, self._bulk, coarse)
        single = single and not need_double(stiffness, faces.flat_cells)
        scale = largest(geometry.comm, stiffness.shear * geometry.stiffness_lengths())
        probes = _CAREFUL_PROBES if careful else max(_PROBES, steps)
        for cycle, steps in reversed(smoothers):
            cycle.prepare(steps, scale, np.float32 if single else np.float64, probes)

    def _link(self, ksp: PETSc.KSP, down: Product, up: Product, matrix: PETSc.Mat) -> PETSc.KSP:
        """Give a solver a coarse level, and return that level's solver."""
        pc = ksp.getPC()
        shape = ksp.getOperators()[0].local_size[0], matrix.local_size[0]
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGRestriction(1, self._shell(shape[::-1], down, up))
        pc.setMGInterpolation(1, self._shell(shape, up, down))
        pc.getMGSmoother(1).setOperators(*ksp.getOperators())
        pc.getMGCoarseSolve().setOperators(matrix)
        return pc.getMGCoarseSolve()

    def _link_cycle(self, ksp: PETSc.KSP, cycle: LevelCycle, matrix: PETSc.Mat) -> PETSc.KSP:
        """Do as `_link`, but let our cycle smooth in place of PETSc."""
        coarse = self._link(ksp, cycle.down, cycle.up, matrix)
        fine = ksp.getPC().getMGSmoother(1)
        ksp.getPC().setMGType(PETSc.PC.MGType.KASKADE)  # It goes down and up, and no more.
        fine.setType("python")
        fine.setPythonContext(_Smoothed())
        fine.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
        fine.setInitialGuessNonzero(True)
        fine.getPC().setType("none")
        return coarse


def _steps_in_wall(roundness: float, least: int) -> int:
    """Return the smoothing steps in a wall. They grow with the cells' width over thickness."""
    return int(np.clip(4.5 / np.sqrt(roundness) - 2, least, _MOST_STEPS))


def _coarse_blocks(
    stiffness: Stiffness, bulk: np.ndarray, space: Continuous, supports: Supports
) -> sparse.bsr_array:
    return local_blocks(space.numbering, stiffness.operator.coarse_rows(bulk, space), supports)


def _never_applied(*_: np.ndarray) -> None:
    raise ValueError("With mg_coarse_pc_type 'mg', mg_coarse_ksp_type must be 'preonly'.")


class _Smoothed:
    """The fine level's solver, for which the cycle's `down` and `up` leave nothing to do."""

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)


def _allows_single(stiffness: Stiffness, bulk: np.ndarray, coarse: PETSc.KSP) -> bool:
    comm, shear = stiffness.comm, stiffness.shear
    return (
        largest(comm, bulk / shear) <= _SINGLE_BULK
        and largest(comm, shear) * largest(comm, 1 / shear) <= _SINGLE_CONTRAST
        and _condition(coarse) <= _SINGLE_CONDITION
    )


def _condition(coarse: PETSc.KSP) -> float:
    """Estimate the condition number of the scaled matrix, from its response to a smooth load."""
    diagonal = coarse.getOperators()[0].getDiagonal()
    response = diagonal.duplicate()
    coarse.getPC().apply(diagonal, response)
    work = response.dot(diagonal)
    return (diagonal * response).dot(response) / work if work > 0 else np.inf
