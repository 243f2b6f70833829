"""The equivalent displacement-pressure system, whose conditioning does not depend on the bulk.

Most of the volumetric stress becomes an unknown q of each cell; `_schemes/volumetric.py` says how.
With the cells' volumes V, and the matrix D that gives their dilatations,

    [ K      Dᵀ V ] [ u ]   [ the unbalanced forces           ]
    [ V D   −V C  ] [ q ] = [ the misfit of the cells' volumes ]

The preconditioner has multigrid for K, and a diagonal matrix for the Schur complement.
"""

from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import Interrupts, require
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._system import State, System

OPTIONS: dict[str, Any] = {
    "ksp_type": "minres",
    "pc_fieldsplit_type": "additive",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "jacobi",
}
# This takes half the iterations, but keeps 60 vectors. Single precision needs the flexible kind.
TRIANGULAR = OPTIONS | {
    "ksp_type": "fgmres",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
}
INNER = "fcfv_inner"  # The name under which the preconditioner keeps the displacements' solver.
_RESTARTED = 150  # Iterations, after which GMRES is taken to have stalled.


class _Blocks:
    """The products with the matrix above. Vectors hold the owned u, and then q over its `unit`.

    Attributes:
        unit: Makes all residuals forces, whose norm GMRES can minimise.
        schur: About the diagonal of minus the Schur complement.
    """

    def __init__(self, system: System) -> None:
        stiffness, geometry = system.stiffness, system.stiffness.geometry
        self.split = split = stiffness.kept("split", stiffness.operator.split)
        self.stiffness, self._level = stiffness.around(split.operator), system.mean_pressure.level
        self._cells, self.terms = geometry.topology.cells, split.remainder.terms

        volume = stiffness.scheme.volume
        sections = volume / geometry.circumference(geometry.centroid)
        unit = stiffness.shear / sections ** (1 / geometry.dim)
        schur = volume * (split.remainder.of_mean + split.flexibility)
        owned = slice(self._cells.owned)
        self.unit = np.repeat(unit[owned], self.terms)
        self._volume = np.repeat((unit * volume)[owned], self.terms)
        self.schur = np.repeat((unit**2 * schur)[owned], self.terms)
        self.sizes = stiffness.size, len(self.unit)

    def multiply(self, x: np.ndarray, y: np.ndarray) -> None:
        """Apply the whole matrix."""
        u, q = np.split(x, self.sizes[:1])
        forces, misfits = np.split(y, self.sizes[:1])
        stress = self.unit * q
        dilatation = self._respond(u, stress, forces)
        misfits[:] = self._volume * (dilatation - self.split.remainder.dilatation(stress))

    def forces_of_stress(self, q: np.ndarray, forces: np.ndarray) -> None:
        """Apply Dᵀ V."""
        self._respond(np.zeros(self.sizes[0]), self.unit * q, forces)

    def volumes_of_motion(self, u: np.ndarray, volumes: np.ndarray) -> None:
        """Apply V D."""
        volumes[:] = self._volume * self._respond(u, np.zeros(self.sizes[1]), np.empty(len(u)))

    def dilatation(self, u: np.ndarray, stress: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Return the mean dilatation in all cells for owned `u` and `stress`, and set `forces`."""
        stress = self._cells.extend(stress.reshape(-1, self.terms)).ravel()
        found = np.empty(len(stress))
        self.stiffness.apply(u, forces, self.split.bulk, stress, found)
        return found[:: self.terms]

    def _respond(self, u: np.ndarray, stress: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Set the `forces`, and return the terms of the owned cells' dilatation."""
        means = slice(None, None, self.terms)
        stress = np.array(self._cells.extend(stress.reshape(-1, self.terms))).ravel()
        stress[means] = self._level(stress[means])
        dilatation = np.empty(len(stress))
        self.stiffness.apply(u, forces, self.split.bulk, stress, dilatation)
        dilatation[means] = self._level(dilatation[means])
        return dilatation[: self.sizes[1]]


class MixedMethod:
    """Solves the system above for a correction, with a block preconditioner."""

    def __init__(
        self, ksp: PETSc.KSP, interrupts: Interrupts, system: System, careful: bool
    ) -> None:
        message = "pc_type 'fieldsplit' needs an isotropic material. Use 'mg' or 'cholesky'."
        require(system.stiffness.comm, system.stiffness.operator.has_volumetric_stress, message)
        self.ksp, self._interrupts = ksp, interrupts
        self._blocks = blocks = _Blocks(system)
        is_triangular = PETSc.Options(ksp.prefix).getString("pc_fieldsplit_type") == "schur"
        self._may_stall = is_triangular and not careful

        prefix, size = f"{ksp.prefix}fieldsplit_u_", sum(blocks.sizes)
        two_level = auxiliary.TwoLevel(prefix, blocks.stiffness, blocks.split.bulk, interrupts)
        nested = self._nested_matrix(two_level.operators[1], is_triangular)
        ksp.setOperators(krylov.shell(ksp.comm, interrupts, (size, size), blocks.multiply), nested)

        pc = ksp.getPC()
        pc.setType("fieldsplit")
        pc.setUseAmat(False)
        pc.setFieldSplitIS(*zip("up", nested.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        inner = pc.getFieldSplitSubKSP()[0]
        pc.compose(INNER, inner)
        inner.setOperators(*two_level.operators)
        two_level.set_up(inner, careful)

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new volumetric stress, both with ghosts."""
        stiffness, blocks, kept = system.stiffness, self._blocks, self._blocks.split.kept
        cells, dilatation = stiffness.geometry.topology.cells, system.dilatation(state.parts)
        compliance, stress = 1 / (system.bulk - kept), state.volumetric_stress
        if first:  # Where the modulus is zero, so is the stress, and so is its part q.
            q = stress / np.where(stress == 0, 1, 1 + kept * compliance)
        else:
            q = stress - kept * dilatation
        stress = q + kept * dilatation

        forces = system.residual(State(state.parts, stress))[0]
        misfit = (stiffness.scheme.volume * (compliance * q - dilatation))[: cells.owned]
        misfits = blocks.unit * blocks.split.remainder.spread(misfit, kept, system.bulk)
        limit = _RESTARTED if self._may_stall else None
        solution = krylov.solve(self.ksp, self._interrupts, np.append(forces, misfits), limit)

        step, step_of_q = solution[: len(forces)], blocks.unit * solution[len(forces) :]
        growth = blocks.dilatation(step, step_of_q, forces)
        stress = stress + cells.extend(step_of_q[:: blocks.terms]) + kept * growth
        return stiffness.admissible(step), stress

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """Change nothing, since the mixed system is exact already."""
        return False

    def _nested_matrix(self, of_displacements: PETSc.Mat, is_triangular: bool) -> PETSc.Mat:
        """Return the blocks from which PETSc builds the preconditioner."""
        blocks, comm = self._blocks, self.ksp.comm
        cells, count = blocks.stiffness.geometry.topology.cells, blocks.sizes[1]
        rows = np.arange(count + 1, dtype=PETSc.IntType)
        diagonal = -blocks.schur if is_triangular else blocks.schur  # MINRES needs it definite.
        of_stresses = PETSc.Mat().createAIJ(
            ((count, blocks.terms * cells.global_size),) * 2,
            csr=(rows, rows[:-1] + blocks.terms * cells.start, diagonal),
            comm=comm,
        )
        upper = lower = None
        if is_triangular:
            products = blocks.forces_of_stress, blocks.volumes_of_motion
            upper = krylov.shell(comm, self._interrupts, blocks.sizes, *products)
            lower = krylov.shell(comm, self._interrupts, blocks.sizes[::-1], *products[::-1])
        nested = PETSc.Mat().createNest(
            [[of_displacements, upper], [lower, of_stresses]], comm=comm
        )
        nested.assemble()
        return nested
