"""The problem class, which wires the parts together."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._assembly import check_size, create_vector
from dolfinx_fcfv._conditions import Condition
from dolfinx_fcfv._data import Inputs
from dolfinx_fcfv._errors import StiffnessWarning
from dolfinx_fcfv._functions import create_function, fill_cells
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._materials import Material
from dolfinx_fcfv._parallel import petsc_comm, total
from dolfinx_fcfv._progress import Progress
from dolfinx_fcfv._report import Report
from dolfinx_fcfv._schemes import create_scheme
from dolfinx_fcfv._solution import Solution
from dolfinx_fcfv._solvers import Solver
from dolfinx_fcfv._system import Assembler, System
from dolfinx_fcfv._topology import check_mesh, create_face_space, create_topology
from dolfinx_fcfv._values import Value


class ElasticityProblem:
    """Linear elasticity by the face-centred finite volume method. All calls are collective.

    Args:
        domain: A mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
        material: Such as `Isotropic(E, nu)`.
        order: 1 is the published scheme. 2 is far more accurate wherever parts bend.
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
        self._scheme = create_scheme(order, tau, length_scale)
        check_mesh(domain)
        self._domain, dim = domain, domain.topology.dim
        comm = petsc_comm(domain.comm)
        PETSc.garbage_cleanup(comm)  # Frees dropped problems.
        self._progress = Progress(domain.comm.rank)
        self._solver = Solver(comm, petsc_options_prefix, petsc_options, self._progress)

        with self._progress.stage("mesh"):
            face_space, self._entity_map, facet_dofs = create_face_space(domain)
            topology = create_topology(domain, face_space, facet_dofs)
            check_size(
                topology.faces,
                dim * topology.faces.global_size + topology.cells.global_size,
                "unknowns",
            )
            geometry = Geometry(topology, float(np.finfo(domain.geometry.x.dtype).eps))
            self._inputs = Inputs(domain, geometry, material, bcs, f, initial_strain)
            self._assembler = Assembler(geometry, self._scheme, free_modes == "project")
            cell_space = fem.functionspace(domain, ("DG", self._scheme.degree, (dim,)))
            self._u = create_function(cell_space, "displacement")
            self._u_hat = create_function(face_space, "face_displacement")
            self._sigma = create_function(
                fem.functionspace(domain, ("DG", 0, (dim, dim))), "stress"
            )
            self._b, self._x = (create_vector(topology.faces, dim) for _ in range(2))
        self._mesh_timings = self._progress.timings
        self._system: System | None = None
        self._solved: tuple[Solution, Report] | None = None

    def solve(self) -> fem.Function:
        """Solve with the current values of all Constants and Functions, and return `u`.

        The matrix and its factorisation or preconditioner are kept if only loads or prescribed
        values have changed.

        Raises:
            ConvergenceError: If the solver fails. Earlier results are then unchanged.
        """
        progress = self._progress
        progress.restart(self._mesh_timings)
        with progress.stage("assembly"):
            system = self._assemble(solvable=True)
        outcome = self._solver.solve(system)
        with progress.stage("results"):
            solution = Solution(system, self._scheme, outcome)
            share, residual = solution.stabilisation_share(), solution.residual()
            unknowns, b = system.count_unknowns(), system.right_hand_side()
            x = solution.geometry.topology.to_dofs(solution.u_hat.ravel())
        seconds = total(self._domain.comm, np.array([*progress.timings.values()]), MPI.MAX)
        timings = dict(zip(progress.timings, seconds.tolist(), strict=True))
        report = Report(unknowns, self._solver.name, outcome.iterations, residual, timings, share)

        self._system, self._solved = system, (solution, report)
        self._b.array[:], self._x.array[:] = b, x
        self._u_hat.x.array[: len(x)] = x
        del b, x  # To make room for the cell fields.
        self._u_hat.x.scatter_forward()
        dim = self._domain.topology.dim
        fill_cells(self._sigma, solution.stress[:, :dim, :dim])
        fill_cells(self._u, solution.u)
        progress.say(
            f"done: {unknowns:,} unknowns, iteration {report.iterations}, residual {residual:.1e}"
        )
        if doubt := self._scheme.distrust(share):
            warnings.warn(doubt, StiffnessWarning, stacklevel=2)
        return self._u

    @property
    def u(self) -> fem.Function:
        """The displacement: DG0 for order 1, DG1 for order 2."""
        return self._u

    @property
    def u_hat(self) -> fem.Function:
        """The face unknowns: vector DG0 on the submesh of all facets."""
        return self._u_hat

    @property
    def entity_map(self) -> mesh.EntityMap:
        """Links the facet submesh to the mesh, for `fem.form(..., entity_maps=[...])`."""
        return self._entity_map

    @property
    def sigma(self) -> fem.Function:
        """The stress: DG0, of shape (d, d)."""
        return self._sigma

    @property
    def report(self) -> Report:
        """Figures of the last successful solve."""
        return self._results()[1]

    @property
    def A(self) -> PETSc.Mat:
        """The assembled matrix. The iterative solvers do without, so first use is collective."""
        return self._current_system().matrix()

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
        """The PETSc solver. It gets its operators and its defaults at the first solve."""
        return self._solver.ksp

    def _assemble(self, solvable: bool) -> System:
        data = self._inputs.evaluate(self._scheme.cell_quadrature, self._scheme.face_quadrature)
        return self._assembler.build(data, solvable)

    def _current_system(self) -> System:
        if self._system is None:
            self._system = self._assemble(solvable=False)
            self._b.array[:] = self._system.right_hand_side()
        return self._system

    def _results(self) -> tuple[Solution, Report]:
        if self._solved is None:
            raise ValueError("The problem has no results yet. Call problem.solve() first.")
        return self._solved
