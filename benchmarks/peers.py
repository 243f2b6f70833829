"""Standard finite elements, with the fastest settings found; docs/performance.md lists the rest."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from mpi4py import MPI  # noqa: F401  (must load before PETSc)
from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem import petsc

from bodies import BODIES, Body
from cases.measures import hooke, surface

JIT = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math", "-g0"]}
compiled = partial(fem.form, jit_options=JIT)

# The same tolerance, in the same norm, as the package's own CG and MINRES.
CG = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_rtol": 1e-8, "ksp_max_it": 1000}
BLOCKS = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 60,
    "ksp_rtol": 1e-8,
    "ksp_max_it": 1000,
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
}
MUMPS = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
MUMPS |= {"mat_mumps_icntl_7": 5}  # METIS.
TWO_LEVEL = {
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_coarse_eq_limit": 1000,
    "mg_coarse_pc_gamg_threshold": 0.01,
    "mg_levels_ksp_chebyshev_esteig": "0,0.1,0,1.05",
    "mg_coarse_pc_mg_cycle_type": "w",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "pbjacobi",
    "mg_levels_esteig_ksp_type": "cg",
}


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


def lagrange(domain: mesh.Mesh, body: Body, nu: float, solver: str, options: dict) -> Answer:
    """Solve with P2, by "mumps" or by "two-level", which is CG with a P1 coarse level."""
    timings: dict[str, float] = {}
    material = fem.Constant(domain, 1.0), fem.Constant(domain, nu)
    stress = partial(hooke, E=material[0], nu=material[1])
    with timed(timings, "assembly"):
        space, bcs = _held_space(domain, body, 2)
        a = compiled(_energy(stress, space))
        blocks = _matrix(a, bcs, "baij")
        A = _upper_half(blocks)
        b = _right_hand_side(space, body, a, bcs)
    with timed(timings, "setup"):
        ksp = (
            _solver(A, A, MUMPS | options)
            if solver == "mumps"
            else _solver(A, blocks, CG | TWO_LEVEL | options)
        )
        if solver == "two-level":
            _add_linear_level(ksp.getPC(), space, body, bcs, stress)
        ksp.setFromOptions()
        ksp.setUp()
    with timed(timings, "solve"):
        u = fem.Function(space)
        ksp.solve(b, u.x.petsc_vec)
        u.x.scatter_forward()
    with timed(timings, "results"):
        sigma = _interpolate(stress(u), domain)
    return Answer(u, sigma, b.size, ksp.getIterationNumber(), timings, ksp.is_converged)


def taylor_hood(domain: mesh.Mesh, body: Body, nu: float, solver: str, options: dict) -> Answer:
    """Solve with P2-P1, by "mumps", or by "two-level", which is GMRES with that on P2."""
    timings: dict[str, float] = {}
    mu = fem.Constant(domain, 1 / (2 * (1 + nu)))
    compliance = fem.Constant(domain, (1 + nu) * (1 - 2 * nu) / nu)

    def shear(u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        return 2 * mu * ufl.sym(ufl.grad(u))

    with timed(timings, "assembly"):
        (V, bcs), Q = _held_space(domain, body, 2), fem.functionspace(domain, ("Lagrange", 1))
        u, v, p, q = (kind(s) for s in (V, Q) for kind in (ufl.TrialFunction, ufl.TestFunction))
        dx = ufl.dx(degree=2)
        a = compiled(
            [
                [_energy(shear, V), p * ufl.div(v) * dx],
                [q * ufl.div(u) * dx, -compliance * p * q * dx],
            ]
        )
        if solver == "mumps":
            A = petsc.assemble_matrix(a, bcs=bcs)
            A.assemble()
            A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        else:
            block = _matrix(a[0][0], bcs, "baij")
            half = _upper_half(block)
            divergence, mass = _matrix(a[1][0], bcs), _matrix(a[1][1], [])
            gradient = PETSc.Mat().createTranspose(divergence)
            A = PETSc.Mat().createNest([[half, gradient], [divergence, mass]], comm=domain.comm)
        lifted = petsc.create_vector(Q)
        petsc.apply_lifting(lifted, [a[1][0]], [bcs])
        lifted.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        load = _right_hand_side(V, body, a[0][0], bcs)
        b = PETSc.Vec().createWithArray(np.append(load.array, lifted.array), comm=domain.comm)
    with timed(timings, "setup"):
        if solver == "mumps":
            ksp = _solver(A, A, MUMPS | options)
        else:
            schur = mass * (1 + 1 / (2 * mu.value * compliance.value))
            defaults = BLOCKS | {f"fieldsplit_u_{key}": value for key, value in TWO_LEVEL.items()}
            blocks = PETSc.Mat().createNest([[block, gradient], [divergence, schur]], comm=A.comm)
            ksp = _solver(A, blocks, defaults | options)
            ksp.getPC().setType("fieldsplit")
            ksp.getPC().setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
        ksp.setFromOptions()
        ksp.setUp()
        if solver == "two-level":
            displacements = ksp.getPC().getFieldSplitSubKSP()[0]
            displacements.setOperators(half, block)
            _add_linear_level(displacements.getPC(), V, body, bcs, shear)
            displacements.setFromOptions()
    with timed(timings, "solve"):
        x, uh, ph = b.duplicate(), fem.Function(V), fem.Function(Q)
        ksp.solve(b, x)
        uh.x.petsc_vec.array[:], ph.x.petsc_vec.array[:] = np.split(x.array, [load.local_size])
        uh.x.scatter_forward()
        ph.x.scatter_forward()
    with timed(timings, "results"):
        sigma = _interpolate(shear(uh) + ph * ufl.Identity(3), domain)
    return Answer(uh, sigma, b.size, ksp.getIterationNumber(), timings, ksp.is_converged)


def crouzeix_raviart_assembly(domain: mesh.Mesh) -> tuple[float, int]:
    """Return the seconds for sparsity, matrix and vector, and the number of matrix entries."""
    body = BODIES["bracket"]
    space, bcs = _held_space(domain, body, 1, "Crouzeix-Raviart")
    stress = partial(hooke, E=fem.Constant(domain, 1.0), nu=fem.Constant(domain, 0.3))
    a, load = compiled(_energy(stress, space)), compiled(_load(space, body))
    start = time.perf_counter()
    A = _matrix(a, bcs, "baij")
    petsc.assemble_vector(load)
    return time.perf_counter() - start, int(A.getInfo()["nz_used"])


def _held_space(domain: mesh.Mesh, body: Body, degree: int, family: str = "Lagrange") -> tuple:
    space, bcs = fem.functionspace(domain, (family, degree, (3,))), []
    values = {value: fem.Function(space) for *_, value in body.held if value}
    for value, function in values.items():
        function.x.array[:] = value(space.tabulate_dof_coordinates().T).T.ravel()
    for marker, axis, value in body.held:
        part = space if axis is None else space.sub(axis)
        dofs = fem.locate_dofs_topological(
            part, 2, mesh.locate_entities_boundary(domain, 2, marker)
        )
        zero = np.zeros(3) if axis is None else 0.0
        bcs.append(
            fem.dirichletbc(values[value], dofs) if value else fem.dirichletbc(zero, dofs, part)
        )
    return space, bcs


def _energy(stress: Callable, space: fem.FunctionSpace) -> ufl.Form:
    # The rule that is exact on straight cells, which is the usual one on curved cells too.
    dx = ufl.dx(degree=2 * space.ufl_element().degree - 2)
    return ufl.inner(stress(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * dx


def _load(space: fem.FunctionSpace, body: Body) -> ufl.Form:
    marker, traction = body.load
    return ufl.dot(traction(space.mesh), ufl.TestFunction(space)) * surface(space.mesh, marker)


def _right_hand_side(space: fem.FunctionSpace, body: Body, a: fem.Form, bcs: list) -> PETSc.Vec:
    b = petsc.create_vector(space)
    if body.load:
        petsc.assemble_vector(b, compiled(_load(space, body)))
    if any(value for *_, value in body.held):
        petsc.apply_lifting(b, [a], [bcs])
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, bcs)
    return b


def _matrix(form: fem.Form, bcs: list, kind: str | None = None) -> PETSc.Mat:
    A = petsc.create_matrix(form, kind)
    petsc.assemble_matrix(A, form, bcs=bcs)
    A.assemble()
    if kind:
        A.setOption(PETSc.Mat.Option.SPD, True)
    return A


def _upper_half(A: PETSc.Mat) -> PETSc.Mat:
    """Products then read half the memory. DOLFINx cannot assemble into this format."""
    return A.convert("sbaij", PETSc.Mat())


def _attach_rigid_motions(A: PETSc.Mat, space: fem.FunctionSpace) -> None:
    x = space.tabulate_dof_coordinates()
    basis = [la.vector(space.dofmap.index_map, 3) for _ in range(6)]
    for k, axis in enumerate(np.eye(3)):
        basis[k].array[:] = np.tile(axis, len(x))
        basis[3 + k].array[:] = np.cross(axis, x).ravel()
    la.orthonormalize(basis)
    vectors = [vector.petsc_vec.copy() for vector in basis]
    A.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=A.comm))


def _solver(A: PETSc.Mat, P: PETSc.Mat, options: dict) -> PETSc.KSP:
    ksp = PETSc.KSP().create(A.comm)
    ksp.setOptionsPrefix(f"peer{time.monotonic_ns()}_")
    for key, value in options.items():
        PETSc.Options(ksp.prefix)[key] = value
    ksp.setOperators(A, P)
    return ksp


def _add_linear_level(
    pc: PETSc.PC, space: fem.FunctionSpace, body: Body, bcs: list, stress: Callable
) -> None:
    coarse, coarse_bcs = _held_space(space.mesh, body, 1)
    interpolation = petsc.interpolation_matrix(coarse, space)
    interpolation.assemble()
    masks = interpolation.createVecLeft(), interpolation.createVecRight()
    for mask, held in zip(masks, (bcs, coarse_bcs), strict=True):
        mask.set(1)
        petsc.set_bc(mask, held, alpha=0)
    interpolation.diagonalScale(*masks)
    interpolation = _without_zeros(interpolation)
    matrix = _matrix(compiled(_energy(stress, coarse)), coarse_bcs, "aij")
    _attach_rigid_motions(matrix, coarse)
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGSmoother(1).setOperators(*pc.getOperators())
    pc.getMGCoarseSolve().setOperators(matrix)


def _without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """DOLFINx stores twelve entries in each row of an interpolation, of which two at most count."""
    starts, columns, values = matrix.getValuesCSR()
    kept = np.abs(values) > 1e-12
    starts = np.append(0, np.cumsum(kept, dtype=starts.dtype))[starts].astype(starts.dtype)
    csr = starts, columns[kept], values[kept]
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)


def _interpolate(stress: ufl.core.expr.Expr, domain: mesh.Mesh) -> fem.Function:
    sigma = fem.Function(fem.functionspace(domain, ("DG", 1, (3, 3))))
    points = sigma.function_space.element.interpolation_points
    sigma.interpolate(fem.Expression(stress, points, jit_options=JIT))
    return sigma
