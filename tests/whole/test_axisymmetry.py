"""Bodies of revolution, against exact solutions and published values."""

import gmsh
import numpy as np
import pytest
import ufl
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids, le11, rings
from cases.assemblies import blocks, sides
from cases.measures import plane
from helpers import assert_close, everywhere, left, planar, right, table, values

CELLS = "triangle", "quadrilateral"
STEEL = fcfv.Isotropic(210e3, 0.3, "axisymmetric")
bottom, top = plane(1, 0), plane(1, 1)


def solved(domain, *bcs, material=STEEL, order=4, **options):
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=list(bcs), **options)
    problem.solve()
    return problem


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_polynomials_are_exact_in_an_anisotropic_ring(cell, order):
    """The body force follows from equilibrium in cylindrical coordinates."""
    domain, root = planar(cell), np.random.default_rng(0).normal(size=(4, 4))
    D = np.eye(6)
    D[:4, :4] += root @ root.T
    r, y = ufl.SpatialCoordinate(domain)
    u = ufl.as_vector([r * (1 + r - y) ** (order - 2), (r + 2 * y) ** (order - 1) + r * y])
    heat = 0.3 * r - y
    strain = [u[0].dx(0) - heat, u[1].dx(1) - heat, u[0] / r - heat, u[0].dx(1) + u[1].dx(0)]
    rr, yy, hoop, ry = ufl.as_matrix(D[:4, :4].tolist()) * ufl.as_vector(strain)
    sigma = ufl.as_matrix([[rr, ry, 0], [ry, yy, 0], [0, 0, hoop]])
    f = -ufl.as_vector([rr.dx(0) + ry.dx(1) + (rr - hoop) / r, ry.dx(0) + yy.dx(1) + ry / r])
    bcs = [fcfv.Displacement(bottom, u), fcfv.Traction(top, (ry, yy)), fcfv.Spring(right, 3.0)]
    bcs.append(fcfv.Traction(right, ufl.as_vector([rr, ry]) + 3 * u))
    material = fcfv.Anisotropic(D, plane="axisymmetric")
    problem = solved(domain, *bcs, material=material, order=order, f=f, initial_strain=heat)
    assert rings.ring_error(problem.u, u) < 1e-10 and rings.ring_error(problem.sigma, sigma) < 1e-9


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_lames_sphere_has_the_full_rates_on_the_axis_too(cell, order, nu):
    coarse, fine = (
        rings.sphere_errors(rings.sphere_section(cell, n), nu, order=order) for n in (8, 16)
    )
    rates = np.log2(coarse / fine)
    assert np.all(rates > np.array([order, order - 1, order - 1]) - 0.3) and fine[1] < 2e-3


@pytest.mark.parametrize(("nu", "pc"), [(0.3, "mg"), (0.5, "fieldsplit")])
def test_iterative_solvers_in_any_units(nu, pc):
    found = []
    for size, options in ((1, None), (1, {"pc_type": pc}), (1e4, {"pc_type": pc})):
        bcs = fcfv.Displacement(bottom, 0), fcfv.Traction(plane(1, size), (1, 2))
        material = fcfv.Isotropic(5.0, nu, "axisymmetric")
        domain = grids.box("triangle", 12, (size, size))
        problem = solved(domain, *bcs, material=material, petsc_options=options)
        found.append(fcfv.probe(problem.sigma, (0.31 * size, 0.45 * size)))
        assert problem.report.iterations < 45
    assert_close(found, found[0], 1e-5)


def test_nafems_le11():
    assert rings.le11_stress(4) == approx(le11.REFERENCE, rel=0.01)


def test_the_shaft_by_adapt():
    gmsh.initialize(interruptible=False)
    try:
        rings.draw_shaft()
        result = fcfv.adapt(
            gmsh.model, lambda data: rings.pull_shaft(data.mesh, 4), tolerance=0.005
        )
    finally:
        gmsh.finalize()
    assert result.converged and not len(result.singularities)
    assert result.peak.value == approx(rings.SHAFT_PEAK, rel=0.005)


@pytest.mark.parametrize("order", [3, 4])
def test_estimates_of_a_peak_on_the_axis(order):
    bcs = fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), 1), 1.0), fcfv.Symmetry(bottom)
    material = fcfv.Isotropic(1.0, 0.0, "axisymmetric")
    problem = solved(
        domain := rings.sphere_section("triangle", 4), *bcs, material=material, order=order
    )
    for where in (None, lambda x: x[0] < 1e-9):
        peak = fcfv.peak_stress(problem, where)
        assert abs(peak.value - 12 / 7) < peak.error < 0.3 / (order - 2) ** 2
    true = rings.sphere_errors(domain, 0.0, order=order)[1]
    assert 0.8 < fcfv.estimate_error(problem).relative / true < 1.6


def test_forces_are_those_of_the_whole_ring():
    domain = grids.mapped(planar("triangle", 4), lambda x: (1 + x[0], x[1]), 1)
    bcs = (
        fcfv.Displacement(bottom, 0),
        fcfv.Force(top, (3, -7)),
        fcfv.Force(fcfv.Points((2, 0.6)), (0, 1)),
    )
    problem = solved(domain, *bcs, f=(0, -1))
    weight, held = 3 * np.pi, fcfv.reaction(problem, bottom, about=(1.5, 0))
    assert held.force[1] == approx(6 + weight) and fcfv.reaction(problem, top).force == approx(
        [3, -7]
    )
    assert fcfv.section(problem, (0, 0.7), (0, 1)).force[1] == approx(-7 - 0.3 * weight)
    assert_close(np.hstack(fcfv.section(problem, (1.5, 0), (0, 1))), -np.hstack(held), 1e-7)
    assert fcfv.section(problem, (0, 1 - 1e-4), (0, 1)).force[0] == approx(3, rel=0.01)
    assert np.isfinite(values(fcfv.traction(solved(planar("triangle"), bcs[0], f=(0, 1))))).all()


def test_a_rigid_plate_a_free_body_and_a_periodic_tube():
    pushed = solved(
        planar("triangle"), fcfv.Symmetry(bottom), fcfv.Rigid(top), fcfv.Force(top, (5, -1))
    )
    u = fcfv.probe(pushed.u, [(0.2, 1), (0.9, 1)])
    assert_close(u, np.array([0, u[0, 1]]), 0.01)
    assert fcfv.reaction(pushed, bottom).force[1] == approx(1)

    with pytest.raises(ValueError, match=r"free to translate along y\."):
        solved(planar("triangle"), fcfv.Pressure(right, 1))
    with pytest.raises(ValueError, match=r"net force is \(0, -3.14"):
        solved(
            planar("triangle"), fcfv.Pressure(top, 1), fcfv.Pressure(right, 1), free_modes="project"
        )
    squeezed = solved(planar("triangle"), fcfv.Pressure(everywhere, 2), free_modes="project")
    assert_close(values(squeezed.sigma), -2 * np.eye(3).ravel())

    period = fcfv.Periodic(bottom, lambda x: x + np.array([[0], [1], [0]]))
    endless = solved(planar("triangle"), period, fcfv.Pressure(right, 2), free_modes="project")
    assert_close(values(endless.sigma), -2 * np.diag([1, 0.6, 1]).ravel())


def test_enclosed_rubber():
    rubber = fcfv.Isotropic(3.0, 0.5, "axisymmetric")
    problem = solved(
        planar("triangle"), fcfv.Displacement(everywhere, 0), material=rubber, f=(0, -1)
    )
    x, pressure = table(fcfv.pressure(problem))
    assert_close(pressure[:, 0], 0.5 - x[:, 1], 1e-7)
    with pytest.raises(ValueError, match="incompressible"):
        solved(
            planar("triangle"),
            fcfv.Displacement(everywhere, 0),
            material=rubber,
            initial_strain=0.1,
        )


@pytest.mark.parametrize("order", [3, 4])
def test_a_bond_that_reaches_the_axis_passes_bending_exactly(order):
    domain = blocks("triangle", ((0, 0), (1, 0.3), (3, 1)), ((0, 0.3), (1, 1), (4, 2)))
    bcs = fcfv.Bonded(*sides(domain, lambda x: x[1], 0.3)), fcfv.Pressure(right, lambda x: -x[1])
    problem = solved(domain, *bcs, order=order, free_modes="project")
    x, stress = table(problem.sigma)
    assert_close(stress, x[:, 1:] * np.diag([1, 0, 1]).ravel(), 1e-8)


def test_a_press_fit_has_lames_pressure():
    domain = blocks("quadrilateral", ((0, 0), (1, 1), (2, 3)), ((1, 0), (2, 1), (4, 2)))
    shaft, hub = sides(domain, lambda x: x[0], 1)
    problem = solved(
        domain,
        fcfv.Contact(shaft, hub, interference=1e-3),
        free_modes="project",
        material=fcfv.Isotropic(210e3, 0.0, "axisymmetric"),
    )
    pressure = 210e3 * 1e-3 * (1 - 1 / 4) / 2
    assert values(fcfv.contact_pressure(problem)).max() == approx(pressure, rel=1e-4)
    assert fcfv.reaction(problem, hub).force[0] == approx(2 * np.pi * pressure, rel=1e-4)


def test_a_ball_on_a_block_has_hertzs_pressure():
    def ball(x):
        r = 0.6 * x[0] ** 3 + 0.06 * x[0]
        y = np.sign(x[1]) * (0.6 * np.abs(x[1]) ** 3 + 0.06 * np.abs(x[1]))
        return r, y + (x[1] > 0) * r**2 / 2 * (1 - y / 0.66)

    gap = 1e-9
    flat = blocks("quadrilateral", ((0, -1), (1, -gap), (17, 12)), ((0, gap), (1, 1), (21, 12)))
    faces = sides(flat, lambda x: x[1], 0)
    bcs = fcfv.Displacement(plane(1, -0.66), 0), fcfv.Force(plane(1, 0.66), (0, -10))
    faces = [own[mesh.compute_midpoints(flat, 1, own)[:, 0] < 0.5] for own in faces]
    problem = solved(grids.mapped(flat, ball), *bcs, fcfv.Contact(*faces))
    radius = (3 * 10 / 4 * 2 * (1 - 0.3**2) / 210e3) ** (1 / 3)
    highest = values(fcfv.contact_pressure(problem)).max()
    assert highest == approx(1.5 * 10 / (np.pi * radius**2), rel=0.01)


def test_a_bolt_on_the_axis():
    bolt = fcfv.Bolt(everywhere, 100.0)
    problem = solved(planar("triangle", 4), fcfv.Symmetry(bottom), fcfv.Symmetry(top), bolt)
    assert_close(values(problem.sigma), np.diag([0, 100 / np.pi, 0]).ravel(), 1e-3)


def test_modes_of_a_disc():
    """With ν = 0 it breathes where J₁′ is zero. Thin and clamped, it bends at 10.216."""
    material = fcfv.Isotropic(1.0, 0.0, "axisymmetric")
    disc = grids.box("quadrilateral", (8, 1), (1, 0.01))
    found = []
    for bcs in ([fcfv.Symmetry(bottom)], [fcfv.Displacement(right, 0)]):
        problem = fcfv.ElasticityProblem(disc, material, order=4, bcs=bcs)
        with pytest.warns(fcfv.AccuracyWarning, match="same all around"):
            found.append(2 * np.pi * fcfv.natural_modes(problem, 1.0, 1).frequencies[0])
    assert found == approx([1.84118, 10.2158 * 0.01 / np.sqrt(12)], rel=1e-3)


def test_holding_the_axis_changes_nothing():
    bcs = fcfv.Displacement(bottom, 0), fcfv.Traction(top, (1, 2))
    plain = solved(planar("triangle"), *bcs)
    held = solved(planar("triangle"), *bcs, fcfv.Symmetry(left), fcfv.Displacement(left, 0, 0))
    assert_close(values(held.u), values(plain.u))


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        (fcfv.Moment(top, 1), "no meaning in an axisymmetric"),
        (fcfv.BearingLoad(right, (1, 0)), "no meaning in an axisymmetric"),
        (fcfv.Pin(right), "no meaning in an axisymmetric"),
        (fcfv.Force(top, (0, 1), at=(3, 1)), "`at` would give it a moment"),
        (fcfv.Pressure(left, 1), "lies on the axis"),
        (fcfv.Displacement(left, 0), "lies on the axis"),
        (fcfv.Periodic(top, lambda x: x[[1, 0, 2]]), "only shift along the axis"),
        (fcfv.Bolt(everywhere, 1, axis=(1, 0)), "only be along y"),
    ],
)
def test_conditions_without_a_meaning(condition, words):
    with pytest.raises(ValueError, match=words):
        solved(planar("triangle"), fcfv.Symmetry(bottom), condition)


def test_other_refusals():
    with pytest.raises(ValueError, match="reach x < 0"):
        solved(grids.mapped(planar("triangle"), lambda x: (x[0] - 0.1, x[1]), 1))
    with pytest.raises(ValueError, match="needs order=3 or more"):
        solved(planar("triangle"), order=2)
    with pytest.raises(ValueError, match="2D meshes only"):
        solved(planar("tetrahedron"))
    axes = np.array([[2**0.5, 0, 0], [0, 1, 1], [0, -1, 1]]) / 2**0.5
    wound = fcfv.Orthotropic((1, 9, 1), (0, 0, 0), (1, 1, 1), axes, "axisymmetric")
    with pytest.raises(ValueError, match="would twist"):
        solved(planar("triangle"), fcfv.Symmetry(bottom), material=wound)
