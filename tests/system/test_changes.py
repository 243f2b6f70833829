"""A second solve follows whatever has changed since the first."""

from petsc4py import PETSc

import numpy as np
import pytest
import ufl
from dolfinx import fem

import dolfinx_fcfv as fcfv
from cases.measures import plane
from helpers import CELLS, assert_close, cantilever, facets, left, planar, right, table, values


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", CELLS[::3])
def test_a_moved_mesh(cell, order):
    domain = planar(cell)
    f, (wall, end) = ufl.SpatialCoordinate(domain), (facets(domain, m) for m in (left, right))
    problem = cantilever(
        domain, order, bcs=[fcfv.Displacement(left, 0), fcfv.Pressure(right, lambda x: x[1])], f=f
    )
    problem.solve()
    domain.geometry.x[:, 0] += 1 + domain.geometry.x[:, 0] + domain.geometry.x[:, 1] / 3
    bcs = [fcfv.Displacement(wall, 0), fcfv.Pressure(end, lambda x: x[1])]
    fresh = cantilever(domain, order, bcs=bcs, f=f)
    assert_close(values(problem.solve()), values(fresh.solve()))
    assert_close(table(problem.u_hat)[0], table(fresh.u_hat)[0])
    assert_close(fcfv.reaction(problem, wall).moment, fcfv.reaction(fresh, wall).moment)


def test_a_move_that_breaks_the_mesh_loses_nothing():
    problem = cantilever(domain := planar("triangle"))
    before, x = values(problem.solve()), domain.geometry.x.copy()
    domain.geometry.x[:, 0] = 0
    for _ in range(2):
        with pytest.raises(ValueError, match="zero volume"):
            problem.solve()
    domain.geometry.x[:] = x
    assert_close(values(problem.solve()), before)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_edited_conditions(order):
    domain, components = planar("triangle"), [0]
    first, second = fem.Constant(domain, 1.0), fem.Constant(domain, -3.0)
    load, top = [first, 0], facets(domain, plane(1, 1))
    bcs = [fcfv.Displacement(left, 0), fcfv.Traction(top, load)]
    problem = cantilever(domain, order, bcs=bcs)
    earlier = values(problem.solve())
    for edit in (
        lambda: bcs.append(fcfv.Displacement(right, (0.1, 0.2), components)),
        lambda: components.__setitem__(0, 1),
        lambda: components.append(0),
        lambda: load.__setitem__(1, second),
        bcs.pop,
        lambda: top.fill(top[0] if len(top) else 0),
    ):
        edit()
        found = values(problem.solve())
        assert_close(found, values(cantilever(domain, order, bcs=list(bcs)).solve()))
        assert np.abs(found - earlier).max() > 1e-3
        earlier = found


@pytest.mark.parametrize("pc_type", ["cholesky", "mg"])
def test_a_kept_matrix_stays_current(pc_type):
    young = fem.Constant(domain := planar("triangle"), 1.0)
    material = fcfv.Isotropic(young, 0.3, "strain")
    problem = cantilever(domain, material=material, petsc_options={"pc_type": pc_type})
    kept, size = problem.A, problem.A.norm()
    for value in (5.0, 2.0, 1.0):
        young.value = value
        problem.solve()
        assert kept.norm() == pytest.approx(value * size)
        assert (kept * problem.x - problem.b).norm() < 1e-6 * problem.b.norm()


def test_settings_on_the_solver_come_first():
    young = fem.Constant(domain := planar("tetrahedron"), 1.0)
    options, nu = {"pc_type": "mg", "ksp_rtol": 1e-2}, fem.Constant(domain, 0.3)
    problem = cantilever(domain, material=fcfv.Isotropic(young, nu), petsc_options=options)
    ksp = problem.solver
    ksp.setTolerances(rtol=1e-8)
    for young.value in (1.0, 2.0):
        problem.solve()
        assert ksp.rtol == 1e-8 and problem.report.residual < 1e-7
    nu.value = 0.0  # Or the last result would be right already.
    ksp.setTolerances(rtol=1e-3)
    ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
    problem.solve()
    assert problem.report.residual > 1e-7
    assert ksp.getNormType() == PETSc.KSP.NormType.PRECONDITIONED

    ksp.setType("gmres")
    ksp.getPC().setType("gamg")
    pc = ksp.getPC()
    for young.value in (2.0, 3.0):
        problem.solve()
        assert problem.report.solver == "gmres + gamg" and ksp.getPC() == pc
