"""The problem class. It joins the model, the scheme and the solver, and stores the results."""

from __future__ import annotations

import warnings
import weakref
from collections.abc import Iterable, Mapping
from copy import copy
from functools import partial
from typing import Any, Literal

from petsc4py import PETSc

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    Interrupts,
    LinearityWarning,
    Progress,
    Report,
    blas_threads,
    petsc_comm,
    require,
)
from dolfinx_fcfv._mesh import (
    FacetMesh,
    check_mesh,
)
from dolfinx_fcfv._model import Condition, Inputs, Material, Value
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.linearity import linearity_warning, linearity_warning_of_sum
from dolfinx_fcfv._problem.solution import Functions, Result, Solution
from dolfinx_fcfv._problem.solving import Solved, solve_data
from dolfinx_fcfv._problem.summary import summarise
from dolfinx_fcfv._schemes import scheme_of_order
from dolfinx_fcfv._solvers import Solver
from dolfinx_fcfv._system import SolvedSystem, System, check_size, create_vector


class ElasticityProblem(Result):
    """Linear elasticity by the face-centred finite volume method. All calls are collective.

    Args:
        domain: A mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
        material: A material such as `Isotropic(E, nu)`.
        order: 4 gives accurate stresses, also on thin, curved and coarse meshes. 3 takes a third of
            the time, for several times the error. 2 is quicker still for the stiffness of bulky
            parts. 1 is the published scheme. 5 and 6 give many digits on smooth bodies.
        bcs: The supports, loads and joints. Boundary facets with none are free. A list is read
            again for each solve.
        f: The body force per unit volume.
        initial_strain: A strain that causes no stress. A scalar, such as alpha * dT, is the same
            expansion along x, y and z, also in 2D, so in plane strain it causes a stress along z.
            A 2 × 2 tensor has no part along z.
        tau: Order 1 only: its stabilisation is tau * E / length_scale. The default is 3.
        length_scale: Order 1 only. The default is the body's length: the longest side of a box.
        free_modes: What to do about rigid motions that the supports leave free. "error" names
            them. "project" checks that the loads balance, and removes them from the solution.
        check_linearity: Orders 3 to 6: whether to issue a `LinearityWarning` if small-strain
            theory is off by more than about 5 %. In doubtful cases that takes two rough solves.
        petsc_options_prefix: The prefix of the solver's options in PETSc's database. The default is
            unique to the problem.
        petsc_options: Options for PETSc's solver, such as `{"ksp_rtol": 1e-10}`. They override the
            default choice of solver.

    Raises:
        ValueError: If the mesh has flat or folded cells, a condition or a value does not fit the
            mesh, or an option has no such value.
        TypeError: If an argument is of the wrong kind, or PETSc's scalars are not float64.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> u = problem.solve()
        >>> print(f"{fcfv.probe(u, (1, 0.5))[0]:.4f}")
        0.0003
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
            self._functions = Functions.create(engine.scheme, facets.space)
            self._b, self._x = (create_vector(nodes.numbering, dim) for _ in range(2))
        self._mesh_timings = progress.timings
        self._A: PETSc.Mat | None = None
        self._public_ksp: weakref.ref | None = None
        self._system: System | None = None
        self._report: Report | None = None
        self._kept: Solution | None = None

    def solve(self) -> fem.Function:
        """Solve with the present mesh, conditions, Constants and Functions, and return `u`.

        The matrix and its factorisation or preconditioner are kept if only loads or prescribed
        values have changed. Iterations start from the last result, if that is near. Bolts are
        tightened first, and contact is iterated until it settles.

        Returns:
            The displacement `u`, which the next solve overwrites. To keep it, take `solution`.

        Raises:
            ConvergenceError: If the solver fails. Earlier results are then unchanged.
            ValueError: If the supports leave a rigid motion free, conditions contradict each other,
                or a value is not valid.
        """
        engine = self._engine
        engine.progress.restart(self._mesh_timings)
        with engine.interrupts.collective(), engine.progress.stage("assembly"):
            data = engine.evaluate()
            loose = engine.loose_pieces(data)
        if loose:  # First, since it explains why a piece is free.
            warnings.warn(loose, stacklevel=2)
        start = engine.solution.state if engine.solution else None
        solved = solve_data(engine, data, 1.0, self._check_linearity, start, engine.settled)
        adopt(self, solved)
        for warning in solved.warnings:
            warnings.warn(warning, stacklevel=2)
        return self._functions.u

    def _repr_html_(self) -> str:
        return summarise(self._engine, self._report)

    @property
    def domain(self) -> mesh.Mesh:
        """The mesh."""
        return self._engine.domain

    @property
    def bcs(self) -> list[Condition]:
        """The list of conditions that the next solve reads. Edit it, or assign another."""
        return self._engine.inputs.bcs

    @bcs.setter
    def bcs(self, bcs: Iterable[Condition] | None) -> None:
        self._engine.inputs.bcs = bcs

    @property
    def solution(self) -> Solution:
        """The `Solution` of the last successful solve. Later solves leave it as it is.

        The first use after each solve copies `u`, `u_hat` and `sigma`, and is collective.

        Raises:
            ValueError: If the problem has not been solved.
        """
        if self._kept is None:
            self._kept = self._solution_with(self._functions.kept(self._engine.solved()))
        return self._kept

    @property
    def u(self) -> fem.Function:
        """The displacement: DG of one degree less than the order."""
        return self._functions.u

    @property
    def u_hat(self) -> fem.Function:
        """The face unknowns: vector DG on the submesh of all facets, of the degree of `sigma`."""
        return self._functions.u_hat

    @property
    def entity_map(self) -> mesh.EntityMap:
        """Links the facet submesh to the mesh, for `fem.form(..., entity_maps=[...])`."""
        return self._engine.facets.entity_map

    @property
    def sigma(self) -> fem.Function:
        """The stress, of shape (d, d): DG0, or DG1 to DG4 for orders 3 to 6.

        In an axisymmetric model it is 3 × 3, and [2, 2] is the hoop stress.
        """
        return self._functions.sigma

    @property
    def report(self) -> Report:
        """The `Report` of the last successful solve. Before the first, it raises `ValueError`."""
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
        """The right-hand side of `A` x = b."""
        self._current_system()
        return self._b

    @property
    def x(self) -> PETSc.Vec:
        """The solution of `A` x = `b`, laid out as `u_hat`."""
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

    def _as_solution(self) -> Solution:
        return self._solution_with(self._functions)

    def _solution_with(self, functions: Functions) -> Solution:
        return Solution(self._engine.solved(), functions, self._report, self._check_linearity)

    def _store(self, solved: Solved) -> None:
        """Compute what the problem shows of a solve, and only then replace the earlier results."""
        engine, solution = self._engine, solved.solution
        system = engine.assembler.system_of(solution.data)
        b, x = system.right_hand_side(), solution.scheme.nodes.to_dofs(solution.u_hat.ravel())
        is_new = self._system is not None and self._system.stiffness is not system.stiffness
        matrix = system.stiffness.matrix() if is_new and self._A is not None else None
        engine.interrupts.check()

        self._system, self._report, self._kept = system, solved.report, None
        engine.solution, engine.settled = solution, solved.settled
        if matrix is not None and self._A is not None:
            self._A.zeroEntries()  # Ties change the pattern.
            self._A.axpy(1, matrix, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        self._b.array[:], self._x.array[:] = b, x
        del b, x  # To make room for the cell fields.
        self._functions.fill(solution)

    def _current_system(self) -> System:
        if self._system is None:
            data = self._engine.evaluate()
            self._system = self._engine.assembler.build(data, solvable=False)
            self._b.array[:] = self._system.right_hand_side()
        return self._system


def adopt(problem: ElasticityProblem, solved: Solved) -> None:
    """Make a solve on the problem's present mesh its last one."""
    interrupts = problem._engine.interrupts
    with interrupts.collective(), blas_threads(False), interrupts.deferred():
        problem._store(solved)


def keep(problem: ElasticityProblem, solved: Solved) -> Solution:
    """Return a solve of the problem's model as a `Solution`, and leave the problem as it is."""
    if solved.solution is problem._engine.solution:
        return problem.solution
    functions = problem._functions.kept(solved.solution)
    return Solution(solved.solution, functions, solved.report, problem._check_linearity)


def checks_linearity(problem: ElasticityProblem) -> bool:
    """Tell whether the user wants the check of linearity."""
    return problem._check_linearity


def check_linearity(problem: ElasticityProblem, solution: SolvedSystem) -> list[LinearityWarning]:
    """Make up for a check of linearity that a solution has not had, if the user wants it."""
    engine = problem._engine
    if not problem._check_linearity:
        return []
    with engine.interrupts.collective(), blas_threads(False):
        if solution.scheme is engine.scheme and not engine.has_moved():
            found = linearity_warning(engine, solution)
        else:
            found = linearity_warning_of_sum(solution)
    solution.warnings += [str(found)] if found else []
    return [found] if found else []


def engine_of(problem: ElasticityProblem) -> Engine:
    """Return the engine of a problem, which is what studies work with."""
    if not isinstance(problem, ElasticityProblem):
        raise TypeError(f"Pass the ElasticityProblem itself, not a {type(problem).__name__}.")
    return problem._engine
