"""Load cases: each must equal the solve of its own loads."""

import warnings

import numpy as np
import pytest
from dolfinx import fem, mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from drawing import builder, occ
from helpers import WORLD, assert_close, left, planar, right, two_blocks, values

STEEL = fcfv.Isotropic(210e3, 0.3, "stress", density=1e-3, expansion=1e-5, strength=300)
top, bottom = plane(1, 1), plane(1, 0)


def solution(domain, bcs, order=4, **options):
    problem = fcfv.ElasticityProblem(domain, STEEL, order=order, bcs=bcs, **options)
    problem.solve()
    return problem.solution


def assert_same(found, wanted, tolerance=1e-8, support=left):
    assert_close(values(found.u), values(wanted.u), tolerance)
    assert_close(values(found.sigma), values(wanted.sigma), tolerance)
    forces = [fcfv.reaction(own, support).force for own in (found, wanted)]
    assert_close(*forces, tolerance, scale=np.abs(values(wanted.sigma)).max())
    assert fcfv.strain_energy(found) == approx(fcfv.strain_energy(wanted), rel=10 * tolerance)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_combination_counts_the_problem_s_own_loads_once(order):
    domain, mass = planar("triangle"), fcfv.Mass(right, 2e-3, at=(1.2, 0.5))

    def loads(a, b):
        first = [fcfv.Force(right, (a, -2 * a)), fcfv.Temperature(lambda x: a * x[1])]
        second = [fcfv.Pressure(top, lambda x: 3 * b * x[0]), fcfv.Gravity((0, -1e3 * b))]
        return first, second

    own = [fcfv.Displacement(left, (1e-5, 0)), fcfv.Traction(bottom, (1, 0)), mass, fcfv.Spin(20)]
    problem = fcfv.ElasticityProblem(domain, STEEL, order=order, bcs=own, f=(1, 1))
    lift, brake = loads(1, 1)
    combinations = {"both": {"lift": 1.5, "brake": -0.35}, "twice": {"both": 2, "lift": 1}}
    cases = fcfv.load_cases(problem, {"lift": lift, "brake": brake, "rest": []} | combinations)
    wanted = {
        "lift": (1, 0),
        "brake": (0, 1),
        "rest": (0, 0),
        "both": (1.5, -0.35),
        "twice": (4, -0.7),
    }
    for name, factors in wanted.items():
        first, second = loads(*factors)
        assert_same(cases[name], solution(domain, own + first + second, order, f=(1, 1)))
    assert list(cases) == list(wanted) and set(cases._cases.solves) == {"lift", "brake", "rest", ""}
    assert cases.governing == "twice" and problem.bcs is own
    with pytest.raises(ValueError, match="no results yet"):
        _ = problem.solution


@pytest.mark.parametrize("is_held", [True, False])
def test_prescribed_values_add_up(is_held):
    """If the problem does not hold the facets itself, the cases differ in their stiffness."""
    domain, clamp = planar("quadrilateral"), fcfv.Displacement(left, 0)
    own = [clamp, fcfv.Displacement(right, 1e-4, components=0)][: 1 + is_held]
    lists = {
        "pull": [fcfv.NormalDisplacement(right, 2e-4)],
        "more": [fcfv.Displacement(right, lambda x: 1e-4 * x[1], components=0)],
        "push": [fcfv.Pressure(top, 5)],
    }
    problem = fcfv.ElasticityProblem(domain, STEEL, order=4, bcs=own)
    cases = fcfv.load_cases(problem, lists | {"all": {"pull": 2, "more": -1, "push": 3}})
    moved = fcfv.Displacement(right, lambda x: 1e-4 * (is_held + 4 - x[1]), components=0)
    assert_same(cases["all"], solution(domain, [clamp, moved, fcfv.Pressure(top, 15)]))
    assert ("all" in cases._cases.solves) != is_held


@pytest.mark.parametrize("has_contact", [False, True])
def test_bolts_and_contact_are_solved_for_each_combination(has_contact):
    domain, *sides = two_blocks("triangle", (3, 4))
    joint = fcfv.Contact(*sides, 0.3, 1e-4) if has_contact else fcfv.Bonded(*sides)
    own = [fcfv.Displacement(left, 0), fcfv.Spring(plane(0, 2), 1e5), joint]
    if not has_contact:
        own.append(fcfv.Bolt(lambda x: x[0] < 1 - 1e-9, 5, axis=(1, 0)))
    lists = {"bend": [fcfv.Moment(plane(0, 2), 1)], "pull": [fcfv.Force(plane(0, 2), (3, 0))]}
    problem = fcfv.ElasticityProblem(domain, STEEL, order=4, bcs=own)
    cases = fcfv.load_cases(problem, lists | {"both": {"bend": 2, "pull": 1.5}})
    loads = [fcfv.Moment(plane(0, 2), 2), fcfv.Force(plane(0, 2), (4.5, 0))]
    assert_same(cases["both"], solution(domain, own + loads), 1e-3)


def test_a_free_body_whose_own_loads_do_not_balance():
    domain, own = planar("triangle"), [fcfv.Pressure(left, 2)]
    problem = fcfv.ElasticityProblem(domain, STEEL, order=4, bcs=own, free_modes="project")
    lists = {
        "even": [fcfv.Pressure(right, 2)],
        "warm": [fcfv.Pressure(right, 2), fcfv.Temperature(9)],
    }
    cases = fcfv.load_cases(problem, lists | {"mean": {"even": 0.5, "warm": 0.5}})
    wanted = solution(domain, [*own, *lists["even"], fcfv.Temperature(4.5)], free_modes="project")
    assert_same(cases["mean"], wanted)
    with pytest.raises(ValueError, match=r'In the case "half": .*balance'):
        fcfv.load_cases(problem, lists | {"half": {"even": 0.5}})


def test_the_envelope_and_later_changes():
    domain = planar("triangle")
    force = fem.Constant(domain, (3.0, 0.0))
    problem = fcfv.ElasticityProblem(
        domain, STEEL, order=4, bcs=[fcfv.Symmetry(left), fcfv.Displacement(fcfv.Points((0, 0)), 0)]
    )
    lists = {"pull": [fcfv.Force(right, force)], "bend": [fcfv.Moment(right, 0.5)]}
    cases = fcfv.load_cases(problem, lists | {"both": {"pull": 0.5, "bend": 1}})
    force.value[0] = 99
    heights = np.array([0, 0.1, 1])
    found = fcfv.probe(cases.envelope, np.column_stack([0.5 + 0 * heights, heights]))
    assert found == approx([4.5, 3.9, 3], rel=0.01)
    assert {name: peak.value for name, peak in cases.peaks.items()} == approx(
        {"pull": 3, "bend": 3, "both": 4.5}
    )
    assert fcfv.safety_factor(cases).value == approx(300 / 4.5)


def test_a_sum_has_the_check_of_linearity_that_its_solve_would():
    strip = mesh.create_rectangle(WORLD, [(0, 0), (100, 1)], (20, 1))
    problem = fcfv.ElasticityProblem(strip, STEEL, order=4, bcs=[fcfv.Displacement(left, 0)])
    lists = {"tip": [fcfv.Force(plane(0, 100), (0, 0.01))]}
    cases = fcfv.load_cases(problem, lists | {"some": {"tip": 20}, "far": {"tip": 300}})
    with warnings.catch_warnings(action="error"):
        cases["some"]
    with pytest.warns(fcfv.LinearityWarning, match='case "far": Small-strain theory is off by'):
        assert cases.governing == "far"


@pytest.mark.parametrize(
    ("cases", "error", "message"),
    [
        ({}, ValueError, "is empty"),
        ([[]], TypeError, "must be a dict"),
        ({"a": fcfv.Pressure(top, 1)}, TypeError, "in brackets"),
        ({"a": [fcfv.Spring(top, 1)]}, TypeError, "belongs in the problem's own bcs"),
        ({"a": {"b": 1}}, ValueError, "none of the cases"),
        ({"a": {"b": 1}, "b": {"a": 1}}, ValueError, "a part of itself"),
        ({"a": [], "b": {"a": np.nan}}, ValueError, "finite number"),
        ({"a": [fcfv.BearingLoad(top, (1, 0))], "b": {"a": -1}}, ValueError, "cannot pull"),
        ({"a": [fcfv.Pressure(left, 1)]}, ValueError, r"cases\['a'\]\[0\] \(Pressure\) conflicts"),
        (
            {"a": [fcfv.Mass(top, 1)], "b": [fcfv.Gravity((1, 0))], "c": {"a": 1, "b": 1}},
            ValueError,
            "has not acted on it",
        ),
    ],
)
def test_bad_cases(cases, error, message):
    problem = fcfv.ElasticityProblem(
        planar("triangle", 2), STEEL, order=3, bcs=[fcfv.Displacement(left, 0)]
    )
    with pytest.raises(error, match=message):
        fcfv.load_cases(problem, cases)


def test_adapt_finds_each_case_s_peak_and_the_governing_one(model):
    """A small hole in a wide plate has Kirsch's peaks: 3 times a pull, and 4 times a shear."""
    occ.cut([(2, occ.addRectangle(0, 0, 0, 100, 100))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()
    build = builder(*(fcfv.Symmetry(plane(axis, 0)) for axis in (0, 1)), material=STEEL)

    def cases(data):
        along_x = fcfv.Pressure(plane(0, 100), fem.Constant(data.mesh, -10.0))
        lists = {"x": [along_x], "y": [fcfv.Pressure(plane(1, 100), -12)], "none": []}
        return lists | {"shear": {"x": 1.2, "y": -1}}

    result = fcfv.adapt(model, build, tolerance=0.005, cases=cases)
    assert result.converged and result.cases.governing == "shear"
    assert (
        result.peak.value == approx(48, abs=result.peak.error + 0.02) and result.peak.error < 0.24
    )
    for name, wanted in {"x": 30, "y": 36, "none": 0}.items():
        peak = result.cases.peaks[name]
        assert peak.value == approx(wanted, abs=peak.error + 0.02) and peak.error <= wanted / 5
    assert result.solution is result.cases["shear"]
    assert fcfv.reaction(result.problem, plane(1, 0)).force[1] == approx(1200)
    assert fcfv.safety_factor(result).value == approx(300 / 48, rel=0.005)
    assert WORLD.allreduce(result.cases.envelope.x.array.max(initial=0), max) == approx(
        48, rel=0.005
    )


def test_a_mass_does_not_weigh_twice():
    bcs, mass = [fcfv.Displacement(left, 0), fcfv.Gravity((0, 1))], fcfv.Mass(right, 1)
    problem = fcfv.ElasticityProblem(planar("triangle", 2), STEEL, order=3, bcs=bcs)
    with pytest.raises(ValueError, match="would act on it twice"):
        fcfv.load_cases(problem, {"a": [mass], "b": [mass], "both": {"a": 1, "b": 1}})


def test_a_shaft_presses_only_along_its_net_force(model):
    occ.cut([(2, occ.addRectangle(0, -30, 0, 100, 60))], [(2, occ.addDisk(70, 0, 0, 10, 10))])
    occ.synchronize()
    problem = fcfv.adapt(model, builder(fcfv.Displacement(left, 0), material=STEEL)).problem

    def pushed(*force):
        return [fcfv.BearingLoad(lambda x: np.hypot(x[0] - 70, x[1]) < 10.1, force)]

    lists = {"out": pushed(3, 0), "further": pushed(1, 0), "up": pushed(0, 1), "net": pushed(5, 0)}
    cases = fcfv.load_cases(problem, lists | {"both": {"out": 1, "further": 2}})
    assert_same(cases["both"], cases["net"])
    with pytest.raises(ValueError, match="only along its net force"):
        fcfv.load_cases(problem, lists | {"both": {"out": 1, "up": 1}})
    problem.bcs += lists["up"]
    with pytest.raises(ValueError, match="only along its net force"):
        fcfv.load_cases(problem, {"out": lists["out"]})
