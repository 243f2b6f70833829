"""The equivalent displacement-pressure system, whose conditioning does not depend on λ."""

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


class MixedMethod:
    """Moves most of λ tr ε into an unknown of each cell, and solves with a block preconditioner."""

    def __init__(
        self, ksp: PETSc.KSP, interrupts: Interrupts, system: System, may_round: bool
    ) -> None:
        stiffness, law = system.stiffness, system.stiffness.law
        geometry, cells = stiffness.geometry, stiffness.geometry.topology.cells
        message = "pc_type 'fieldsplit' needs an isotropic material. Use 'mg' or 'cholesky'."
        require(geometry.comm, not len(law.tensor), message)
        # Up to λ = μ stays with the displacements, which saves iterations. Every cell gives up
        # part of its bulk modulus, even where λ is small or negative.
        lam = np.minimum(law.mu, law.lam / 2 - law.mu / geometry.dim)
        compliance = 1 / (law.lam - lam)
        self._ksp, self._interrupts, self._lam, self._compliance = ksp, interrupts, lam, compliance

        owned, split = slice(cells.owned), stiffness.size
        volume, (tension, dilatation) = stiffness.scheme.volume[owned], np.empty((2, cells.size))
        level = system.mean_pressure.level

        def multiply(x: np.ndarray, y: np.ndarray) -> None:
            tension[owned] = x[split:]
            cells.halo.forward(tension)
            stiffness.apply(x[:split], y[:split], lam, level(tension), dilatation)
            y[split:] = volume * (level(dilatation)[owned] - compliance[owned] * x[split:])

        schur = volume * (compliance + 1 / (law.mu + lam))[owned]
        rows = np.arange(cells.owned + 1, dtype=PETSc.IntType)
        pressure_block = PETSc.Mat().createAIJ(
            ((cells.owned, cells.global_size),) * 2,
            csr=(rows, rows[:-1] + cells.start, schur),
            comm=ksp.comm,
        )
        two_level = auxiliary.TwoLevel(f"{ksp.prefix}fieldsplit_u_", stiffness, lam, interrupts)
        diagonal = two_level.operators[1]
        blocks = PETSc.Mat().createNest([[diagonal, None], [None, pressure_block]], comm=ksp.comm)
        blocks.assemble()
        size = split + cells.owned
        ksp.setOperators(krylov.shell(ksp.comm, interrupts, (size, size), multiply), blocks)

        pc = ksp.getPC()
        pc.setType("fieldsplit")
        pc.setUseAmat(False)
        pc.setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        inner = pc.getFieldSplitSubKSP()[0]
        inner.setOperators(*two_level.operators)
        two_level.set_up(inner, may_round)
        self.rounds = two_level.is_single

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new tension, both with ghosts."""
        stiffness, lam, compliance = system.stiffness, self._lam, self._compliance
        geometry, dilatation = stiffness.geometry, system.dilatation(state.parts)
        cells, tension = geometry.topology.cells, state.tension
        # The part of the tension that is an unknown of its own.
        own = tension / (1 + lam * compliance) if first else tension - lam * dilatation
        tension = own + lam * dilatation
        forces = system.residual(State(state.parts, tension))[0]
        volumes = (stiffness.scheme.volume * (compliance * own - dilatation))[: cells.owned]
        solution = krylov.solve(self._ksp, self._interrupts, np.concatenate([forces, volumes]))

        step = stiffness.with_ghosts(solution[: len(forces)])
        stiffness.project(step)
        return step, tension + cells.extend(
            solution[len(forces) :]
        ) + lam * stiffness.operator.dilatation(step)

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """The mixed system is exact already."""
        return False
