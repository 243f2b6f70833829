"""Standard finite elements on the bracket, configured as in DOLFINx's own demos, then tuned."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401  (must load before PETSc)
from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem import petsc

from cases import bracket
from cases.measures import hooke, surface

# The same tolerance, in the same norm, as the package's own CG and MINRES.
CG = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_rtol": 1e-8, "ksp_max_it": 400}
MINRES = {"ksp_type": "minres", "ksp_rtol": 1e-8, "ksp_max_it": 1000}
MUMPS = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
# The fastest of the settings tried; docs/performance.md lists them.
GAMG = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",
}
TWO_LEVEL = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "pbjacobi",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_mg_cycle_type": "w",
} | {f"mg_coarse_{key}": value for key, value in GAMG.items()}


@dataclass
class Answer:
    """What a method found, and what it cost."""

    u: fem.Function
    sigma: fem.Function
    unknowns: int
    iterations: int
    timings: dict[str, float]
    converged: bool = True


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's wall time to a stage."""
    start = time.perf_counter()
    yield
    timings[stage] = timings.get(stage, 0) + time.perf_counter() - start


def lagrange(domain: mesh.Mesh, nu: float, degree: int, solver: str) -> Answer:
    """Solve with P1 or P2, by "gamg", "mumps" or "two-level" (P2 with a P1 coarse level)."""
    timings: dict[str, float] = {}
    material = fem.Constant(domain, 1.0), fem.Constant(domain, nu)

    def energy(space: fem.FunctionSpace) -> ufl.Form:
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        return ufl.inner(hooke(u, *material), ufl.grad(v)) * ufl.dx

    with timed(timings, "assembly"):
        space, clamp = _clamped_space(domain, degree)
        A = _matrix(energy(space), space, clamp)
        b = petsc.assemble_vector(fem.form(_load(space)))
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        clamp.set(b.array_w)
    with timed(timings, "setup"):
        options = {"gamg": CG | GAMG, "mumps": MUMPS, "two-level": CG | TWO_LEVEL}[solver]
        ksp = _solver(A, A, options)
        if solver == "two-level":
            _add_linear_level(ksp.getPC(), space, clamp, energy)
        ksp.setFromOptions()
        ksp.setUp()
    with timed(timings, "solve"):
        u = fem.Function(space)
        ksp.solve(b, u.x.petsc_vec)
        u.x.scatter_forward()
    with timed(timings, "results"):
        sigma = _interpolate(hooke(u, *material), domain, degree - 1)
    return Answer(u, sigma, b.size, ksp.getIterationNumber(), timings, ksp.is_converged)


def taylor_hood(domain: mesh.Mesh, nu: float, solver: str) -> Answer:
    """Solve with P2-P1, by "mumps", or by MINRES with "gamg" or "two-level" on the P2 block."""
    timings: dict[str, float] = {}
    mu = fem.Constant(domain, 1 / (2 * (1 + nu)))
    compliance = fem.Constant(domain, (1 + nu) * (1 - 2 * nu) / nu)

    def shear(space: fem.FunctionSpace) -> ufl.Form:
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        return 2 * mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) * ufl.dx

    with timed(timings, "assembly"):
        (V, clamp), Q = _clamped_space(domain, 2), fem.functionspace(domain, ("Lagrange", 1))
        u, v, p, q = (kind(s) for s in (V, Q) for kind in (ufl.TrialFunction, ufl.TestFunction))
        mass = p * q * ufl.dx
        a = [
            [shear(V), p * ufl.div(v) * ufl.dx],
            [q * ufl.div(u) * ufl.dx, -compliance * p * q * ufl.dx],
        ]
        kind = "mpi" if solver == "mumps" else "nest"
        A = petsc.assemble_matrix(fem.form(a), bcs=[clamp], kind=None if kind == "mpi" else kind)
        A.assemble()
        load = petsc.assemble_vector(fem.form(_load(V)))
        load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        clamp.set(load.array_w)
        size = load.local_size + Q.dofmap.index_map.size_local
        b = PETSc.Vec().createMPI((size, None), comm=domain.comm)
        b.array[: load.local_size] = load.array
    with timed(timings, "setup"):
        if solver == "mumps":
            A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            ksp = _solver(A, A, MUMPS)
        else:
            block = A.getNestSubMatrix(0, 0)
            _attach_rigid_motions(block, V)
            schur = petsc.assemble_matrix(fem.form(mass))
            schur.assemble()
            schur.scale(float(compliance.value + 1 / (2 * mu.value)))
            inner = GAMG if solver == "gamg" else TWO_LEVEL
            options = MINRES | {f"fieldsplit_u_{key}": value for key, value in inner.items()}
            options |= {"pc_fieldsplit_type": "additive", "fieldsplit_p_pc_type": "bjacobi"}
            options |= {"fieldsplit_p_sub_pc_type": "icc"}
            blocks = PETSc.Mat().createNest([[block, None], [None, schur]], comm=domain.comm)
            ksp = _solver(A, blocks, options)
            ksp.getPC().setType("fieldsplit")
            ksp.getPC().setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        if solver == "two-level":
            displacements = ksp.getPC().getFieldSplitSubKSP()[0]
            _add_linear_level(displacements.getPC(), V, clamp, shear)
            displacements.setFromOptions()
    with timed(timings, "solve"):
        x, uh, ph = b.duplicate(), fem.Function(V), fem.Function(Q)
        ksp.solve(b, x)
        uh.x.petsc_vec.array[:], ph.x.petsc_vec.array[:] = np.split(x.array, [load.local_size])
        uh.x.scatter_forward()
        ph.x.scatter_forward()
    with timed(timings, "results"):
        sigma = _interpolate(2 * mu * ufl.sym(ufl.grad(uh)) + ph * ufl.Identity(3), domain, 1)
    return Answer(uh, sigma, b.size, ksp.getIterationNumber(), timings, ksp.is_converged)


def crouzeix_raviart_assembly(domain: mesh.Mesh) -> tuple[float, int]:
    """Return the seconds for sparsity, matrix and vector, and the number of matrix entries."""
    space, clamp = _clamped_space(domain, 1, "Crouzeix-Raviart")
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stress = hooke(u, fem.Constant(domain, 1.0), fem.Constant(domain, 0.3))
    a, load = fem.form(ufl.inner(stress, ufl.grad(v)) * ufl.dx), fem.form(_load(space))
    start = time.perf_counter()
    A = petsc.assemble_matrix(a, bcs=[clamp])
    A.assemble()
    petsc.assemble_vector(load)
    return time.perf_counter() - start, int(A.getInfo()["nz_used"])


def _clamped_space(domain: mesh.Mesh, degree: int, family: str = "Lagrange") -> tuple:
    space = fem.functionspace(domain, (family, degree, (3,)))
    dofs = fem.locate_dofs_topological(
        space, 2, mesh.locate_entities_boundary(domain, 2, bracket.wall)
    )
    return space, fem.dirichletbc(np.zeros(3), dofs, space)


def _load(space: fem.FunctionSpace) -> ufl.Form:
    traction = fem.Constant(space.mesh, bracket.TRACTION)
    return ufl.dot(traction, ufl.TestFunction(space)) * surface(space.mesh, bracket.top)


def _matrix(form: ufl.Form, space: fem.FunctionSpace, clamp: fem.DirichletBC) -> PETSc.Mat:
    A = petsc.assemble_matrix(fem.form(form), bcs=[clamp])
    A.assemble()
    _attach_rigid_motions(A, space)
    return A


def _attach_rigid_motions(A: PETSc.Mat, space: fem.FunctionSpace) -> None:
    x = space.tabulate_dof_coordinates()
    basis = [la.vector(space.dofmap.index_map, 3) for _ in range(6)]
    for k, axis in enumerate(np.eye(3)):
        basis[k].array[:] = np.tile(axis, len(x))
        basis[3 + k].array[:] = np.cross(axis, x).ravel()
    la.orthonormalize(basis)
    vectors = [vector.petsc_vec.copy() for vector in basis]
    A.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=A.comm))
    A.setOption(PETSc.Mat.Option.SPD, True)


def _solver(A: PETSc.Mat, P: PETSc.Mat, options: dict) -> PETSc.KSP:
    ksp = PETSc.KSP().create(A.comm)
    ksp.setOptionsPrefix(f"peer{time.monotonic_ns()}_")
    for key, value in options.items():
        PETSc.Options(ksp.prefix)[key] = value
    ksp.setOperators(A, P)
    return ksp


def _add_linear_level(
    pc: PETSc.PC, space: fem.FunctionSpace, clamp: fem.DirichletBC, energy: object
) -> None:
    coarse, coarse_clamp = _clamped_space(space.mesh, 1)
    interpolation = petsc.interpolation_matrix(coarse, space)
    interpolation.assemble()
    masks = interpolation.createVecLeft(), interpolation.createVecRight()
    for mask, held in zip(masks, (clamp, coarse_clamp), strict=True):
        mask.set(1)
        held.set(mask.array_w)
    interpolation.diagonalScale(*masks)
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGCoarseSolve().setOperators(_matrix(energy(coarse), coarse, coarse_clamp))


def _interpolate(stress: ufl.core.expr.Expr, domain: mesh.Mesh, degree: int) -> fem.Function:
    sigma = fem.Function(fem.functionspace(domain, ("DG", degree, (3, 3))))
    sigma.interpolate(fem.Expression(stress, sigma.function_space.element.interpolation_points))
    return sigma
