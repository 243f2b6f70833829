"""Safety factors. A small hole in a wide plate has three times the plate's stress at its side."""

import warnings

import numpy as np
import pytest
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from drawing import builder, occ
from helpers import WORLD, cantilever, left, planar, right

ROLLERS = [fcfv.Symmetry(plane(axis, 0)) for axis in (0, 1)]


def steel(strength):
    return fcfv.Isotropic(210e3, 0.3, "stress", strength=strength)


def plate_with_holes(*centres):
    holes = [(2, occ.addDisk(x, 0, 0, 1, 1)) for x in centres]
    occ.cut([(2, occ.addRectangle(0, 0, 0, 200, 200))], holes)
    occ.synchronize()


def test_adapt_refines_where_the_factor_is_least(model):
    """Both holes have the same stress, and the far one has a quarter of the strength."""
    plate_with_holes(20, 120)
    pull = fcfv.Pressure(plane(1, 200), -10)
    material = steel(lambda x: 400 * np.exp(-((x[0] / 90) ** 2)) + 40 + 0.02 * (x[0] - 120) ** 2)
    result = fcfv.adapt(model, builder(*ROLLERS, pull, material=material), tolerance=0.004)
    factor = fcfv.safety_factor(result)
    assert factor.point == approx([121, 0], abs=0.02) and factor.error < 0.0041 * factor.value
    assert factor.value == approx(material.strength([121]) / 30, abs=factor.error + 0.002)
    assert result.peak.value == approx(30, abs=result.peak.error + 0.05)


def test_each_material_has_its_own_strength():
    """Under a bending stress of 3 (1 − 2 y), the weak layer in the middle fails first."""
    material = steel(lambda x: np.where(abs(x[1] - 0.5) < 0.25, 3, 12))
    bcs = [fcfv.Symmetry(left), fcfv.Displacement(fcfv.Points((0, 0)), 0), fcfv.Moment(right, 0.5)]
    square = mesh.create_unit_square(WORLD, 4, 4)
    (problem := fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)).solve()
    factor = fcfv.safety_factor(problem)
    assert (factor.value, abs(factor.point[1] - 0.5)) == approx((2, 0.25))
    assert fcfv.safety_factor(problem, lambda x: x[1] < 0.2).value == approx(4)


def test_goodman_s_line(model):
    """At the hole's side the stress swings from 3 × 4 − 2 to 3 × 10 − 2."""
    plate_with_holes(0)
    build = builder(*ROLLERS, fcfv.Pressure(plane(0, 200), -2), material=steel(None))
    lists = {"low": [fcfv.Pressure(plane(1, 200), -4)], "high": {"low": 2.5}}
    cases = fcfv.adapt(model, build, cases=lists).cases
    factor = fcfv.fatigue_factor(cases["low"], cases["high"], endurance=30, ultimate=lambda x: 95)
    assert factor.value == approx(1 / (9 / 30 + 19 / 95), abs=factor.error + 0.001)
    assert factor.error < 0.03 * factor.value and factor.point == approx([1, 0], abs=0.02)
    reversed_ = fcfv.fatigue_factor(cases["high"], -cases["high"], 30, 95)
    assert reversed_.value == approx(30 / 28, rel=0.01)
    with pytest.raises(ValueError, match="endurance is above ultimate"):
        fcfv.fatigue_factor(cases["low"], cases["high"], 95, 30)


def test_a_singular_place_is_not_passed_over(model):
    (problem := cantilever(planar("triangle"), 4, material=steel(10))).solve()
    with pytest.warns(fcfv.AccuracyWarning, match="no finite value"):
        fcfv.safety_factor(problem)
    occ.addRectangle(0, 0, 0, 5, 1)
    occ.synchronize()
    bcs = fcfv.Displacement(left, 0), fcfv.Force(plane(0, 5), (0, 1))
    result = fcfv.adapt(model, builder(*bcs, material=steel(100)), tolerance=0.05)
    with pytest.warns(fcfv.AccuracyWarning, match="where it is infinite"):
        fcfv.safety_factor(result)


def test_bad_input():
    (problem := cantilever(planar("triangle"), 4)).solve()
    with pytest.raises(ValueError, match="needs the material's strength"):
        fcfv.safety_factor(problem)
    (other := cantilever(planar("triangle"), 4)).solve()
    with pytest.raises(ValueError, match="one mesh and one order"):
        fcfv.fatigue_factor(problem, other, 1, 2)


@pytest.mark.parametrize(("width", "middle"), [(1, 53.3), (5, 44)])
def test_a_weak_zone_between_the_nodes(model, width, middle):
    occ.addRectangle(0, 0, 0, 100, 20)
    occ.synchronize()
    material = steel(lambda x: 300 - 200 * np.exp(-(((x[0] - middle) / width) ** 2)))
    build = builder(*ROLLERS, fcfv.Pressure(plane(0, 100), -102), material=material)
    result = fcfv.adapt(model, build)
    factor = fcfv.safety_factor(result)
    assert result.converged and factor.value == approx(100 / 102, abs=factor.error)
    cyclic = fcfv.fatigue_factor(result, -result.solution, material.strength, 400)
    assert cyclic.value == approx(100 / 102, abs=cyclic.error)


def test_a_singular_case_is_doubtful_unless_it_is_far_lower():
    problem = fcfv.ElasticityProblem(planar("triangle"), steel(100), order=4, bcs=ROLLERS)
    lists = {
        "even": [fcfv.Pressure(right, 50)],
        "poke": [fcfv.Force(fcfv.Points((1, 1)), (0.4, 0))],
    }
    with pytest.warns(fcfv.AccuracyWarning, match='case "poke": The peak .* no finite value'):
        assert fcfv.safety_factor(fcfv.load_cases(problem, lists)).value == approx(2)
    lists["even"] = [fcfv.Pressure(right, 5000)]
    cases = fcfv.load_cases(problem, lists)
    with warnings.catch_warnings(action="error"):
        fcfv.safety_factor(cases)
