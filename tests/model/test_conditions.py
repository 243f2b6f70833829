"""Conditions, against uniform states that order 2 reproduces exactly."""

import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

import dolfinx_fcfv as fcfv
from cases import cylinder, grids
from cases.measures import plane, relative_error
from helpers import assert_close, cantilever, facets, left, planar, right, table, values

bottom = plane(1, 0)
BAR = fcfv.Isotropic(2, 0.25, "stress")


def assert_stretched(problem, strain, shift=0):
    x, u = table(problem.solve())
    assert_close(u, x * (strain, -strain / 4) + (shift, 0))


@pytest.mark.parametrize(
    "end",
    [
        [fcfv.Traction(right, (1, 0))],
        [fcfv.Pressure(right, -1)],
        [fcfv.Traction(right, (0.25, 0)), fcfv.Pressure(right, -0.25), fcfv.Force(right, (0.5, 0))],
        [fcfv.NormalDisplacement(right, 0.5)],
        [fcfv.Displacement(right, 0.5, components=0)],
        [fcfv.Displacement(right, (0.5, 9), components=[0])],
        [fcfv.Displacement(right, lambda x: (-x[1] / 8, 0.5), components=[1, 0])],
        [fcfv.Displacement(right, [0.5], [0]), fcfv.NormalDisplacement(right, 0.5)],
        [fcfv.Displacement(right, lambda x: -x[1] / 8, 1), fcfv.Traction(right, (1, 0))],
        [fcfv.Spring(right, (6, 0)), fcfv.Traction(right, (4, 0))],
    ],
)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_ways_to_stretch_a_bar(order, end):
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(bottom), *end]
    assert_stretched(cantilever(planar("quadrilateral"), order, material=BAR, bcs=bcs), 0.5)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_spring_alone_supports_a_body(order):
    domain = planar("triangle")
    n = ufl.FacetNormal(domain)
    bcs = [fcfv.Spring(left, 4 * ufl.outer(n, n)), fcfv.Symmetry(bottom), fcfv.Pressure(right, -1)]
    problem = cantilever(domain, order, material=BAR, bcs=bcs)
    assert_stretched(problem, 0.5, shift=0.25)
    assert_close(fcfv.reaction(problem, left).force, (-1, 0))


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_spring_couples_a_held_direction_to_a_free_one(order):
    bcs = [fcfv.Displacement(left, 1, 0), fcfv.Spring(left, [[2, 1], [1, 4]])]
    u = values(cantilever(planar("triangle"), order, bcs=bcs).solve())
    assert_close(u, (1, -0.25))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_force_is_a_total(order):
    domain = grids.box("tetrahedron", 2, (1, 2, 3))
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (1, 2, 3))]
    problem = cantilever(domain, order, bcs=bcs)
    problem.solve()
    assert_close(fcfv.reaction(problem, left).force, (-1, -2, -3))


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_three_inclined_planes_meet_in_a_corner(cell, order, pc_type):
    results, turn = [], Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    for Q, shift in ((np.eye(3), 0), (turn, (5, -3, 2))):
        domain = planar(cell)
        bcs = [fcfv.Symmetry(facets(domain, plane(axis, 0))) for axis in range(3)]
        bcs.append(fcfv.Traction(facets(domain, right), Q @ (1, 2, 3)))
        domain.geometry.x[:] = domain.geometry.x @ Q.T + shift
        options = {"pc_type": pc_type, "ksp_rtol": 1e-12}
        problem = cantilever(domain, order, bcs=bcs, f=Q @ (0, 1, -1), petsc_options=options)
        results.append(values(problem.solve()) @ Q)
    assert_close(*results)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(("cell", "n"), [("triangle", 16), ("hexahedron", 12)])
@pytest.mark.parametrize(("order", "rate", "bound"), [(1, 0.8, 0.1), (2, 1.8, 2e-3)])
def test_sector_gives_lames_solution(order, rate, bound, cell, n, nu):
    errors = []
    for domain in (cylinder.create_mesh(cell, n), cylinder.create_mesh(cell, 2 * n)):
        problem = cylinder.create_problem(domain, nu, order=order, petsc_options={"ksp_rtol": 1e-5})
        u, sigma = cylinder.exact(domain, nu)
        errors.append([relative_error(problem.solve(), u), relative_error(problem.sigma, sigma)])
    assert (np.log2(np.divide(*errors)) > (rate, 0.8)).all()
    assert (np.array(errors[1]) < (bound, 0.1)).all()
