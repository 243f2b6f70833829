"""The equivalent displacement-pressure system, whose conditioning does not depend on λ."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._parallel import norm, require
from dolfinx_fcfv._solvers import auxiliary, krylov
from dolfinx_fcfv._system import System

OPTIONS: dict[str, Any] = {
    "ksp_type": "minres",
    "pc_fieldsplit_type": "additive",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "jacobi",
}


class MixedMethod:
    """Moves most of λ tr ε into an unknown of each cell, and solves with a block preconditioner."""

    def __init__(self, ksp: PETSc.KSP, system: System) -> None:
        stiffness, law = system.stiffness, system.data.law
        geometry, cells = stiffness.geometry, stiffness.geometry.topology.cells
        message = "pc_type 'fieldsplit' needs an isotropic material. Use 'mg' or 'cholesky'."
        require(geometry.comm, not len(law.tensor), message)
        # Up to λ = μ stays with the displacements, which saves iterations. Every cell gives up
        # part of its bulk modulus, even where λ is small or negative.
        lam = np.minimum(law.mu, law.lam / 2 - law.mu / geometry.dim)
        compliance = 1 / (law.lam - lam)
        self._ksp, self._lam, self._compliance = ksp, lam, compliance

        owned, split = slice(cells.owned), stiffness.faces.owned * geometry.dim
        volume, tension, dilatation = geometry.volume[owned], cells.vector(1), np.empty(cells.size)

        def multiply(x: np.ndarray, y: np.ndarray) -> None:
            tension.array[owned] = x[split:]
            tension.scatter_forward()
            stiffness.apply(x[:split], y[:split], lam, tension.array, dilatation)
            y[split:] = volume * (dilatation[owned] - compliance[owned] * x[split:])

        schur = volume * (compliance + 1 / (law.mu + lam))[owned]
        rows = np.arange(cells.owned + 1, dtype=PETSc.IntType)
        pressure_block = PETSc.Mat().createAIJ(
            ((cells.owned, cells.global_size),) * 2,
            csr=(rows, rows[:-1] + cells.start, schur),
            comm=ksp.comm,
        )
        operator, diagonal = auxiliary.operators(stiffness, lam)
        blocks = PETSc.Mat().createNest([[diagonal, None], [None, pressure_block]], comm=ksp.comm)
        blocks.assemble()
        ksp.setOperators(krylov.shell(geometry.comm, (split + cells.owned,) * 2, multiply), blocks)

        pc = ksp.getPC()
        pc.setType("fieldsplit")
        pc.setUseAmat(False)
        pc.setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        inner = pc.getFieldSplitSubKSP()[0]
        inner.setOperators(operator, diagonal)
        auxiliary.configure(inner.getPC(), stiffness, lam)
        inner.setFromOptions()
        inner.setUp()

    def solve(self, system: System) -> krylov.Outcome:
        """Solve for the system's loads."""
        stiffness, lam, compliance = system.stiffness, self._lam, self._compliance
        geometry, confinement = stiffness.geometry, system.confinement
        cells, u = geometry.topology.cells, system.loads.prescribed.copy()
        tension = np.zeros(cells.size)
        confinement.correct(tension)
        tension /= 1 + lam * compliance

        dilatation = system.dilatation(u) - confinement.swelling
        forces = system.residual(u, tension + lam * dilatation)
        volumes = (geometry.volume * (compliance * tension - dilatation))[: cells.owned]
        solution = krylov.solve(self._ksp, np.concatenate([forces, volumes]))

        correction = stiffness.with_ghosts(solution[: len(forces)])
        stiffness.project(correction)
        u += correction
        tension += cells.extend(solution[len(forces) :])
        tension += lam * (system.dilatation(u) - confinement.swelling)
        confinement.correct(tension)
        first_residual = norm(geometry.comm, forces)
        return krylov.Outcome(u, tension, self._ksp.getIterationNumber(), first_residual)
