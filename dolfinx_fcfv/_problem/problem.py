"""The problem class, which wires the parts together."""

from __future__ import annotations

import warnings
import weakref
from collections.abc import Iterable, Mapping
from copy import copy
from functools import partial
from typing import Any, Literal

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    AccuracyWarning,
    Interrupts,
    Progress,
    Report,
    ResultSpace,
    blas_threads,
    create_function,
    fill_cells,
    petsc_comm,
    require,
    total,
)
from dolfinx_fcfv._mesh import (
    FacetMesh,
    check_mesh,
)
from dolfinx_fcfv._model import Condition, Inputs, Material, Value
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.linearity import linearity_warning
from dolfinx_fcfv._problem.summary import summarise
from dolfinx_fcfv._schemes import scheme_of_order
from dolfinx_fcfv._solvers import Outcome, Solver, Steps
from dolfinx_fcfv._system import SolvedSystem, System, check_size, create_vector


class ElasticityProblem:
    """Linear elasticity by the face-centred finite volume method. All calls are collective.

    Args:
        domain: A mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
        material: Such as `Isotropic(E, nu)`.
        order: 4 gives accurate stresses, also on thin, curved and coarse meshes. 3 takes a third of
            the time, for several times the error. 2 is quicker still for the stiffness of bulky
            parts. 1 is the published scheme.
        bcs: Boundary conditions. Boundary facets with none are free.
        f: The body force per unit volume.
        initial_strain: A strain that causes no stress. A scalar, such as alpha * dT, is the same
            expansion along x, y and z, also in 2D, so in plane strain it causes a stress along z.
            A 2 × 2 tensor has no part along z.
        tau: Order 1 only: its stabilisation is tau * E / length_scale. The default is 3.
        length_scale: Order 1 only. The default is the body's length: the longest side of a box.
        free_modes: What to do about rigid motions that the supports leave free. "error" names
            them. "project" checks that the loads balance, and removes them from the solution.
        check_linearity: Orders 3 and 4: whether to issue a `LinearityWarning` if small-strain
            theory is off by more than about 5 %. In doubtful cases that takes two rough solves.
        petsc_options_prefix: As in `LinearProblem`. The default is unique to the problem.
        petsc_options: As in `LinearProblem`. They override the choice of solver.
    """

    def __init__(
        self,
        domain: mesh.Mesh,
        material: Material,
        *,
        order: int,
        bcs: Iterable[Condition] | None = None,
        f: Value | None = None,
        initial_strain: Value | None = None,
        tau: float | None = None,
        length_scale: float | None = None,
        free_modes: Literal["error", "project"] = "error",
        check_linearity: bool = True,
        petsc_options_prefix: str | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        if np.dtype(PETSc.ScalarType) != np.float64:
            raise TypeError(
                f"This PETSc has {np.dtype(PETSc.ScalarType)} scalars, and dolfinx_fcfv needs "
                "float64. Use a real build; in the DOLFINx container, `source dolfinx-real-mode`."
            )
        if free_modes not in ("error", "project"):
            raise ValueError(f'free_modes must be "error" or "project", not {free_modes!r}.')
        if not isinstance(check_linearity, bool | np.bool_):
            raise TypeError(f"check_linearity must be True or False, not {check_linearity!r}.")
        self._check_linearity = check_linearity
        scheme = scheme_of_order(order)
        check_mesh(domain)
        comm, dim = petsc_comm(domain.comm), domain.topology.dim
        PETSc.garbage_cleanup(comm)  # Frees dropped problems.
        progress, interrupts = Progress(domain.comm.rank), Interrupts(comm)
        solver = Solver(comm, petsc_options_prefix, petsc_options, progress, interrupts)
        inputs = Inputs(domain, material, bcs, f, initial_strain, scheme.sampling)
        create_scheme = partial(scheme, domain, tau=tau, length_scale=length_scale)

        with interrupts.collective(), progress.stage("mesh"), blas_threads(False):
            facets, project = FacetMesh(domain, scheme.face_degree), free_modes == "project"
            self._engine = engine = Engine(
                facets, inputs, create_scheme, project, solver, progress, interrupts
            )
            nodes = engine.scheme.nodes
            count = dim * nodes.numbering.global_size + nodes.geometry.topology.cells.global_size
            check_size(nodes.numbering, count, "unknowns")
            inputs.bind(engine.scheme)
            fit, size = scheme.stress_degree + 1, nodes.geometry.tensor_size
            self._u = create_function(
                ResultSpace(domain, scheme.degree, (dim,), fit), "displacement"
            )
            self._u_hat = create_function(facets.space, "face_displacement")
            self._sigma = create_function(
                ResultSpace(domain, scheme.stress_degree, (size, size), fit), "stress"
            )
            self._b, self._x = (create_vector(nodes.numbering, dim) for _ in range(2))
        self._mesh_timings = progress.timings
        self._A: PETSc.Mat | None = None
        self._public_ksp: weakref.ref | None = None
        self._system: System | None = None
        self._report: Report | None = None

    def solve(self) -> fem.Function:
        """Solve with the present mesh, conditions, Constants and Functions, and return `u`.

        The matrix and its factorisation or preconditioner are kept if only loads or prescribed
        values have changed. Iterations start from the last result, if that is near. Bolts are
        tightened first, and contact is iterated until it settles.

        Raises:
            ConvergenceError: If the solver fails. Earlier results are then unchanged.
        """
        engine = self._engine
        progress, interrupts = engine.progress, engine.interrupts
        progress.restart(self._mesh_timings)
        with interrupts.collective(), progress.stage("assembly"):
            data = engine.evaluate()
            loose = engine.loose_pieces(data)
        if loose:  # First, since it explains why a piece is free.
            warnings.warn(loose, stacklevel=2)
        with interrupts.collective(), blas_threads(False):
            last = engine.solution.state if engine.solution else None
            steps = Steps(engine.assembler, engine.solver, progress, last)
            system, outcome = steps.run(data, engine.settled)
            engine.settled = steps.settled
            with interrupts.deferred():
                found = [*steps.warnings(), *self._store(system, outcome, steps.solves)]
                engine.solved().warnings = [str(warning) for warning in (loose, *found) if warning]
        for warning in filter(None, found):
            warnings.warn(warning, stacklevel=2)
        return self._u

    def _repr_html_(self) -> str:
        return summarise(self._engine, self._report)

    @property
    def domain(self) -> mesh.Mesh:
        """The mesh."""
        return self._engine.domain

    @property
    def u(self) -> fem.Function:
        """The displacement: DG of one degree less than the order."""
        return self._u

    @property
    def u_hat(self) -> fem.Function:
        """The face unknowns: vector DG on the submesh of all facets, of the degree of `sigma`."""
        return self._u_hat

    @property
    def entity_map(self) -> mesh.EntityMap:
        """Links the facet submesh to the mesh, for `fem.form(..., entity_maps=[...])`."""
        return self._engine.facets.entity_map

    @property
    def sigma(self) -> fem.Function:
        """The stress, of shape (d, d): DG0, or DG1 and DG2 for orders 3 and 4.

        In an axisymmetric model it is 3 × 3, and [2, 2] is the hoop stress.
        """
        return self._sigma

    @property
    def report(self) -> Report:
        """Figures of the last successful solve."""
        self._engine.solved()
        assert self._report
        return self._report

    @property
    def A(self) -> PETSc.Mat:
        """The assembled matrix. The iterative solvers do without, so first use is collective.

        It is one object for the life of the problem, which each solve brings up to date.
        """
        if self._A is None:
            self._A = self._current_system().stiffness.matrix()
        return self._A

    @property
    def b(self) -> PETSc.Vec:
        """The right-hand side."""
        self._current_system()
        return self._b

    @property
    def x(self) -> PETSc.Vec:
        """The solution, laid out as `u_hat`."""
        return self._x

    @property
    def solver(self) -> PETSc.KSP:
        """The PETSc solver. What you set on it overrides `petsc_options` and the defaults.

        `solver.solve(b, z)` solves `A` z = b for any b, as for an adjoint. It uses the
        factorisation or preconditioner of the last solve, and leaves the results as they are.
        """
        # A second handle, so that the solver does not keep its own problem alive.
        if (ksp := self._public_ksp and self._public_ksp()) is None:
            ksp = copy(self._engine.solver.ksp)
            ksp.inverse, self._public_ksp = self._apply_inverse, weakref.ref(ksp)
        return ksp

    def _apply_inverse(self, b: PETSc.Vec, z: PETSc.Vec) -> None:
        engine, size = self._engine, self._x.local_size
        message = "b and z must be laid out as problem.x. Make them with problem.x.duplicate()."
        require(self.domain.comm, b.local_size == z.local_size == size, message)
        message = "b has entries that are not finite. Check how it was assembled."
        require(self.domain.comm, np.isfinite(b.array_r), message)
        with engine.interrupts.collective(), blas_threads(False):
            system = self._current_system()
            found = engine.solver.apply_inverse(engine.assembler, system, b.array_r.copy())
        z.array[:] = found

    def _store(self, system: System, outcome: Outcome, solves: int) -> list[AccuracyWarning | None]:
        """Compute the results, and only then replace the earlier ones. Return any doubts."""
        engine, size = self._engine, system.stiffness.geometry.tensor_size
        progress = engine.progress
        with progress.stage("results"):
            solution = SolvedSystem(system, outcome.state)
            share = solution.stabilisation_share
            doubts: list[AccuracyWarning | None] = [
                *map(AccuracyWarning, system.data.boundary.doubts)
            ]
            doubts.append(solution.accuracy_warning())
            if self._check_linearity:
                doubts.append(linearity_warning(engine, system, solution))
            unknowns, b = system.count_unknowns(), system.right_hand_side()
            x = solution.scheme.nodes.to_dofs(solution.u_hat.ravel())
            is_new = self._system is not None and self._system.stiffness is not system.stiffness
            matrix = system.stiffness.matrix() if is_new and self._A is not None else None
        seconds = total(self.domain.comm, np.array([*progress.timings.values()]), MPI.MAX)
        timings = dict(zip(progress.timings, seconds.tolist(), strict=True))
        _, iterations, residual = outcome
        report = Report(unknowns, engine.solver.name, iterations, residual, timings, share, solves)
        engine.interrupts.check()

        self._system, engine.solution, self._report = system, solution, report
        if matrix is not None and self._A is not None:
            self._A.zeroEntries()  # Ties change the pattern.
            self._A.axpy(1, matrix, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        self._b.array[:], self._x.array[:] = b, x
        self._u_hat.x.array[: len(x)] = x
        del b, x  # To make room for the cell fields.
        self._u_hat.x.scatter_forward()
        fill_cells(self._sigma, solution.fields.stress[..., :size, :size])
        self._sigma.function_space.solution = solution
        fill_cells(self._u, solution.fields.u)
        progress.say(
            f"done: {unknowns:,} unknowns, iteration {iterations}, residual {residual:.1e}"
        )
        return doubts

    def _current_system(self) -> System:
        if self._system is None:
            data = self._engine.evaluate()
            self._system = self._engine.assembler.build(data, solvable=False)
            self._b.array[:] = self._system.right_hand_side()
        return self._system


def engine_of(problem: ElasticityProblem) -> Engine:
    """Return what studies and results work with."""
    if not isinstance(problem, ElasticityProblem):
        raise TypeError(f"Pass the ElasticityProblem itself, not a {type(problem).__name__}.")
    return problem._engine
