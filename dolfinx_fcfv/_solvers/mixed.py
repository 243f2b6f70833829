"""The equivalent displacement-pressure system, whose conditioning does not depend on λ."""

from collections.abc import Callable
from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import Interrupts, require
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._system import State, Stiffness, System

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


class MixedMethod:
    """Moves most of λ tr ε into an unknown of each cell, and solves with a block preconditioner."""

    def __init__(
        self, ksp: PETSc.KSP, interrupts: Interrupts, system: System, careful: bool
    ) -> None:
        stiffness, law = system.stiffness, system.stiffness.law
        geometry, cells = stiffness.geometry, stiffness.geometry.topology.cells
        message = "pc_type 'fieldsplit' needs an isotropic material. Use 'mg' or 'cholesky'."
        require(geometry.comm, not len(law.tensor), message)
        # Up to λ = μ stays with the displacements, which saves iterations. Every cell gives up
        # part of its bulk modulus, even where λ is small or negative.
        lam = np.minimum(law.mu, law.lam / 2 - law.mu / geometry.dim)
        self.ksp, self._interrupts, self._lam = ksp, interrupts, lam
        self._compliance = 1 / (law.lam - lam)
        compliance = 1 / (system.data.law.lam - lam)
        of_varying = 1 / (stiffness.operator.varying_lam() - lam)
        schur = stiffness.scheme.volume * (compliance + 1 / (law.mu + lam))
        self._soft, self._soft_lam = stiffness, lam = stiffness.softened(system.data, lam)

        terms, split = stiffness.operator.terms, stiffness.size
        # With tensions in these units all residuals are forces, whose norm GMRES can minimise.
        sections = stiffness.scheme.volume / geometry.circumference(geometry.centroid)
        unit = law.mu / sections ** (1 / geometry.dim)
        unit, volume, schur = (
            np.repeat(values[: cells.owned], terms)
            for values in (unit, unit * stiffness.scheme.volume, unit**2 * schur)
        )
        compliance = np.column_stack([compliance, *[of_varying] * (terms - 1)])
        compliance = compliance[: cells.owned].ravel()
        count, respond = len(volume), partial(_respond, stiffness, lam, system.mean_pressure.level)

        def multiply(x: np.ndarray, y: np.ndarray) -> None:
            dilatation = respond(x[:split], tension := unit * x[split:], y[:split])[:count]
            y[split:] = volume * (dilatation - compliance * tension)

        def push(x: np.ndarray, y: np.ndarray) -> None:
            respond(np.zeros(split), unit * x, y)

        def swell(x: np.ndarray, y: np.ndarray) -> None:
            y[:] = volume * respond(x, np.zeros(count), np.empty(split))[:count]

        if triangular := PETSc.Options(ksp.prefix).getString("pc_fieldsplit_type") == "schur":
            schur *= -1
        self._unit, self._may_stall = unit, triangular and not careful
        rows = np.arange(count + 1, dtype=PETSc.IntType)
        pressure_block = PETSc.Mat().createAIJ(
            ((count, terms * cells.global_size),) * 2,
            csr=(rows, rows[:-1] + terms * cells.start, schur),
            comm=ksp.comm,
        )
        two_level = auxiliary.TwoLevel(f"{ksp.prefix}fieldsplit_u_", stiffness, lam, interrupts)
        diagonal = two_level.operators[1]
        couplings = (
            krylov.shell(ksp.comm, interrupts, shape, *products) if triangular else None
            for shape, products in (
                ((split, count), (push, swell)),
                ((count, split), (swell, push)),
            )
        )
        nest = [[diagonal, next(couplings)], [next(couplings), pressure_block]]
        blocks = PETSc.Mat().createNest(nest, comm=ksp.comm)
        blocks.assemble()
        size = split + count
        ksp.setOperators(krylov.shell(ksp.comm, interrupts, (size, size), multiply), blocks)

        pc = ksp.getPC()
        pc.setType("fieldsplit")
        pc.setUseAmat(False)
        pc.setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        inner = pc.getFieldSplitSubKSP()[0]
        pc.compose(INNER, inner)
        inner.setOperators(*two_level.operators)
        two_level.set_up(inner, careful)

    def correct(self, system: System, state: State, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a step of the displacement and the new tension, both with ghosts."""
        stiffness, lam, compliance = system.stiffness, self._lam, self._compliance
        geometry, dilatation = stiffness.geometry, system.dilatation(state.parts)
        cells, tension = geometry.topology.cells, state.tension
        # The part of the tension that is an unknown of its own.
        own = tension - lam * dilatation
        if first:  # Where λ is zero, so is the tension, and this share of it.
            own = tension / np.where(tension == 0, 1, 1 + lam * compliance)
        tension = own + lam * dilatation
        forces = system.residual(State(state.parts, tension))[0]
        volumes = (stiffness.scheme.volume * (compliance * own - dilatation))[: cells.owned]
        terms, split = self._soft.operator.terms, len(forces)
        volumes = self._unit * np.pad(volumes[:, None], ((0, 0), (0, terms - 1))).ravel()
        limit = _RESTARTED if self._may_stall else None
        solution = krylov.solve(self.ksp, self._interrupts, np.append(forces, volumes), limit)

        step, more = solution[:split], self._unit * solution[split:]
        growth = _respond(self._soft, self._soft_lam, np.asarray, step, more, forces)[::terms]
        step = stiffness.admissible(step)
        return step, tension + cells.extend(more[::terms]) + lam * growth

    def adjust(self, system: System, volume_lags: bool) -> bool:
        """The mixed system is exact already."""
        return False


def _respond(
    stiffness: Stiffness,
    lam: np.ndarray,
    level: Callable[[np.ndarray], np.ndarray],
    u: np.ndarray,
    tension: np.ndarray,
    forces: np.ndarray,
) -> np.ndarray:
    """Set the forces for owned displacements and tensions, and return all cells' dilatations."""
    cells, terms = stiffness.geometry.topology.cells, stiffness.operator.terms
    tension = np.array(cells.extend(tension.reshape(-1, terms))).ravel()
    tension[::terms], dilatation = level(tension[::terms]), np.empty(len(tension))
    stiffness.apply(u, forces, lam, tension, dilatation)
    dilatation[::terms] = level(dilatation[::terms])
    return dilatation
