"""Peaks that the estimates see too little of. Plain numbers are from elements of degree 4."""

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from drawing import STEEL as STEEL_3D
from drawing import builder, occ

STEEL = fcfv.Isotropic(210e3, 0.3, "stress")


def plate(width, height, *holes, how=occ.cut):
    how([(2, occ.addRectangle(0, 0, 0, width, height))], [(2, hole) for hole in holes])
    occ.synchronize()


def pulled(width, order=4, material=STEEL, **fields):
    """A quarter under a tension of 10. The `fields` are functions of UFL's x."""
    bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in (0, 1)] + [fcfv.Pressure(plane(0, width), -10)]

    def build(data):
        x = ufl.SpatialCoordinate(data.mesh)
        options = {name: field(x) for name, field in fields.items()} | {"check_linearity": False}
        return fcfv.ElasticityProblem(data.mesh, material, order=order, bcs=bcs, **options)

    return build


def assert_holds(result, true):
    assert result.converged and not len(result.singularities)
    assert result.peak.value == approx(true, abs=result.peak.error)


def upright_oval(x, y, width):
    return occ.addDisk(x, y, 0, 1, width, zAxis=[0, 0, 1], xAxis=[0, 1, 0])


def bump(x, width):
    return ufl.exp(-((x[0] - 11) ** 2 + (x[1] - 5) ** 2) / width**2)


@pytest.mark.parametrize("width", [0.5, 0.2])
def test_the_ends_of_an_ellipse_are_no_cracks(model, width):
    plate(200, 200, upright_oval(100, 100, width))
    assert_holds(fcfv.adapt(model, pulled(200)), 10 * (1 + 2 / width))  # Inglis.


def test_nor_are_those_of_an_elliptic_inclusion(model):
    plate(20, 20, upright_oval(10, 10, 0.2), how=occ.fragment)

    def modulus(x):
        return np.where(np.hypot((x[0] - 10) / 0.2, x[1] - 10) < 1, 1e5, 2e5)

    result = fcfv.adapt(model, pulled(20, material=fcfv.Isotropic(modulus, 0.3, "stress")), 0.3)
    assert not len(result.singularities)


def test_a_true_crack_is_still_found(model):
    plate(20, 10, occ.addDisk(10, 5, 0, 1, 1))
    points = [occ.addPoint(x, y, 0) for x, y in ((4, 4), (6, 6), (2, 6), (6, 4), (2, 4))]
    arcs = [occ.addCircleArc(points[0], points[3], points[1])]
    arcs += [occ.addLine(points[1], points[2]), occ.addCircleArc(points[2], points[4], points[0])]
    occ.cut(occ.getEntities(2), [(2, occ.addPlaneSurface([occ.addCurveLoop(arcs)]))])
    occ.remove(occ.getEntities(0))
    occ.synchronize()
    with pytest.warns(fcfv.AccuracyWarning, match="rim|corner"):
        result = fcfv.adapt(
            model, pulled(20), 0.1, lambda x: np.hypot(x[0] - 4, x[1] - 4) < 1.5, radius=0.5
        )
    assert np.linalg.norm(result.singularities[:, :2] - (4, 4), axis=1).min() < 1e-9


@pytest.mark.parametrize("order", [3, 4, 5, 6])
@pytest.mark.parametrize("moduli", [(140e3, 9e3, 5e3, 0.3), (60e3, 60e3, 4e3, 0.05)])
def test_a_hole_in_fibres(model, moduli, order):
    along, across, shear, nu = moduli
    plate(400, 200, occ.addDisk(0, 0, 0, 1, 1))
    fibres = fcfv.Orthotropic((along, across, across), (nu, nu, 0.3), [shear] * 3, plane="stress")
    factor = 1 + np.sqrt(2 * (np.sqrt(along / across) - nu) + along / shear)  # Lekhnitskii.
    assert_holds(fcfv.adapt(model, pulled(400, order, fibres)), 10 * factor)


def test_order_5_does_not_confirm_order_6(model):
    plate(20, 10, occ.addDisk(10, 3, 0, 1, 1), occ.addDisk(10, 5.05, 0, 1, 1))
    assert_holds(fcfv.adapt(model, pulled(20, 6)), 138.565)


@pytest.mark.parametrize("order", [4, 6])
def test_a_small_warm_spot(model, order):
    plate(20, 10, occ.addDisk(0, 0, 0, 2, 2))
    build = pulled(20, order, initial_strain=lambda x: 4e-4 * bump(x, 0.3))
    assert_holds(fcfv.adapt(model, build), 37.869)


@pytest.mark.parametrize("order", [4, 5])
def test_a_body_force_in_a_small_spot(model, order):
    plate(20, 10, occ.addDisk(0, 0, 0, 2, 2))
    build = pulled(20, order, f=lambda x: ufl.as_vector((150 * bump(x, 0.5), 0)))
    assert_holds(fcfv.adapt(model, build), 70.539)


def test_the_peak_where_a_markers_border_meets_a_hole(model):
    plate(200, 200, occ.addDisk(0, 0, 0, 1, 1))
    result = fcfv.adapt(model, pulled(200), 0.002)
    for border in np.linspace(0.1, 0.5, 9):
        peak = fcfv.peak_stress(result, lambda x, border=border: x[0] > border)
        assert peak.point == approx((border, np.sqrt(1 - border**2)), abs=1e-3)
        assert peak.value == approx(10 * (3 - 4 * border**2), abs=peak.error)  # Kirsch.


def revolved(model, figure):
    occ.revolve(figure, 0, 0, 0, 0, -1, 0, np.pi / 2)
    occ.removeAllDuplicates()
    occ.synchronize()
    return model


def rectangle(x, y, width, height, radius=0):
    return [(2, occ.addRectangle(x, y, 0, width, height, roundedRadius=radius))]


def solid(bcs, material=STEEL_3D, **options):
    bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(2, 0)), *bcs]
    return builder(*bcs, material=material, check_linearity=False, **options)


@pytest.mark.slow
def test_a_patch_that_lowers_the_peak_speaks_against_its_like(model):
    outside = occ.intersect(rectangle(-30, 0, 50, 40, 2.3), rectangle(0, 0, 30, 20))[0]
    cup = revolved(model, occ.cut(outside, rectangle(-30, 0.3, 49.7, 40, 2))[0])

    def inside(x):
        beyond = np.maximum([np.hypot(x[0], x[2]) - 17.7, 2.3 - x[1]], 0)
        return np.linalg.norm(beyond, axis=0) < 2.001

    bcs = [fcfv.Symmetry(plane(1, 20)), fcfv.Pressure(inside, 0.01)]
    assert_holds(fcfv.adapt(cup, solid(bcs), 0.05), 23.561)


@pytest.mark.parametrize(("width", "height", "true"), [(1.5, 4, 166.94), (4, 1.5, 141.45)])
def test_a_spheroid_meets_its_planes_of_symmetry_squarely(model, width, height, true):
    along = {"zAxis": [0, 0, 1], "xAxis": [0, 1, 0]} if height > width else {}
    oval = occ.addDisk(0, 0, 0, 4, 1.5, **along)
    core = occ.intersect([(2, oval)], rectangle(0, 0, 10, 10))[0]
    revolved(model, occ.fragment(rectangle(0, 0, 10, 10), core)[0])
    for tag, (_, body) in enumerate(sorted(occ.getEntities(3), key=lambda v: occ.getMass(*v)), 1):
        model.addPhysicalGroup(3, [body], tag)

    def build(data):
        E, strain = (
            fcfv.by_tag(data.mesh, data.cell_tags, {1: inner, 2: outer})
            for inner, outer in ((400e3, 70e3), (2e-4, 1e-3))
        )
        bcs = [fcfv.Symmetry(plane(1, 0))]
        return solid(bcs, fcfv.Isotropic(E, 0.3), initial_strain=strain)(data)

    assert_holds(fcfv.adapt(model, build, 0.05), true)


@pytest.mark.parametrize("order", [4, 5])
def test_the_bar_at_a_curved_roller(model, order):
    revolved(model, rectangle(5, 0, 5, 20))
    bcs = [fcfv.Symmetry(plane(1, 0)), fcfv.Pin(lambda x: np.hypot(x[0], x[2]) < 5.01)]
    ratio = 125 / 75  # Of the hoop stress to the pressure, by Lamé.
    true = 210e3 * 1e-4 / (ratio + 0.3) * np.sqrt(ratio**2 + ratio + 1)
    assert_holds(fcfv.adapt(model, solid(bcs, order=order, initial_strain=-1e-4), 0.1), true)


def test_loose_points_and_curves_are_left_out(model):
    occ.addLine(occ.addPoint(30, 0, 0), occ.addPoint(40, 0, 0))
    plate(200, 200, occ.addDisk(0, 0, 0, 1, 1))
    assert_holds(fcfv.adapt(model, pulled(200)), 30)


def test_the_section_that_a_full_turn_leaves_is_left_out(model):
    section = occ.cut(rectangle(7, 0, 5, 40), rectangle(8, 15, 20, 50, 1))[0]
    occ.revolve(section, 0, 0, 0, 0, -1, 0, 2 * np.pi)
    occ.synchronize()
    bcs = fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(plane(1, 40), -10)
    build = builder(*bcs, order=3, free_modes="project", check_linearity=False)
    assert_holds(fcfv.adapt(model, build, 0.15, lambda x: x[1] > 35), 10)


@pytest.mark.parametrize("tolerance", [0.05, 0.01])
def test_sharp_corners_that_set_the_load_on_a_notch(model, tolerance):
    plate(60, 20, occ.addRectangle(30, 3, 0, 40, 20), occ.addDisk(12, 20, 0, 2, 2))
    bcs = fcfv.Displacement(plane(0, 0), 0), fcfv.Displacement(plane(0, 60), (0, 0.05))
    build = builder(*bcs, material=fcfv.Isotropic(210e3, 0.3, "strain"), check_linearity=False)
    peak = fcfv.adapt(model, build, tolerance, lambda x: np.hypot(x[0] - 12, x[1] - 20) < 2.01).peak
    assert peak.value == approx(9.159, abs=peak.error)


@pytest.mark.parametrize("radius", [None, 5])
def test_the_zone_of_a_point_force_hides_no_notch(model, radius):
    plate(200, 60, occ.addDisk(60, 45, 0, 1.5, 1.5), occ.addDisk(150, 30, 0, 4, 2))
    occ.fragment(occ.getEntities(2), [(0, occ.addPoint(60, 60, 0))])
    occ.synchronize()

    def touched(data):
        problem = pulled(200)(data)
        problem.bcs.append(fcfv.Force(fcfv.Points([(60, 60)]), (0, -0.1)))
        return problem

    alone, peak = (
        fcfv.adapt(model, pulled(200)).peak,
        fcfv.adapt(model, touched, radius=radius).peak,
    )
    assert peak.value == approx(alone.value, abs=peak.error + alone.error)


@pytest.mark.parametrize("hidden", ["notch", "weak material", "hot spot"])
def test_a_zone_hides_nothing_higher_in_silence(model, hidden):
    """A slight point force is 1 from a hole, or far from any hole, and has a zone around it."""
    at = (60, 2.5) if hidden == "notch" else (110, 60)
    plate(200, 60, occ.addDisk(60, 0, 0, 1.5, 1.5), occ.addDisk(170, 20, 0, 4, 2))
    occ.fragment(occ.getEntities(2), [(0, occ.addPoint(*at, 0))])
    occ.synchronize()

    def touched(data):
        x, material, fields = ufl.SpatialCoordinate(data.mesh), STEEL, {}
        bump = ufl.exp(-((x[0] - 110) ** 2 + (x[1] - 52) ** 2) / 9)
        if hidden == "weak material":
            material = fcfv.Isotropic(210e3, 0.3, "stress", strength=100 - 90 * bump)
        elif hidden == "hot spot":
            fields = {"initial_strain": lambda _: 6e-4 * bump}
        problem = pulled(200, material=material, **fields)(data)
        problem.bcs.append(fcfv.Force(fcfv.Points([at]), (0, -0.1)))
        return problem

    with pytest.warns(fcfv.AccuracyWarning, match="is left out, since it lies near"):
        coarse = fcfv.adapt(model, touched)
    fine = fcfv.adapt(model, touched, radius=0.3)
    if hidden == "weak material":
        assert fcfv.safety_factor(fine).value == approx(1, rel=0.03)
    else:
        assert fine.peak.value > 1.3 * coarse.peak.value
