"""The problem class, which wires the parts together."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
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
    anywhere,
    blas_threads,
    create_function,
    fill_cells,
    petsc_comm,
    total,
)
from dolfinx_fcfv._mesh import (
    FacetMesh,
    Geometry,
    Nodes,
    Topology,
    check_mesh,
    create_topology,
    describe_contact,
    read_vertices,
)
from dolfinx_fcfv._model import Condition, Data, Inputs, Material, Value
from dolfinx_fcfv._schemes import scheme_of_order
from dolfinx_fcfv._solvers import Outcome, Solver, Steps
from dolfinx_fcfv._system import Assembler, Solution, System, check_size, create_vector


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
            expansion along x, y and z, also in 2D.
        tau: Order 1 only: its stabilisation is tau * E / length_scale. The default is 3.
        length_scale: Order 1 only. The default is the body's length: the longest side of a box.
        free_modes: What to do about rigid motions that the supports leave free. "error" names
            them. "project" checks that the loads balance, and removes them from the solution.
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
        scheme = scheme_of_order(order)
        self._create_scheme = partial(scheme, domain, tau=tau, length_scale=length_scale)
        check_mesh(domain)
        self._domain, dim = domain, domain.topology.dim
        comm = petsc_comm(domain.comm)
        PETSc.garbage_cleanup(comm)  # Frees dropped problems.
        self._progress = Progress(domain.comm.rank)
        self._interrupts = Interrupts(comm)
        self._solver = Solver(
            comm, petsc_options_prefix, petsc_options, self._progress, self._interrupts
        )
        self._inputs = Inputs(domain, material, bcs, f, initial_strain, scheme.sampling)
        self._project = free_modes == "project"

        with self._interrupts.collective(), self._progress.stage("mesh"), blas_threads(False):
            self._facets = FacetMesh(domain, scheme.face_degree)
            topology = create_topology(domain, self._facets)
            self._measure(topology)
            nodes = self._assembler.scheme.nodes
            count = dim * nodes.numbering.global_size + topology.cells.global_size
            check_size(nodes.numbering, count, "unknowns")
            self._inputs.bind(self._assembler.scheme)
            fit = scheme.stress_degree + 1
            stress_space = ResultSpace(domain, scheme.stress_degree, (dim, dim), fit)
            self._u = create_function(
                ResultSpace(domain, scheme.degree, (dim,), fit), "displacement"
            )
            self._u_hat = create_function(self._facets.space, "face_displacement")
            self._sigma = create_function(stress_space, "stress")
            self._b, self._x = (create_vector(nodes.numbering, dim) for _ in range(2))
        self._mesh_timings = self._progress.timings
        self._A: PETSc.Mat | None = None
        self._system: System | None = None
        self._solved: tuple[Solution, Report] | None = None

    def solve(self) -> fem.Function:
        """Solve with the present mesh, conditions, Constants and Functions, and return `u`.

        The matrix and its factorisation or preconditioner are kept if only loads or prescribed
        values have changed. Iterations start from the last result, if that is near. Bolts are
        tightened first, and contact is iterated until it settles.

        Raises:
            ConvergenceError: If the solver fails. Earlier results are then unchanged.
        """
        progress, interrupts = self._progress, self._interrupts
        progress.restart(self._mesh_timings)
        with interrupts.collective(), progress.stage("assembly"):
            data = self._evaluate()
            loose = self._loose_pieces(data)
        if loose:  # First, since it explains why a piece is free.
            warnings.warn(loose, stacklevel=2)
        with interrupts.collective(), blas_threads(False):
            last = self._solved[0].state if self._solved else None
            steps = Steps(self._assembler, self._solver, progress, last)
            system, outcome = steps.run(data)
            with interrupts.deferred():
                doubts = [*steps.warnings(), self._store(system, outcome, steps.solves)]
        for warning in filter(None, doubts):
            warnings.warn(warning, stacklevel=2)
        return self._u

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
        return self._facets.entity_map

    @property
    def sigma(self) -> fem.Function:
        """The stress, of shape (d, d): DG0, or DG1 and DG2 for orders 3 and 4."""
        return self._sigma

    @property
    def report(self) -> Report:
        """Figures of the last successful solve."""
        return self._results()[1]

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
        """The PETSc solver. What you set on it overrides `petsc_options` and the defaults."""
        return self._solver.ksp

    def _measure(self, topology: Topology) -> None:
        domain = self._domain
        geometry = Geometry(topology, float(np.finfo(domain.geometry.x.dtype).eps))
        self._touching: dict[bytes, str | None] = {}
        scheme = self._create_scheme(Nodes(geometry, self._facets))
        self._assembler = Assembler(scheme, self._project)
        self._coordinates = domain.geometry.x.copy()

    def _follow_mesh(self) -> None:
        domain, topology = self._domain, self._assembler.scheme.geometry.topology
        if anywhere(domain.comm, domain.geometry.x != self._coordinates):
            check_mesh(domain)
            self._measure(replace(topology, x=read_vertices(domain, topology.vertices)))
            self._facets.follow()

    def _store(self, system: System, outcome: Outcome, solves: int) -> AccuracyWarning | None:
        """Compute the results, and only then replace the earlier ones."""
        progress, dim = self._progress, self._domain.topology.dim
        with progress.stage("results"):
            solution = Solution(system, outcome.state)
            share = solution.stabilisation_share
            warning = solution.accuracy_warning()
            unknowns, b = system.count_unknowns(), system.right_hand_side()
            x = solution.scheme.nodes.to_dofs(solution.u_hat.ravel())
            is_new = self._system is not None and self._system.stiffness is not system.stiffness
            matrix = system.stiffness.matrix() if is_new and self._A is not None else None
        seconds = total(self._domain.comm, np.array([*progress.timings.values()]), MPI.MAX)
        timings = dict(zip(progress.timings, seconds.tolist(), strict=True))
        _, iterations, residual = outcome
        report = Report(unknowns, self._solver.name, iterations, residual, timings, share, solves)
        self._interrupts.check()

        self._system, self._solved = system, (solution, report)
        if matrix is not None and self._A is not None:
            self._A.zeroEntries()  # Ties change the pattern.
            self._A.axpy(1, matrix, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        self._b.array[:], self._x.array[:] = b, x
        self._u_hat.x.array[: len(x)] = x
        del b, x  # To make room for the cell fields.
        self._u_hat.x.scatter_forward()
        fill_cells(self._sigma, solution.fields.stress[..., :dim, :dim])
        self._sigma.function_space.solution = solution
        fill_cells(self._u, solution.fields.u)
        progress.say(
            f"done: {unknowns:,} unknowns, iteration {iterations}, residual {residual:.1e}"
        )
        return warning

    def _evaluate(self) -> Data:
        with blas_threads(False):
            self._follow_mesh()
            self._inputs.bind(self._assembler.scheme)
            return self._inputs.evaluate()

    def _loose_pieces(self, data: Data) -> AccuracyWarning | None:
        """Say where pieces touch that no joint links."""
        scheme, joints = self._assembler.scheme, data.boundary.joints
        pieces = scheme.pieces
        labels = pieces.connected(*joints.links(pieces)) if joints else np.arange(pieces.count)
        if (key := labels.tobytes()) not in self._touching:
            linked = pieces.merged(labels)
            self._touching[key] = describe_contact(self._domain, scheme.geometry, linked)
        return AccuracyWarning(words) if (words := self._touching[key]) else None

    def _current_system(self) -> System:
        if self._system is None:
            data = self._evaluate()
            self._system = self._assembler.build(data, solvable=False)
            self._b.array[:] = self._system.right_hand_side()
        return self._system

    def _results(self) -> tuple[Solution, Report]:
        if self._solved is None:
            raise ValueError("The problem has no results yet. Call problem.solve() first.")
        return self._solved
