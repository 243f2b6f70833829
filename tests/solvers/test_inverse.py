"""`problem.solver.solve(b, z)` inverts `problem.A`, whichever solver the problem has."""

import gc
import weakref

from petsc4py import PETSc

import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, sides
from cases.measures import plane
from helpers import DIRECT, WORLD, cantilever, left, right, slow_for, steel_like, values

pytestmark = pytest.mark.filterwarnings("ignore::dolfinx_fcfv.AccuracyWarning")
SOLVERS = [("cholesky", 0.3), ("mg", 0.3), ("fieldsplit", 0.4999), ("fieldsplit", 0.5)]
SOLVERS += [("cholesky", 0.5), ("cholesky", 0.49999999), ("gamg", 0.3)]


def gap(found, wanted):
    return (found - wanted).norm() / wanted.norm()


def solved_for(problem, b):
    problem.solver.solve(b, z := b.duplicate())
    return z


def model(kind, cell):
    dim = grids.DIMENSION[cell]
    push, clamp = np.array([-1, 0.2, 0.1])[:dim] / 100, fcfv.Displacement(left, 0)
    domain = grids.unit(cell, 3)
    if kind == "prescribed":
        bcs = [fcfv.Symmetry(left), fcfv.Spring(plane(1, 0), 2), fcfv.Displacement(right, push)]
        return domain, {"bcs": bcs, "initial_strain": 0.01, "f": push}
    if kind == "rigid":
        bcs = [clamp, fcfv.Rigid(right), fcfv.Displacement(right, 0.01, [0])]
        return domain, {"bcs": [*bcs, fcfv.Pressure(plane(1, 1), 0.01)]}
    if kind == "periodic":
        step = np.eye(3)[:, :1]
        bcs = [fcfv.Periodic(left, lambda x: x + step, push), fcfv.Displacement(plane(1, 0), 0)]
        return domain, {"bcs": bcs}
    if kind == "free":
        bcs = [fcfv.Pressure(left, 0.01), fcfv.Pressure(right, 0.01)]
        return domain, {"bcs": bcs, "free_modes": "project"}
    ones = np.ones(dim)
    halves = (0 * ones, ones - np.eye(dim)[0] / 2, [2] * dim), (np.eye(dim)[0] / 2, ones, [3] * dim)
    domain = blocks(cell, *halves)
    faces = sides(domain, lambda x: x[0], 0.5)
    if kind == "bond":
        bcs = [clamp, fcfv.Bonded(*faces), fcfv.Rigid(right), fcfv.Force(right, push)]
        return domain, {"bcs": bcs, "f": push}
    contact = fcfv.Contact(*faces, friction=0.1, interference=0.003)
    return domain, {"bcs": [clamp, contact, fcfv.Displacement(right, push)]}


@pytest.mark.parametrize(("pc_type", "nu"), SOLVERS)
@pytest.mark.parametrize("kind", ["prescribed", "rigid", "periodic", "free", "bond", "contact"])
@pytest.mark.parametrize("cell", slow_for(["triangle", "hexahedron"], "hexahedron"))
def test_b_gives_x_and_any_vector_is_solved_for(cell, kind, pc_type, nu):
    domain, options = model(kind, cell)
    problem = cantilever(domain, 3, nu, petsc_options={"pc_type": pc_type}, **options)
    before = values(problem.solve())
    assert gap(solved_for(problem, problem.b), problem.x) < (2e-5 if nu == 0.5 else 1e-6)
    assert np.array_equal(values(problem.u), before)
    if kind != "free" and nu < 0.4999999:
        (wanted := problem.x.duplicate()).setRandom()
        assert gap(solved_for(problem, problem.A @ wanted), wanted) < 1e-4


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("nu", slow_for([0.3, 0.4999, 0.5], 0.4999))
def test_the_default_solvers_in_3d(order, nu):
    problem = cantilever(grids.unit("tetrahedron", {3: 6, 4: 5}.get(order, 8)), order, nu)
    problem.solve()
    assert not problem.report.solver.startswith("direct")
    assert gap(solved_for(problem, problem.b), problem.x) < (1e-5 if nu == 0.5 else 1e-6)
    assert problem.solver.getConvergedReason() > 0


@pytest.mark.parametrize("pc_type", ["cholesky", "fieldsplit"])
def test_rubber_that_steel_encloses(pc_type):
    def inside(x):
        return np.maximum(abs(x[0] - 0.5), abs(x[1] - 0.5)) < 0.25

    domain = grids.unit("triangle", 4)
    young, nu = (lambda x, pair=pair: np.where(inside(x), *pair) for pair in ((5, 2e5), (0.5, 0.3)))
    material = steel_like(domain, young, nu)
    problem = cantilever(domain, 3, material=material, petsc_options={"pc_type": pc_type})
    problem.solve()
    assert gap(solved_for(problem, problem.b), problem.x) < 1e-4


def test_before_a_solve_and_by_the_other_methods():
    problem = cantilever(grids.unit("triangle", 3), 3, petsc_options={"pc_type": "mg"})
    z = problem.solver(problem.b)
    problem.solve()
    assert gap(z, problem.x) < 1e-6
    problem.solver.solveTranspose(z := problem.b.copy(), z)
    assert gap(z, problem.x) < 1e-6
    given, found = (PETSc.Mat().createDense((z.sizes, 2), comm=z.comm).setUp() for _ in range(2))
    given.getDenseArray()[:] = np.outer(problem.b.array, (1, -2))
    problem.solver.matSolve(given, found)
    assert np.allclose(found.getDenseArray(), np.outer(problem.x.array, (1, -2)), 0, 1e-6)


def test_bad_vectors_and_the_life_of_the_solver():
    problem = cantilever(grids.unit("triangle", 2), petsc_options=DIRECT)
    problem.solve()
    solver, x, b = problem.solver, problem.x, problem.b.copy()
    assert solver is problem.solver and isinstance(solver, PETSc.KSP)
    with pytest.raises(ValueError, match="laid out as"):
        solver.solve(PETSc.Vec().createMPI(5, comm=WORLD), x.duplicate())
    with pytest.raises(ValueError, match="not finite"):
        solver.solve(b * np.nan, x.duplicate())
    alive = weakref.ref(problem)
    del problem
    assert gap(solver(b), x) < 1e-10
    gc.collect()
    gc.disable()
    del solver
    is_freed = alive() is None
    gc.enable()
    assert is_freed


@pytest.mark.parametrize("kind", ["prescribed", "rigid", "free", "bond"])
def test_an_adjoint_gives_the_gradient_of_finite_differences(kind):
    domain, options = model(kind, "triangle")
    slope = [1.0]
    material = steel_like(domain, lambda x: np.exp(slope[0] * (x[0] + x[1])))
    problem = cantilever(domain, 3, material=material, **options)
    problem.solve()
    (weights := problem.x.duplicate()).setRandom()
    adjoint, x = solved_for(problem, weights), problem.x.copy()
    changes = []
    for slope[0] in (1 + 1e-4, 1 - 1e-4):
        problem.solve()
        changes.append((weights.dot(problem.x), adjoint.dot(problem.b - problem.A @ x)))
    by_differences, by_adjoint = np.subtract(*changes)
    assert by_adjoint == pytest.approx(by_differences, rel=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_inverse_of_a_free_body_is_symmetric(order):
    domain, options = model("free", "triangle")
    problem = cantilever(domain, order, **options)
    problem.solve()
    (weights := problem.x.duplicate()).setRandom()
    adjoint = solved_for(problem, weights)
    assert adjoint.dot(problem.b) == pytest.approx(weights.dot(problem.x), rel=1e-8)
