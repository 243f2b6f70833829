"""Gravity, spin, temperature and masses, against exact solutions and against the plain loads."""

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from helpers import CELLS, WORLD, assert_close, left, planar, right, values

E, NU, RHO = 210e3, 0.3, 7.85e-9


def rectangle(low, high, counts):
    return mesh.create_rectangle(WORLD, [low, high], counts)


def bar(length, width, height, count):
    corners = [(0, -width / 2, -height / 2), (length, width / 2, height / 2)]
    return mesh.create_box(WORLD, corners, (count, 1, 1), mesh.CellType.hexahedron)


def solved(domain, material, *bcs, order=4, **options):
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=list(bcs), **options)
    problem.solve()
    return problem


def test_a_spinning_disc():
    """Timoshenko's hoop stress at the bore of a thin disc."""
    steel = fcfv.Isotropic(E, NU, "axisymmetric", density=RHO)
    section = rectangle((20, 0), (100, 1), (16, 1))
    problem = solved(section, steel, fcfv.Symmetry(plane(1, 0)), fcfv.Spin(1000))
    wanted = RHO * 1000**2 * ((3 + NU) * 100**2 + (1 - NU) * 20**2) / 4
    assert fcfv.probe(fcfv.recover(problem.sigma), (20, 0.58))[2, 2] == approx(wanted, rel=0.002)


@pytest.mark.parametrize("order", [2, 4])
def test_a_hanging_bar_with_a_mass(order):
    steel, own_mass = fcfv.Isotropic(E, 0, density=RHO), RHO * 1000 * 100
    bcs = fcfv.Displacement(left, 0), fcfv.Mass(plane(0, 1000), 2e-3), fcfv.Gravity((9810, 0, 0))
    problem = solved(bar(1000, 10, 10, 40), steel, *bcs, order=order)
    assert fcfv.reaction(problem, left).force[0] == approx(-9810 * (own_mass + 2e-3))
    stretch = 9810 * (own_mass / 2 + 2e-3) * 1000 / (E * 100)
    assert fcfv.probe(problem.u, (1000, 0, 0))[0] == approx(stretch, rel=0.002)


@pytest.mark.parametrize(("cell", "order"), [*zip(CELLS, (1, 2, 3, 4), strict=True)])
def test_they_equal_the_plain_loads(cell, order):
    domain = planar(cell, 2)
    dim, x = domain.topology.dim, ufl.SpatialCoordinate(domain)
    density, expansion, hot = 2 + x[0], 1e-3 * (1 + x[1]), 30 + 5 * x[0] ** 2
    kind = "strain" if dim == 2 else None
    material = fcfv.Isotropic(1e4, NU, kind, density=density, expansion=expansion)
    spin, through = np.array([1, -2, 0.5] if dim == 3 else [0, 0, 2.0]), np.array([3, 1, 0])
    outward = (spin @ spin * np.eye(3) - np.outer(spin, spin))[:dim, :dim]
    pull = ufl.as_matrix(outward.tolist()) * (x - ufl.as_vector(through[:dim].tolist()))
    clamp, gravity = fcfv.Displacement(left, 0), [1, -9, 2][:dim]
    loads = [
        fcfv.Gravity(gravity),
        fcfv.Spin(spin if dim == 3 else 2, through[:dim]),
        fcfv.Temperature(hot, reference=20),
    ]
    found = solved(domain, material, clamp, *loads, order=order, initial_strain=1e-3)
    f, strain = density * (ufl.as_vector(gravity) + pull), expansion * (hot - 20) + 1e-3
    wanted = solved(domain, material, clamp, order=order, f=f, initial_strain=strain)
    # Orders 1 and 2 take a material at the centroids.
    assert_close(values(found.sigma), values(wanted.sigma), 1e-7 if order > 2 else 0.03)


def test_expansion_follows_the_material_s_axes():
    ply = fcfv.Orthotropic(
        (9, 1, 1), (0.3, 0.3, 0.4), (1, 1, 1), np.pi / 4, "stress", expansion=(-1e-6, 3e-5, 3e-5)
    )
    problem = solved(planar("triangle"), ply, fcfv.Temperature(100), free_modes="project")
    strain = fcfv.probe(fcfv.strain(problem), (0.4, 0.6))
    assert_close(strain, np.array([[14.5, -15.5], [-15.5, 14.5]]) * 1e-4)


def test_a_tilted_wheel_loads_its_shaft():
    """Euler's equations: the bearings exert ω × I ω, besides the force on the centre."""
    inertia = np.array([[4, 1, 0.5], [1, 3, 0], [0.5, 0, 2.0]])
    spin, at = np.array([3, 0, 1.0]), np.array([1.5, 0.8, 0.2])
    light = fcfv.Isotropic(1e8, NU, density=1e-12)
    bcs = fcfv.Displacement(left, 0), fcfv.Mass(right, 2, at, inertia), fcfv.Spin(spin)
    force, moment = fcfv.reaction(solved(planar("hexahedron", 2), light, *bcs), left, about=at)
    assert_close(force, 2 * np.cross(spin, np.cross(spin, at)), 1e-6)
    assert_close(moment, np.cross(spin, inertia @ spin), 1e-6)


def test_a_spinning_blade_has_southwell_s_modes():
    """Out of the spin's plane, ω² grows by 1.19 Ω². Within it, the softening takes Ω² away."""
    steel = fcfv.Isotropic(E, 0, density=RHO)
    at_rest = 3.516 * np.array([4, 6]) * np.sqrt(E / 12 / RHO) / 400**2
    spin = at_rest[0] / 2
    bcs = fcfv.Displacement(left, 0), fcfv.Spin((0, 0, spin))
    problem = solved(bar(400, 6, 4, 20), steel, *bcs)
    found = 2 * np.pi * fcfv.natural_modes(problem, count=2, prestressed=True).frequencies
    assert found == approx(np.sqrt(at_rest**2 + [1.193 * spin**2, 0.193 * spin**2]), rel=0.002)


def test_a_shaft_whirls_at_its_natural_frequency():
    """A point mass on a light shaft has no Coriolis's force in a steady whirl."""
    light, spin = fcfv.Isotropic(E, 0, density=1e-15), (20, 0, 0)
    wheel = fcfv.Mass(plane(0, 200), 1e-3, at=(200, 0.01, 0))
    problem = solved(
        bar(200, 4, 4, 10),
        light,
        fcfv.Displacement(left, 0),
        wheel,
        fcfv.Spin(spin),
        check_linearity=False,
    )
    critical = np.sqrt(3 * E * 4**4 / 12 / 200**3 / 1e-3)
    assert fcfv.buckling(problem, 1).factors[0] == approx((critical / 20) ** 2, rel=0.005)
    with pytest.warns(fcfv.LinearityWarning, match="critical speed"):
        solved(problem.domain, light, *problem.bcs)


def test_a_mass_has_the_modes_of_a_stiff_block():
    """It hangs off the end of a beam, under gravity and a spin, with all three moments unlike."""
    size, heavy = np.array([20, 16, 6]), 1e-6

    def frequencies(domain, material, *more):
        loads = fcfv.Gravity((1e5, 0, 0)), fcfv.Spin((2, 100, 0))
        problem = solved(
            domain, material, fcfv.Displacement(left, 0), *loads, *more, check_linearity=False
        )
        return fcfv.natural_modes(problem, count=3, prestressed=True).frequencies

    mass = heavy * size.prod()
    inertia = mass * (size @ size - size**2) / 12
    carried = fcfv.Mass(plane(0, 100), mass, (110, 0, 0), inertia), fcfv.Rigid(plane(0, 100))
    found = frequencies(bar(100, 16, 6, 10), fcfv.Isotropic(2e3, 0, density=1e-12), *carried)
    in_block = lambda block, beam: lambda x: np.where(x[0] > 100, block, beam)  # noqa: E731
    both = fcfv.Isotropic(in_block(2e8, 2e3), 0, density=in_block(heavy, 1e-12))
    assert found == approx(frequencies(bar(120, 16, 6, 12), both), rel=0.003)


def test_a_mass_that_only_the_modes_have_is_weightless():
    steel = fcfv.Isotropic(1e4, NU, "stress", density=1)
    problem = solved(planar("triangle", 2), steel, fcfv.Displacement(left, 0), fcfv.Gravity((0, 1)))
    with pytest.warns(fcfv.AccuracyWarning, match="lacks the weight"):
        fcfv.natural_modes(problem, count=1, masses=[fcfv.Mass(right, 1)], prestressed=True)
    with pytest.warns(fcfv.AccuracyWarning, match="were given another"):
        fcfv.natural_modes(problem, density=2, count=1, prestressed=True)
    fcfv.natural_modes(problem, density=1.0, count=1, prestressed=True)


def test_a_spin_about_another_axis_than_a_cell_s_is_doubtful():
    steel = fcfv.Isotropic(1e4, NU, "stress", density=1)
    sides = fcfv.Periodic(plane(1, 0), lambda x: (x[0], x[1] + 1))
    with pytest.warns(fcfv.AccuracyWarning, match="differs between the two sides"):
        solved(planar("triangle", 2), steel, fcfv.Displacement(left, 0), sides, fcfv.Spin(1))


@pytest.mark.parametrize(
    ("loads", "properties", "message"),
    [
        ([fcfv.Gravity((0, 1), name="{own} weight")], {}, 'own} weight"\\) needs the .* density'),
        ([fcfv.Spin(1)], {"expansion": 1}, "needs the material's density"),
        ([fcfv.Temperature(1)], {"density": 1}, "needs the material's expansion"),
        ([fcfv.Spin(1), fcfv.Spin(2)], {"density": 1}, "Give one Spin"),
        ([fcfv.Gravity((1, 0))], {"density": 1}, "only act along the axis"),
        ([fcfv.Spin(1, (1, 0))], {"density": 1}, "only spin about its own axis"),
        ([fcfv.Gravity((0, 1))], {"density": -1}, "density must be positive"),
        ([], {"strength": 0}, "strength must be positive"),
    ],
)
def test_bad_input(loads, properties, message):
    material = fcfv.Isotropic(1, NU, "axisymmetric", **properties)
    with pytest.raises(ValueError, match=message):
        solved(planar("triangle", 2), material, fcfv.Displacement(right, 0), *loads)
