"""Buckling and prestressed modes in a fluid at rest, and of rubber under a high pressure."""

import warnings

import numpy as np
import pytest
import ufl
from dolfinx import fem
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane

HEIGHT, GREENHILL = 100.0, 7.8373  # A column buckles under its weight q if q L³ = 7.8373 E I.


def pile(cell, pressure, weight, **options):
    """A cantilever 1 thick that stands along x, with E = 1 and a pressure all round."""
    dim = grids.DIMENSION[cell]
    domain = grids.box(cell, (20, 1, 1)[:dim], (HEIGHT, 1, 1))
    wet = [plane(0, HEIGHT), *(plane(a, at) for a in range(1, dim) for at in (0, 1))]
    bcs = [fcfv.Displacement(plane(0, 0), 0), *(fcfv.Pressure(f, pressure(domain)) for f in wet)]
    material = fcfv.Isotropic(1.0, 0.0, "strain" if dim == 2 else None)
    f = (-weight, 0, 0)[:dim]
    return fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs, f=f, **options)


def as_callable(water):
    return lambda domain: lambda x: water * np.maximum(HEIGHT + 5 - x[0], 0)


def as_ufl(water):
    return lambda domain: water * (HEIGHT + 5 - ufl.SpatialCoordinate(domain)[0])


def as_function(water):
    def build(domain):
        function = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))
        function.interpolate(as_callable(water)(domain))
        return function

    return build


@pytest.mark.parametrize(
    ("cell", "given"),
    [("quadrilateral", as_callable), ("triangle", as_ufl), ("hexahedron", as_function)],
)
def test_a_submerged_pile_buckles_under_its_weight_less_its_buoyancy(cell, given):
    weight, water = 1.6e-7, 1e-7
    problem = pile(cell, given(water), weight, check_linearity=False)
    problem.solve()
    with warnings.catch_warnings(action="error"):
        (factor,) = fcfv.buckling(problem, 1).factors
    assert factor == approx(GREENHILL / 12 / HEIGHT**3 / (weight - water), rel=0.01)


def test_a_pile_as_dense_as_the_water_keeps_its_frequency_and_is_linear():
    problem = pile("quadrilateral", as_callable(1e-6), 1e-6)
    with warnings.catch_warnings(action="error"):
        problem.solve()
        loaded = fcfv.natural_modes(problem, 1.0, 1, prestressed=True).frequencies
    assert loaded == approx(fcfv.natural_modes(problem, 1.0, 1).frequencies, rel=0.01)


@pytest.mark.parametrize(
    "value", [lambda x: 1e-7 * (x[1] >= 1), lambda x: 1e-7 * (1 + np.sqrt(1 + 1e-14 - x[1]))]
)
def test_a_callable_that_ends_at_its_face_is_no_fluid(value):
    def frequency(pressure):
        domain = grids.box("quadrilateral", (10, 1), (20, 1))
        bcs = [fcfv.Displacement(plane(0, x), 0) for x in (0, 20)]
        bcs += [fcfv.Pressure(plane(1, 1), pressure)]
        material = fcfv.Isotropic(1.0, 0.3, "strain")
        problem = fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs)
        problem.solve()
        return fcfv.natural_modes(problem, 1.0, 1, prestressed=True).frequencies

    assert frequency(value) == approx(frequency(1e-7), rel=1e-5)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("pressure", [0.2, 1.0])
def test_a_pressure_all_round_leaves_rubber_as_stiff_as_it_is(cell, pressure):
    dim = grids.DIMENSION[cell]
    domain = grids.box(cell, (12, 2, 2)[:dim], (4, 1, 1))
    wet = [plane(0, 4), *(plane(a, at) for a in range(1, dim) for at in (0, 1))]
    bcs = [fcfv.Displacement(plane(0, 0), 0), *(fcfv.Pressure(f, pressure) for f in wet)]
    rubber = fcfv.Isotropic(3.0, 0.5, "strain" if dim == 2 else None)
    problem = fcfv.ElasticityProblem(domain, rubber, order=4, bcs=bcs, check_linearity=False)
    problem.solve()
    loaded = fcfv.natural_modes(problem, 1.0, 1, prestressed=True).frequencies
    assert loaded == approx(fcfv.natural_modes(problem, 1.0, 1).frequencies, rel=0.02)


@pytest.mark.parametrize("pressure", [0.05, 0.2, 0.5])
def test_a_thin_bonded_pad_keeps_its_stiffness_in_shear(pressure):
    """By Haringx's theory it loses less than a thousandth."""
    domain, top = grids.box("triangle", (60, 3), (100, 5)), plane(1, 5)
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Rigid(top)]
    bcs += [fcfv.Force(top, (0.1, -100 * pressure))]
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(3.0, 0.5, "strain"), order=4, bcs=bcs)
    with warnings.catch_warnings(action="error", category=fcfv.LinearityWarning):
        problem.solve()
    masses = [fcfv.Mass(top, 1e3)]
    free, loaded = (
        fcfv.natural_modes(problem, 1e-3, 1, masses=masses, prestressed=prestressed).frequencies
        for prestressed in (False, True)
    )
    assert loaded == approx(free, rel=0.005)


@pytest.mark.parametrize(
    ("size", "words"), [((10, 100), "buckles at once"), ((100, 10), "missing")]
)
def test_a_floating_body_is_told_that_its_roll_is_left_out(size, words):
    domain = grids.box("quadrilateral", 4, size)
    water = fcfv.Pressure(lambda x: x[0] > -1, lambda x: 1e-5 * np.maximum(size[1] / 2 - x[1], 0))
    problem = fcfv.ElasticityProblem(
        domain,
        fcfv.Isotropic(1e3, 0.3, "stress"),
        order=4,
        bcs=[water],
        f=(0, -0.5e-5),
        free_modes="project",
        check_linearity=False,
    )
    problem.solve()
    with pytest.warns(fcfv.AccuracyWarning, match=words):
        fcfv.natural_modes(problem, 5e-10, 1, prestressed=True)
