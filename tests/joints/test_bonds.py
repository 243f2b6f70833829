"""Bonds between unlike meshes, against exact solutions and the same body in one mesh."""

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import assemblies, grids
from cases.assemblies import blocks, side, sides
from cases.measures import plane, relative_error
from helpers import CELLS, DIRECT, assert_close, left, steel_like, values

slow = pytest.mark.slow
TIGHT = {"ksp_rtol": 1e-11}


def bar(cell, first, second):
    """Two unit boxes end to end, with so many cells across, and the facets between them."""
    domain = blocks(
        cell, ((0, 0, 0), (1, 1, 1), (2, first, first)), ((1, 0, 0), (2, 1, 1), (2, second, second))
    )
    return domain, sides(domain, lambda x: x[0], 1)


def bent(cell, first, second, order, nu=0.3, swap=False, **options):
    """Return the error of the stress in pure bending."""
    domain, faces = bar(cell, first, second)
    dim = domain.topology.dim

    def traction(sign):
        return lambda x: (sign * (x[1] - 0.5), 0, 0)[:dim]

    bcs = [fcfv.Traction(left, traction(-1)), fcfv.Traction(plane(0, 2), traction(1))]
    bcs.append(fcfv.Bonded(*faces[:: -1 if swap else 1]))
    material = steel_like(domain, nu=nu)
    problem = fcfv.ElasticityProblem(
        domain, material, order=order, bcs=bcs, free_modes="project", **options
    )
    problem.solve()
    axis = ufl.unit_vector(0, dim)
    exact = (ufl.SpatialCoordinate(domain)[1] - 0.5) * ufl.outer(axis, axis)
    return relative_error(problem.sigma, exact)


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    "counts", [(2, 3), (4, 1), pytest.param((1, 4), marks=slow), pytest.param((8, 2), marks=slow)]
)
def test_pure_bending_is_exact(cell, counts, order):
    assert bent(cell, *counts, order) < 1e-8


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize(("nu", "pc"), [(0.3, "mg"), (0.5, "fieldsplit"), (0.5, "cholesky")])
def test_every_solver_bends_it_exactly(nu, pc, order):
    options = TIGHT | {"pc_type": pc}
    assert bent("tetrahedron", 2, 3, order, nu, swap=True, petsc_options=options) < 1e-8


def cantilever(domain, *joints, order=4, material=None, **options):
    dim = domain.topology.dim
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 2), (0.3, -1, 0.2)[:dim]), *joints]
    problem = fcfv.ElasticityProblem(
        domain, material or steel_like(domain), order=order, bcs=bcs, **options
    )
    problem.solve()
    return problem


@pytest.mark.parametrize("order", [3, 4])
def test_forces_balance_on_both_sides_and_in_sections(order):
    domain, faces = bar("tetrahedron", 3, 2)
    problem = cantilever(domain, fcfv.Bonded(*faces), order=order, f=(0, 0, 0.5))
    first, second = (fcfv.reaction(problem, facets, about=(1, 0.5, 0.5)) for facets in faces)
    assert_close(first.force, [0.3, -1, 0.7])
    assert_close(first.moment, [0, -0.45, -1])
    assert_close([second.force, second.moment], [-first.force, -first.moment])
    assert_close(fcfv.section(problem, (1.2, 0, 0), (1, 0, 0)).force, [0.3, -1, 0.6])
    assert_close(fcfv.section(problem, (0.9, 0, 0), (1, 0, 0)).force, [0.3, -1, 0.75])


def test_a_body_force_and_a_thermal_strain_pass_exactly():
    domain, faces = bar("tetrahedron", 3, 2)
    bcs = [fcfv.Traction(left, (-2, 0, 0)), fcfv.Bonded(*faces)]
    loads = {"f": (1, 0, 0), "initial_strain": lambda x: x[1] + x[0], "free_modes": "project"}
    problem = fcfv.ElasticityProblem(domain, steel_like(domain), order=3, bcs=bcs, **loads)
    problem.solve()
    x, axis = ufl.SpatialCoordinate(domain), ufl.unit_vector(0, 3)
    assert relative_error(problem.sigma, (2 - x[0]) * ufl.outer(axis, axis)) < 1e-8


def test_the_matrix_holds_the_solution():
    domain, faces = bar("triangle", 3, 5)
    bcs = [
        fcfv.Displacement(left, (0.1, 0.2)),
        fcfv.Rigid(plane(0, 2)),
        fcfv.Force(plane(0, 2), (0, 0.01)),
    ]
    for joint in (fcfv.Bonded(*faces), fcfv.Contact(*faces, friction=0.5, interference=0.06)):
        held = fcfv.Displacement(plane(0, 2), 0.05, components=0)
        for conditions in ([*bcs, held, joint], [bcs[0], held, joint]):
            problem = fcfv.ElasticityProblem(domain, steel_like(domain), order=3, bcs=conditions)
            problem.solve()
            assert (problem.A @ problem.x - problem.b).norm() < 1e-10 * problem.b.norm()


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_a_lap_joint_that_overlaps_in_part(cell):
    def lap(fine):
        lower = (0, 0, 0), (1.25, 0.25, 0.25), (10, 2, 2)
        domain = blocks(cell, lower, ((0.75, 0.25, 0), (2, 0.5, 0.25), (fine, 3, 3)))
        return cantilever(domain, fcfv.Bonded(*sides(domain, lambda x: x[1], 0.25)))

    # With 10 cells, both ends of the lap are at vertices of both meshes.
    unlike, aligned = lap(17), lap(10)
    assert fcfv.strain_energy(unlike) == approx(fcfv.strain_energy(aligned), rel=0.02)
    assert fcfv.reaction(unlike, left).force[1] == approx(1)


@pytest.mark.parametrize("options", [DIRECT, TIGHT | {"pc_type": "mg"}])
def test_a_washer_one_cell_thick_between_two_bonds(options):
    domain = blocks(
        "tetrahedron",
        ((0, 0, 0), (1, 1, 1), (2, 4, 4)),
        ((1, 0, 0), (1.3, 1, 1), (1, 3, 3)),
        ((1.3, 0, 0), (2, 1, 1), (2, 2, 2)),
    )
    bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in range(3)] + [fcfv.Pressure(plane(0, 2), 3)]
    bcs += [fcfv.Bonded(*sides(domain, lambda x: x[0], at)) for at in (1, 1.3)]
    problem = fcfv.ElasticityProblem(
        domain, steel_like(domain), order=3, bcs=bcs, petsc_options=options
    )
    problem.solve()
    assert_close(values(problem.sigma), np.eye(9)[0] * -3, 1e-8)


@pytest.mark.parametrize("stiffer", [1e-5, 1e5])
def test_multigrid_bears_steel_on_rubber(stiffer):
    domain, faces = bar("tetrahedron", 3, 5)
    material = fcfv.Isotropic(lambda x: np.where(x[0] > 1, stiffer, 1), 0.3)
    iterative, direct = (
        cantilever(domain, fcfv.Bonded(*faces), order=3, material=material, petsc_options=options)
        for options in ({"pc_type": "mg"}, DIRECT)
    )
    assert_close(values(iterative.sigma), values(direct.sigma), 1e-5)
    assert iterative.report.iterations < 90


@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
@pytest.mark.parametrize("order", [3, pytest.param(4, marks=slow)])
def test_nested_spheres(joint, order):
    problem, faces = assemblies.nested_spheres(joint, order=order)
    problem.solve()
    for facets in faces:
        assert assemblies.pressures(problem, facets)[0] == approx(4.894, rel=5e-3)


def test_a_rigid_rotation_crosses_unlike_curved_faces_freely():
    data, shaft, bore = assemblies.press_fit(0.02, (6, 8))
    turn = fcfv.Displacement(
        lambda x: np.isclose(np.hypot(*x[:2]), 20), lambda x: (x[2] - x[1], x[0], -x[0])
    )
    problem = fcfv.ElasticityProblem(
        data.mesh,
        fcfv.Isotropic(1, 0.3),
        order=3,
        bcs=[turn, fcfv.Bonded(shaft, bore)],
        petsc_options=DIRECT,
    )
    problem.solve()
    assert np.abs(values(problem.sigma)).max() < 1e-9


def test_modes_are_those_of_one_body():
    domain, faces = bar("tetrahedron", 2, 3)
    whole = grids.box("tetrahedron", (4, 3, 3), (2, 1, 1))
    joined, one = (
        fcfv.natural_modes(problem, 1.0, 3)
        for problem in (cantilever(domain, fcfv.Bonded(*faces)), cantilever(whole))
    )
    assert joined.frequencies == approx(one.frequencies, rel=5e-3)


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_periodic_sides_need_not_match(cell, nu):
    domain = grids.unit(cell, 3)
    x, dim = domain.geometry.x, domain.topology.dim
    x[:, :dim] += 0.3 * x[:, :dim] * (1 - x[:, :dim]) * np.roll(x[:, :dim], 1, axis=1)
    strain = np.array([[1, 0.5, 0], [0.5, -1, 0.2], [0, 0.2, 0]])[:dim, :dim]
    bcs = [
        fcfv.Periodic(plane(a, 0), lambda x, a=a: x + np.eye(3)[:, [a]], strain[a])
        for a in range(dim)
    ]
    problem = fcfv.ElasticityProblem(
        domain, steel_like(domain, 1 + nu, nu), order=3, bcs=bcs, free_modes="project"
    )
    problem.solve()
    assert_close(values(problem.sigma), strain.ravel(), 1e-8)


def test_a_sector_whose_sides_do_not_match():
    def sector(x):
        r, angle = 1 + x[0] + 0.4 * x[0] * (1 - x[0]) * x[1], np.pi / 3 * x[1]
        return r * np.cos(angle) + 3, r * np.sin(angle)

    def polar(x):
        return np.hypot(x[0] - 3, x[1])

    domain = grids.mapped(grids.unit("quadrilateral", 6), sector)
    turn = np.array([[0.5, -(0.75**0.5), 0], [0.75**0.5, 0.5, 0], [0, 0, 1]])
    centre, bore = np.array([[3], [0], [0]]), lambda x: np.isclose(polar(x), 1)
    bcs = [
        fcfv.Periodic(plane(1, 0), lambda x: centre + turn @ (x - centre)),
        fcfv.Displacement(lambda x: np.isclose(polar(x), 2), 0),
        fcfv.Traction(bore, lambda x: (-x[1], x[0] - 3)),
    ]
    problem = fcfv.ElasticityProblem(domain, steel_like(domain, 2.6), order=4, bcs=bcs)
    problem.solve()
    assert fcfv.probe(problem.u, (4, 0))[1] == approx(3 / 8, rel=3e-4)  # (1 − 1 / 4) / 2 μ.


def test_bad_bonds():
    domain, (first, second) = bar("triangle", 2, 3)

    def refused(match, *joints, error=ValueError, **options):
        with pytest.raises(error, match=match):
            cantilever(domain, *joints, **options)

    refused(r"bcs\[2\] \(Bonded\) needs order=3 or more", fcfv.Bonded(first, second), order=2)
    refused("needs two sides", fcfv.Bonded(first, None), error=TypeError)
    refused("are on both sides", fcfv.Bonded(plane(0, 1), plane(0, 1)))
    top = side(domain, plane(1, 1), lambda x: x[0] > 1)
    refused(r"bcs\[2\] \(Bonded\): the two surfaces do not face", fcfv.Bonded(first, top))
    refused("are more than .* apart", fcfv.Bonded(left, plane(0, 2)))
    refused("in a circle", fcfv.Bonded(first, second), fcfv.Bonded(first, second))
    refused("also held by a support", fcfv.Bonded(first, second), fcfv.Symmetry(plane(0, 1)))


@pytest.mark.filterwarnings("error::dolfinx_fcfv.AccuracyWarning", "ignore:Small-strain theory")
def test_only_pieces_with_no_joint_are_said_to_touch():
    domain, faces = bar("triangle", 4, 5)
    cantilever(domain, fcfv.Bonded(*faces))
    with pytest.raises(fcfv.AccuracyWarning, match="Or state Bonded or Contact"):
        cantilever(domain)
