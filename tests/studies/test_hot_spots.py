"""Singular places, and features that a coarse mesh cannot see."""

import warnings

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
import notch_set
from cases import grids, notches
from cases.measures import plane
from drawing import STEEL, at, builder, cantilever, cut, fuse, occ, part_of
from helpers import tube

PLANE = fcfv.Isotropic(210e3, 0.3, "stress")


def waisted_strip():
    waist = [occ.addCylinder(30, y, -1, 0, 0, 6, 20) for y in (-11.3, 41.3)]
    return cut(occ.addBox(0, 0, 0, 100, 30, 4), *waist)


def test_a_small_notch_is_not_passed_over(tmp_path):
    part = part_of(lambda: cut(waisted_strip(), occ.addCylinder(75, 0, -1, 0, 0, 6, 0.3)), tmp_path)
    result = fcfv.adapt(part, cantilever(part, 100, (12e3, 0, 0)))
    assert result.converged and result.peak.point[:2] == approx([75, 0.3], abs=0.05)
    assert result.peak.value == approx(293.9, abs=3.1 + result.peak.error)
    notch, *others = result.hot_spots
    assert notch[:2] == (result.peak.value, result.peak.error) and notch.kind == "smooth"
    waist = next(spot for spot in others if abs(spot.point[0] - 30) < 2)
    assert waist.value == approx(285.3, abs=0.9 + waist.error)


@pytest.mark.serial
def test_a_shallow_sharp_pocket_is_named(tmp_path):
    part = part_of(lambda: cut(waisted_strip(), occ.addBox(70, 10, 3.8, 10, 10, 1)), tmp_path)
    result = fcfv.adapt(part, cantilever(part, 100, (12e3, 0, 0)), 0.02)
    (pocket,) = [spot for spot in result.hot_spots if spot.kind == "corner"]
    assert pocket.point[2] > 3.79 and np.abs(pocket.point[:2] - (75, 15)).max() == approx(5)
    assert pocket.value == approx(110, rel=0.1)  # The strip has 100, and is weaker there.
    assert result.peak.value == approx(285.3, rel=0.02) and not result.singular


@pytest.mark.serial
@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_sharp_shoulder_does_not_depend_on_the_first_mesh(dim, model):
    if dim == 3:
        fuse(occ.addCylinder(0, 0, 0, 30, 0, 0, 15), occ.addCylinder(30, 0, 0, 40, 0, 0, 10))
    else:
        wide, narrow = occ.addRectangle(0, -20, 0, 30, 40), occ.addRectangle(30, -10, 0, 40, 20)
        occ.fuse([(2, wide)], [(2, narrow)])
    occ.synchronize()
    bcs = fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 70), (1000, 1000, 0)[:dim])
    found = []
    for size in (1e22, 7, 4):
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        with pytest.warns(fcfv.AccuracyWarning, match="only the stress at .* sharp inner corner"):
            result = fcfv.adapt(model, builder(*bcs, material=STEEL if dim == 3 else PLANE))
        first = result.hot_spots[0]
        assert result.converged and result.singular and first.kind == "corner"
        assert first.point[:2] == approx([30, -10], abs=1)
        found.append((result.peak.value, first.value, first.radius))
    assert np.all(np.ptp(found, axis=0) <= np.multiply(found[0], (0.01, 0.01, 0)))


@pytest.mark.slow
def test_the_mean_at_a_corner_follows_williams(model):
    """Near a square corner the stress goes as r ** -0.4555, and so does its mean over a ball."""
    build = notches.angle(2, order=4)
    results = [fcfv.adapt(model, build, 0.005, radius=radius) for radius in (0.02, 0.005)]
    wide, narrow = (result.hot_spots[0] for result in results)
    assert (wide.radius, narrow.radius) == (0.02, 0.005) and wide.point == approx([10, 10])
    assert narrow.value / wide.value == approx(4**0.4555, rel=0.01)
    assert results[1].peak.value / results[0].peak.value == approx(4**0.4555, rel=0.02)


def kinds(result):
    return sorted((s.kind, *s.point.round(6) + 0) for s in result.hot_spots if s.kind != "smooth")


def test_kinds(model):
    halves = [(2, occ.addRectangle(x, 0, 0, 5, 2)) for x in (0, 5)]
    occ.fragment(halves, [(0, occ.addPoint(x, 2, 0)) for x in (7, 8)])
    occ.synchronize()
    material = fcfv.Isotropic(lambda x: np.where(x[0] < 5, 3.0, 1.0), 0.3, "stress")
    patch = lambda x: np.isclose(x[1], 2) & (abs(x[0] - 7.5) < 0.51)  # noqa: E731
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Traction(patch, (1, 0))]
    bcs += [fcfv.Force(fcfv.Points((10, 1)), (1, 0))]
    result = fcfv.adapt(model, builder(*bcs, material=material), 0.02)
    assert result.converged and kinds(result) == [
        *[("joint", 5, y) for y in (0, 2)],
        *[("load", *x) for x in ((7, 2), (8, 2), (10, 1))],
        *[("support", 0, y) for y in (0, 2)],
    ]
    assert [spot.value for spot in result.hot_spots] == sorted(s.value for s in result.hot_spots)[
        ::-1
    ]


def test_the_mean_around_a_force_is_flamants(model):
    """The stress is 2 F cos(angle) / (π r), and the mean leaves out half the radius."""
    occ.addRectangle(-50, -50, 0, 100, 50)
    occ.synchronize()
    bcs = fcfv.Displacement(plane(1, -50), 0), fcfv.Force(fcfv.Points((3, 0)), (0, -1))
    result = fcfv.adapt(model, builder(*bcs, material=PLANE), radius=0.5)
    assert result.hot_spots[0].value == approx(4 / np.pi * (np.log(2) / 0.75) ** 0.5, rel=0.015)
    assert result.singular and result.peak.value == approx(4 / np.pi, rel=0.015)


@pytest.mark.parametrize(("degrees", "named"), [(3, 0), (25, 1)])
def test_a_slight_kink_is_no_singular_place(degrees, named, model):
    rise = 10 * np.tan(np.radians(degrees))
    corners = [(0, 0), (20, 0), (20, 4 + rise), (10, 4), (0, 4)]
    points = [occ.addPoint(x, y, 0) for x, y in corners]
    lines = [occ.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
    occ.addPlaneSurface([occ.addCurveLoop(lines)])
    occ.synchronize()
    bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in (0, 1)] + [fcfv.Force(plane(0, 20), (4, 0))]
    result = fcfv.adapt(model, builder(*bcs, material=PLANE))
    assert result.converged and len(result.singularities) == named == result.singular


@pytest.mark.serial
def test_a_zone_spares_a_notch_and_a_thin_rib(model):
    block = occ.cut([(2, occ.addRectangle(0, 0, 0, 40, 40))], [(2, occ.addDisk(3, 0, 0, 0.4, 0.4))])
    occ.fuse(block[0], [(2, occ.addRectangle(40, 19, 0, 6, 2))])
    occ.synchronize()
    bcs = fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 46), (0, 1))
    spots = fcfv.adapt(model, builder(*bcs, material=PLANE), 0.02).hot_spots
    radii = {tuple(spot.point.round()): spot.radius for spot in spots}
    assert radii[40, 19] < 1.5 and radii[0, 0] < 2 and radii[0, 40] > 8


@pytest.mark.serial
@pytest.mark.slow
def test_the_tip_of_a_drilled_hole(tmp_path):
    drill = lambda: occ.addCone(10, 10, 20, 0, 0, -10, 6, 0)  # noqa: E731
    part = part_of(lambda: cut(occ.addBox(0, 0, 0, 20, 20, 20), drill()), tmp_path)
    bcs = fcfv.Symmetry(at(part, 0, 0)), fcfv.Pressure(at(part, 0, 20), 1)
    result = fcfv.adapt(part, builder(*bcs, free_modes="project"), 0.05, part.solids())
    assert kinds(result) == [("corner", 10, 10, 10)]


def test_the_result_is_still_a_tuple_of_five(model):
    problem, peak, converged, singularities, history = fcfv.adapt(model, notches.hole(), 0.05)
    assert converged and history[-1].peak == peak.value and singularities.shape == (0, 2)
    assert fcfv.peak_stress(problem).value == approx(peak.value)
    with pytest.raises(ValueError, match="positive length"):
        fcfv.adapt(model, print, radius=0)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_one_mesh_warns_of_a_peak_on_a_singular_place(cell):
    dim = grids.DIMENSION[cell]
    beam, down = grids.box(cell, (8, 2, 2)[:dim], (4, 1, 1)[:dim]), (0, -1, 0)[:dim]
    material, middle = PLANE if dim == 2 else STEEL, (2, 1, 0.5)[:dim]
    clamp, end = fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 4), down)
    problem = fcfv.ElasticityProblem(beam, material, order=4, bcs=(bcs := [clamp, end]))
    problem.solve()
    with pytest.warns(fcfv.AccuracyWarning, match="no finite value.*rim of a support"):
        fcfv.peak_stress(problem)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*more than a fifth")  # It is coarse, but not singular.
        fcfv.peak_stress(problem, lambda x: x[0] >= 0.1)
    bcs.append(fcfv.Force(fcfv.Points(middle), np.multiply(down, 10)))
    problem.solve()
    with pytest.warns(fcfv.AccuracyWarning, match="concentrated load"):
        fcfv.peak_stress(problem, lambda x: x[0] >= 2)


def test_the_facets_of_a_bore_are_no_corners():
    bcs = [fcfv.Pressure(lambda x: np.hypot(x[0], x[1]) < 1.01, 1)]
    ring = tube("triangle", (1, 2), 12)
    problem = fcfv.ElasticityProblem(ring, PLANE, order=4, bcs=bcs, free_modes="project")
    problem.solve()
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*more than a fifth")  # It is coarse, but not singular.
        assert np.linalg.norm(fcfv.peak_stress(problem).point) < 1.1


def test_a_bore_of_too_few_facets_is_told_to_be_meshed_better():
    bcs = [fcfv.Pressure(lambda x: np.hypot(x[0], x[1]) < 1.01, 1)]
    ring = tube("quadrilateral", (1, 2), 4)
    problem = fcfv.ElasticityProblem(ring, PLANE, order=4, bcs=bcs, free_modes="project")
    with pytest.warns(fcfv.AccuracyWarning, match="far too coarse"):
        problem.solve()
    with pytest.warns(fcfv.AccuracyWarning, match="sharp inner corner.*real face is round"):
        fcfv.peak_stress(problem)


def test_an_interface_that_meets_a_mirror_squarely_is_not_singular(model):
    fibre = notch_set.NOTCHES["stiff fibre"]
    fibre.draw_body()
    occ.synchronize()
    result = fcfv.adapt(model, lambda data: fibre.create_problem(data.mesh, 4))
    assert result.converged and not kinds(result)
