"""Buckling, and modes with a prestress or with masses, against theory."""

import warnings
from functools import partial

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids, stability
from cases.assemblies import blocks, sides
from cases.measures import plane
from cases.stability import LENGTH
from dolfinx_fcfv._studies.modal import davidson
from helpers import all_on_rank_zero, assert_close, cantilever, left, planar, right, values

tip, slow = plane(0, LENGTH), pytest.mark.slow


def factors(case, count=1):
    """Return them over theory's, from a study that must issue no warning."""
    problem, theory = case
    problem.solve()
    with warnings.catch_warnings(action="error"):
        return fcfv.buckling(problem, count).factors / theory


@pytest.mark.parametrize(
    ("cell", "order", "nu", "pc"),
    [
        ("hexahedron", 4, 0.3, "cholesky"),
        ("tetrahedron", 4, 0.3, "mg"),
        ("hexahedron", 3, 0.0, "mg"),
        ("triangle", 3, 0.5, "cholesky"),
        pytest.param("tetrahedron", 4, 0.5, "fieldsplit", marks=slow),
    ],
)
def test_eulers_column(cell, order, nu, pc):
    found = factors(stability.column(cell, nu=nu, order=order, petsc_options={"pc_type": pc}), 3)
    wanted = [1, 9, 25] if cell == "triangle" else [1, 1, 9]  # It is square, and buckles both ways.
    assert found[0] == approx(1, rel=0.005 if nu < 0.5 or cell == "triangle" else 0.015)
    assert found == approx(np.divide(wanted, 1 + np.multiply(wanted, 0.0018)), rel=0.015)  # Shear.


def test_the_shape_is_a_quarter_of_a_cosine():
    problem, _ = stability.column("quadrilateral", order=4)
    u = problem.solve().x.array.copy()
    (shape,), x = fcfv.buckling(problem, 1).shapes, np.linspace(0, LENGTH, 7)
    found = fcfv.probe(shape, np.column_stack([x, 0 * x + 0.5]))[:, 1]
    assert_close(np.abs(found), 1 - np.cos(np.pi * x / 2 / LENGTH), 3e-3)
    assert np.array_equal(u, problem.u.x.array)


@pytest.mark.parametrize(
    ("cell", "order"), [("hexahedron", 3), pytest.param("tetrahedron", 4, marks=slow)]
)
def test_a_hinged_plate_one_cell_thick(cell, order):
    found = factors(stability.hinged_plate(cell, order=order), 2)
    assert found == approx([1, 25 / 16], rel=0.025)


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("follows", [True, False])
def test_a_ring_under_pressure(follows, order):
    assert factors(stability.ring(follows, order=order)) == approx(1, rel=0.02)


def test_a_sphere_and_a_disc_as_bodies_of_revolution():
    """Zoelly's pressure for the first, and Bryan's load for the second."""
    (sphere, _), stiffness = stability.ring(plane_kind="axisymmetric", order=4), 1 / 12 / 0.91
    bcs = [fcfv.Displacement(plane(0, 100), (-0.7 * 100, 0))]
    material = fcfv.Isotropic(1.0, 0.3, "axisymmetric")
    disc = fcfv.ElasticityProblem(
        grids.box("triangle", (50, 1), (100, 1)), material, order=4, bcs=bcs
    )
    for problem, theory in (
        (sphere, 4 * stiffness**0.5 / 100**2),
        (disc, 14.682 * stiffness / 1e4),
    ):
        problem.solve()
        with pytest.warns(fcfv.AccuracyWarning, match="same all around"):
            assert fcfv.buckling(problem, 1).factors == approx(theory, rel=0.02)


def test_a_pressure_on_a_free_end_gets_a_warning():
    """Beck's column flutters. The conservative part of its load buckles it as if it were hinged."""
    bcs = [fcfv.Displacement(left, 0), fcfv.Pressure(plane(0, 400), 1)]
    domain, material = (
        grids.box("quadrilateral", (20, 1), (400, 1)),
        fcfv.Isotropic(12, 0, "stress"),
    )
    (problem := cantilever(domain, 4, bcs=bcs, material=material)).solve()
    with pytest.warns(fcfv.AccuracyWarning, match="flutter.*use Force"):
        assert fcfv.buckling(problem, 1).factors == approx((np.pi / 400) ** 2, rel=0.02)


def test_heat_and_a_bond_in_a_clamped_column():
    domain = blocks("triangle", ((0, 0), (17, 1), (17, 1)), ((17, 0), (40, 1), (15, 2)))
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(0, 40))]
    bcs.append(fcfv.Bonded(*sides(domain, lambda x: x[0], 17)))
    problem = cantilever(
        domain,
        4,
        bcs=bcs,
        material=fcfv.Isotropic(5.0, 0.3, "stress"),
        initial_strain=1e-3,
        free_modes="project",
    )
    assert factors((problem, np.pi**2 / 12 / 40**2 / 1e-3)) == approx(1, rel=0.005)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_tension_gets_a_message(cell):
    problem, _ = stability.column(cell, load=-1, order=3)
    problem.solve()
    with pytest.raises(ValueError, match="it is in tension"):
        fcfv.buckling(problem)


def test_a_stout_block_gets_a_warning():
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (-1, 0))]
    (problem := cantilever(planar("triangle"), 4, bcs=bcs)).solve()
    with pytest.warns(fcfv.AccuracyWarning, match=r"factor 1, .* takes the strain to \d\d%"):
        fcfv.buckling(problem, 1)


def test_a_small_space_and_one_rank_give_the_same(monkeypatch):
    def study(**options):
        domain = grids.box("tetrahedron", (8, 2, 1), (LENGTH, 1.5, 1), **options)
        bcs = [fcfv.Displacement(left, 0), fcfv.Pressure(tip, 2e-4), fcfv.Force(tip, (0, 1e-4, 0))]
        (problem := cantilever(domain, 3, bcs=bcs)).solve()
        mass = fcfv.Mass(tip, 10.0, at=(22, 1, 3), inertia=(5, 6, 7))
        modes = fcfv.natural_modes(problem, 1.0, 3, [mass], prestressed=True)
        result = fcfv.buckling(problem)
        at_tip = fcfv.probe(result.shapes[0], (LENGTH, 0, 0))
        return result.factors, modes.frequencies, modes.effective_mass, at_tip

    wanted = study(comm=MPI.COMM_SELF)
    monkeypatch.setattr(davidson, "_CHEAP", 0)
    for options in ({}, {"partitioner": all_on_rank_zero}):
        for found, own in zip(study(**options), wanted, strict=True):
            assert_close(found, own, 1e-4)


def test_the_frequency_falls_to_zero_at_the_buckling_load():
    domain = grids.box("quadrilateral", (LENGTH, 1), (LENGTH, 1))
    load = fem.Constant(domain, (-1.0, 0.0))
    problem = cantilever(domain, 4, bcs=[fcfv.Displacement(left, 0), fcfv.Force(tip, load)])
    problem.solve()
    critical, frequency = (
        fcfv.buckling(problem, 1).factors[0],
        partial(fcfv.natural_modes, problem, 1.0, 2),
    )
    unloaded, squares = frequency().frequencies[0], []
    for share in (0, 0.5, 0.99, 0.9999):
        load.value[0] = -share * critical
        problem.solve()
        squares.append((frequency(prestressed=True).frequencies[0] / unloaded) ** 2 / (1 - share))
    assert squares[0] == approx(1) and squares == approx([1, 1.04, 1.09, 1.09], abs=0.01)
    load.value[0] = -1.01 * critical
    problem.solve()
    with pytest.raises(ValueError, match="loads buckle the body"):
        frequency(prestressed=True)


@pytest.mark.parametrize("pc", ["cholesky", "mg"])
def test_a_taut_free_strip(pc):
    """It slides on both ends, so its shapes are cosines. Its tension outweighs its bending."""
    bcs = [fcfv.Symmetry(left), fcfv.NormalDisplacement(plane(0, 200), 2.0)]
    domain, material = (
        grids.box("quadrilateral", (20, 1), (200, 1)),
        fcfv.Isotropic(1.0, 0.3, "stress"),
    )
    options = {"free_modes": "project", "petsc_options": {"pc_type": pc}}
    (problem := cantilever(domain, 4, bcs=bcs, material=material, **options)).solve()
    k = np.pi * np.arange(1, 4) / 200
    modes = fcfv.natural_modes(problem, 1.0, 3, prestressed=True)
    assert 2 * np.pi * modes.frequencies == approx(np.sqrt(0.01 * k**2 + k**4 / 12), rel=1e-3)


@pytest.mark.parametrize(("cell", "order"), [("hexahedron", 3), ("triangle", 4)])
def test_a_cantilever_with_an_offset_mass(cell, order):
    problem, _ = stability.column(cell, order=order)
    at = (LENGTH + 5, 0.5, 0.5)[: grids.DIMENSION[cell]]
    modes = fcfv.natural_modes(problem, 1.0, 2, [fcfv.Mass(tip, 30.0, at, inertia=900.0)])
    assert 2 * np.pi * modes.frequencies[0] == approx(
        stability.beam_with_mass(30, 5, 900), rel=0.01
    )


@pytest.mark.parametrize("order", [2, 3, 4])
def test_effective_masses(order):
    domain = grids.box("quadrilateral", (80, 2), (40, 1))
    modes = fcfv.natural_modes(cantilever(domain, order, bcs=[fcfv.Displacement(left, 0)]), 2.0, 3)
    assert_close(modes.effective_mass / 80, np.array([[0, 0.613], [0, 0.188], [0, 0.065]]), 2e-3)
    frequencies, shapes = modes
    assert len(frequencies) == len(shapes) == 3


def test_masses_on_a_light_bar():
    """It is their spring. Free, they swing against each other; held, one has all the mass."""
    domain, material = grids.box("triangle", (40, 1), (40, 1)), fcfv.Isotropic(80.0, 0.0, "stress")
    ends = [fcfv.Mass(left, 1.0), fcfv.Mass(plane(0, 40), 3.0)]
    bcs = [fcfv.Symmetry(plane(1, 0))]
    free = cantilever(domain, 3, bcs=bcs, material=material, free_modes="project")
    modes = fcfv.natural_modes(free, 1e-7, 1, ends)
    assert (2 * np.pi * modes.frequencies) ** 2 == approx(2 * (1 + 1 / 3), rel=1e-4)
    assert_close(modes.effective_mass, 0, scale=1)
    held = cantilever(domain, 3, bcs=[*bcs, fcfv.Symmetry(left)], material=material)
    modes = fcfv.natural_modes(held, 1e-7, 1, ends)
    assert_close(modes.effective_mass, np.array([[3, 0]]), 1e-4)
    assert np.abs(values(modes.shapes[0])).max() == approx(3**-0.5, rel=1e-4)


def test_refusals():
    problem = cantilever(domain := planar("triangle"), 3)
    for study in (fcfv.buckling, partial(fcfv.natural_modes, density=1, prestressed=True)):
        with pytest.raises(ValueError, match=r"solve\(\) first"):
            study(problem)
        with pytest.raises(ValueError, match="needs order=3 or more"):
            study(cantilever(domain, 2))
    for words, mass in {
        "not negative": fcfv.Mass(right, -1),
        "inertia must be a number": fcfv.Mass(right, 1, inertia=(1, 2, 3)),
        "symmetric and not negative": fcfv.Mass(right, 1, inertia=-1),
        "set of facets is empty": fcfv.Mass(plane(0, 7), 1),
    }.items():
        with pytest.raises(ValueError, match=rf"masses\[0\].*{words}"):
            fcfv.natural_modes(problem, 1.0, masses=[mass])
    with pytest.raises(ValueError, match="masses needs order=3"):
        fcfv.natural_modes(cantilever(domain, 2), 1.0, masses=[fcfv.Mass(right, 1)])
    (unloaded := cantilever(domain, 3, bcs=[fcfv.Displacement(left, 0)])).solve()
    with pytest.raises(ValueError, match="no stress"):
        fcfv.buckling(unloaded)
    problem.solve()
    domain.geometry.x[:] *= 2
    with pytest.raises(ValueError, match="mesh has moved"):
        fcfv.buckling(problem)


def test_flat_cells_that_crumple_get_a_warning():
    """The sheet itself cannot leave its plane of symmetry, and buckles sideways at 3.2."""
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Symmetry(plane(2, 0))]
    bcs.append(fcfv.Traction(plane(1, 80), (0, -1, 0)))
    domain = grids.box("tetrahedron", (2, 6, 1), (10, 80, 0.2))
    (problem := cantilever(domain, 4, bcs=bcs, material=fcfv.Isotropic(1000, 0.3))).solve()
    with pytest.warns(fcfv.AccuracyWarning, match="In mode 1 single cells crumple"):
        fcfv.buckling(problem, 1)


def test_a_change_after_the_solve_gets_a_warning():
    domain = grids.box("quadrilateral", (4, 1), (10, 1))
    young = fem.Constant(domain, 1e3)
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 10), (-0.01, 0))]
    problem = cantilever(domain, 4, material=fcfv.Isotropic(young, 0.3, "stress"), bcs=bcs)
    problem.solve()
    young.value = 4e3
    with pytest.warns(fcfv.AccuracyWarning, match="material changed after the last solve"):
        fcfv.buckling(problem, 1)
    problem.solve()
    problem.bcs.append(fcfv.Displacement(plane(0, 10), 0, [1]))
    with pytest.warns(fcfv.AccuracyWarning, match="supports or springs changed"):
        fcfv.natural_modes(problem, 1.0, 1, prestressed=True)
