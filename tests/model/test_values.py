"""Every kind of value means the same, and a second solve sees what has changed."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import integrate, plane
from helpers import (
    assert_close,
    cantilever,
    left,
    on_every_cell,
    planar,
    right,
    shuffled,
    values,
)


def linear(x):
    return [1 + x[0] + 2 * x[1], 0.5 - x[1], 0.25 * x[0]]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@on_every_cell
def test_varying_kinds_agree(cell, order):
    domain, dim = shuffled(cell), grids.DIMENSION[cell]
    function = fem.Function(fem.functionspace(domain, ("Lagrange", 1, (dim,))))
    function.interpolate(lambda x: np.array(linear(x)[:dim]))
    entries = linear(ufl.SpatialCoordinate(domain))[:dim]
    results = []
    for value in (lambda x: linear(x)[:dim], function, ufl.as_vector(entries), entries):
        bcs = [fcfv.Displacement(plane(2 * (dim - 2), 0), value), fcfv.Traction(right, value)]
        results.append(values(cantilever(domain, order, bcs=bcs, f=value).solve()))
    for result in results[1:]:
        assert_close(result, results[0], 1e-11)


def test_uniform_kinds_agree():
    domain = planar("triangle")
    two, vector = fem.Constant(domain, 2.0), fem.Constant(domain, (1.0, 2.0))
    kinds = [(1, 2), np.array([1, 2]), vector, (1, two), 2 * vector / two, lambda x: (1, 2)]
    results = [values(cantilever(domain, f=f).solve()) for f in kinds]
    for result in results[1:]:
        assert_close(result, results[0], 1e-12)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_pressure_is_a_traction_against_the_normal(order):
    domain = planar("quadrilateral")
    domain.geometry.x[:, 1] *= 1 + domain.geometry.x[:, 0] ** 2
    p = 1 + ufl.SpatialCoordinate(domain)[0]

    def top(x):
        return np.isclose(x[1], 1 + x[0] ** 2)

    loads = fcfv.Pressure(top, p), fcfv.Traction(top, -p * ufl.FacetNormal(domain))
    problems = [cantilever(domain, order, bcs=[fcfv.Displacement(left, 0), load]) for load in loads]
    assert_close(*(values(problem.solve()) for problem in problems), 1e-12)


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_solving_again(order, pc_type):
    domain = planar("tetrahedron")
    young, shift, load = (fem.Constant(domain, v) for v in (1.0, (0.0, 0, 0), (0.0, 1, 0)))
    bcs = [fcfv.Displacement(left, shift), fcfv.Traction(right, load)]
    options = {"pc_type": pc_type, "ksp_rtol": 1e-12}
    problem = cantilever(
        domain, order, material=fcfv.Isotropic(young, 0.3), bcs=bcs, petsc_options=options
    )
    u = problem.solve()
    first, matrix, solver = values(u), problem.A, problem.solver

    load.value[:], shift.value[:] = (0, 3, 0), (1, 2, 3)
    assert problem.solve() is u
    assert_close(values(u), 3 * first + (1, 2, 3))
    assert problem.A is matrix and "setup" not in problem.report.timings

    young.value = 6.0
    assert_close(values(problem.solve()), first / 2 + (1, 2, 3))
    assert problem.A is matrix and problem.solver is solver
    assert_close((problem.A * problem.x).array, problem.b.array, scale=problem.b.norm())


def test_results_work_in_forms():
    domain = planar("triangle")
    problem = cantilever(domain)
    u, ds = problem.solve(), ufl.ds(domain)
    assert integrate(domain, ufl.inner(problem.sigma, ufl.grad(u)) * ufl.dx) == pytest.approx(
        2 * fcfv.strain_energy(problem) * (1 - problem.report.stabilisation_share)
    )
    form = fem.form(problem.u_hat[1] * ds, entity_maps=[problem.entity_map])
    assert domain.comm.allreduce(fem.assemble_scalar(form)) == pytest.approx(
        integrate(domain, u[1] * ds)
    )
