"""Remote forces, moments, bearing loads and interior tractions, and sections, against statics."""

import warnings

import gmsh
import numpy as np
import pytest
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import cad, grids, joints
from cases.measures import plane
from helpers import (
    CELLS,
    DIRECT,
    all_on_rank_zero,
    assert_close,
    cantilever,
    left,
    planar,
    refused,
    right,
    steel_like,
    table,
)

ALL = [(cell, order) for cell in CELLS for order in (1, 2, 3, 4)]


def cross(x, force):
    return np.cross(np.pad(x, (0, 3 - len(x))), np.pad(force, (0, 3 - len(x))))[
        2 if len(x) == 2 else slice(3)
    ]


def clamped(domain, order, *loads, **options):
    problem = cantilever(
        domain, order, bcs=[fcfv.Displacement(left, 0), *loads], petsc_options=DIRECT, **options
    )
    problem.solve()
    return problem


def assert_resultant(found, order, force, moment):
    assert_close(found.force, force, 1e-8, scale=1)
    if order > 1:
        assert_close(found.moment, moment, 1e-8, scale=1)


@pytest.mark.parametrize(("cell", "order"), ALL)
def test_a_remote_force_and_a_moment(cell, order):
    dim = grids.DIMENSION[cell]
    force, at, moment = (
        np.array([1.0, -2, 3])[:dim],
        np.array([4.0, 2, -1])[:dim],
        (0.5, 1, 2) if dim == 3 else 2.0,
    )
    problem = clamped(
        planar(cell), order, fcfv.Force(right, force, at=at), fcfv.Moment(plane(1, 1), moment)
    )
    assert_resultant(fcfv.reaction(problem, left), order, -force, -cross(at, force) - moment)
    assert_close(fcfv.reaction(problem, right, at).moment, 0, 1e-8, scale=1)


def test_a_moment_bends_purely():
    problem = clamped(grids.unit("quadrilateral", 2), 3, fcfv.Moment(right, 1), nu=0.0)
    x, stress = table(problem.sigma)
    assert_close(stress[:, 0], 12 * (0.5 - x[:, 1]))


@pytest.mark.parametrize(
    ("dim", "order", "degree"), [(2, 1, 1), (2, 2, 1), (2, 3, 2), (3, 2, 1), (3, 3, 1), (3, 3, 2)]
)
def test_a_bearing_load(dim, order, degree):
    def draw():
        occ = gmsh.model.occ
        body = occ.cut([(2, occ.addRectangle(0, -2, 0, 5, 4))], [(2, occ.addDisk(3, 0, 0, 1, 1))])[
            0
        ]
        if dim == 3:
            occ.extrude(body, 0, 0, 1)

    domain, bore = (
        cad.generate(draw, 0.2 if dim == 2 else 0.5, dim, degree=degree),
        joints.hole_at(3),
    )
    force, middle = np.array([3.0, 4, 0])[:dim], np.array([3, 0, 0.5])[:dim]
    problem = clamped(domain, order, fcfv.BearingLoad(bore, force))
    found = fcfv.reaction(problem, left, middle)
    assert_close(found.force, -force, 1e-8)
    assert order == 1 or np.abs(found.moment).max() < 1e-8 * 5
    x, traction = table(fcfv.traction(problem))
    if (dim, order) == (2, 3):
        on_bore = np.isclose(np.hypot(x[:, 0] - 3, x[:, 1]), 1) & (
            np.abs(table(fcfv.face_normal(problem))[1] + x - middle).max(axis=1) < 0.01
        )
        outward = x[on_bore] - middle
        assert_close(
            traction[on_bore], 2 / np.pi * np.maximum(0, outward @ force)[:, None] * outward, 0.04
        )
    if dim == 3:
        refused("along the bore's axis", domain, bcs=[fcfv.BearingLoad(bore, (1, 0, 1))])
    refused(
        "do not cover the half",
        domain,
        bcs=[fcfv.BearingLoad(lambda x: bore(x) & (x[0] < 3.1), force)],
    )


@pytest.mark.parametrize(("cell", "order"), ALL)
def test_interior_facets_are_loaded(cell, order):
    dim, domain = grids.DIMENSION[cell], grids.unit(cell, 2, ghost_mode=mesh.GhostMode.shared_facet)
    middle = mesh.locate_entities(domain, dim - 1, plane(0, 0.5))
    both = np.union1d(middle, mesh.locate_entities(domain, dim - 1, right))
    pull, along = fcfv.Traction(middle, lambda x: (x[1], 0, 0)[:dim]), np.eye(dim)[0]
    problem = clamped(domain, order, pull, fcfv.Force(both, 4 * along))
    centre = np.array([0.25, 0.5, 0.5])[:dim]
    assert_resultant(
        fcfv.section(problem, centre, along), order, 4.5 * along, cross(np.eye(dim)[1], along / 12)
    )
    assert_resultant(fcfv.section(problem, centre + along / 2, along), order, 2 * along, 0)
    refused(
        "boundary facets only: list interior ones",
        domain,
        bcs=[fcfv.Traction(plane(0, 0.5), along)],
    )


def test_an_interior_force_stretches_only_what_is_behind_it():
    domain = grids.unit("triangle", 2)
    load = fcfv.Force(mesh.locate_entities(domain, 1, plane(0, 0.5)), (1, 0))
    for order in (2, 3):
        stress = fcfv.probe(clamped(domain, order, load, nu=0.0).sigma, [(0.3, 0.4), (0.7, 0.4)])
        assert_close(stress[:, 0, 0], [1, 0])


@pytest.mark.parametrize(("cell", "order"), ALL)
def test_a_section_that_follows_no_faces(cell, order):
    """Beyond x = 0.3 + 0.2 y + 0.1 z lie the end, and part of the top and of the weight."""
    dim = grids.DIMENSION[cell]
    weight, end = np.array([0.3, -1, 0.5])[:dim], np.array([1.0, 2, -1])[:dim]
    options = {"partitioner": all_on_rank_zero} if order == 2 else {}
    problem = clamped(
        planar(cell, **options),
        order,
        fcfv.Traction(right, end),
        fcfv.Pressure(plane(1, 1), 2),
        f=weight,
    )
    point, normal = np.array([0.3, 0, 0])[:dim], np.array([1, -0.2, -0.1])[:dim]
    t = np.polynomial.legendre.leggauss(2)[0]
    force, moment = end.copy(), cross(np.array([1, 0.5, 0.5])[:dim] - point, end)
    for z in (1 + t) / 2:
        for y, load in [*((y, weight / 4) for y in (1 + t) / 2), (1, -np.eye(dim)[1])]:
            start = 0.3 + 0.2 * y + 0.1 * z * (dim == 3)
            force += (1 - start) * load
            moment += cross(np.array([(1 + start) / 2, y, z])[:dim] - point, (1 - start) * load)
    assert_resultant(fcfv.section(problem, point, normal), order, force, moment)
    assert_resultant(fcfv.section(problem, point, -3 * normal), order, -force, -moment)


def test_sections_at_the_ends_and_beyond():
    problem = clamped(planar("triangle"), 3, fcfv.Force(right, (0, 1)))
    for x in (0, 1):
        assert_resultant(fcfv.section(problem, (x, 0), (1, 0)), 3, (0, 1), 1 - x)
    for words, plane_ in {"does not meet": ((2, 0), (1, 0)), "is zero": ((0, 0), (0, 0))}.items():
        with pytest.raises(ValueError, match=words):
            fcfv.section(problem, *plane_)


def test_balanced_remote_loads_need_no_support():
    loads = [
        fcfv.Force(left, (0, 1), at=(3, 0)),
        fcfv.Force(right, (0, -1)),
        fcfv.Moment(right, -2),
    ]
    problem = cantilever(planar("triangle"), 3, bcs=loads, free_modes="project")
    problem.solve()
    assert fcfv.section(problem, (0.5, 0), (1, 0)).moment == approx(-2.5)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
@pytest.mark.parametrize("kind", ["Pressure", "Traction"])
def test_a_load_that_falls_between_the_points_of_a_facet_gets_a_warning(cell, kind):
    dim = grids.DIMENSION[cell]
    domain = grids.box(cell, (4, 1, 1)[:dim], (100, 10, 10))

    def solve(start, end):
        def size(x):
            return 1.0 * ((start < x[0]) & (x[0] < end))

        value = size if kind == "Pressure" else lambda x: (0, -size(x), 0)[:dim]
        bcs = [fcfv.Displacement(plane(0, 0), 0), getattr(fcfv, kind)(plane(1, 10), value)]
        material = steel_like(domain, E=210e3)
        fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs).solve()

    with pytest.warns(fcfv.AccuracyWarning, match="too abruptly inside single facets"):
        solve(59, 61)
    with warnings.catch_warnings(action="error"):
        solve(50, 75)


def test_a_smooth_load_that_changes_its_sign_gets_no_warning():
    domain = grids.box("quadrilateral", (4, 1), (4, 1))
    bending = fcfv.Traction(plane(0, 4), lambda x: (1e-3 * (x[1] - 0.5) * (1 + x[1] ** 2), 0))
    material, bcs = fcfv.Isotropic(1e3, 0, "stress"), [fcfv.Displacement(plane(0, 0), 0), bending]
    with warnings.catch_warnings(action="error"):
        fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs).solve()
