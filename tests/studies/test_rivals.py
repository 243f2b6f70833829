"""Peaks that a coarse mesh hides: a lower notch that is really higher, and a small contact."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import assemblies
from cases.assemblies import Hertz, side
from cases.measures import plane
from drawing import STEEL, at, occ, part_of
from helpers import WORLD

MODULUS = 210e3 / (1 - 0.3**2) / 2  # Of steel on steel.


def draw_strip(hole, notch, depth):
    """A quarter of a strip, with a hole in its middle and a notch in its edge."""
    tools = occ.addDisk(0, 0, 0, hole, hole), occ.addDisk(60, 20 + notch - depth, 0, notch, notch)
    occ.cut([(2, occ.addRectangle(0, 0, 0, 100, 20))], [(2, tool) for tool in tools])
    occ.synchronize()


def pulled(data, order=3):
    bcs = [
        fcfv.Symmetry(plane(0, 0)),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Pressure(plane(0, 100), -80),
    ]
    material = fcfv.Isotropic(210e3, 0.3, "stress")
    return fcfv.ElasticityProblem(data.mesh, material, order=order, bcs=bcs)


def test_adapt_refines_a_notch_that_may_pass_the_peak(model):
    draw_strip(4.4, 1.5, 1.77)
    result = fcfv.adapt(model, pulled, 0.03)
    true = fcfv.adapt(model, lambda data: pulled(data, 4), 0.003).peak.value
    peak = result.peak
    assert result.converged and peak.value == approx(true, abs=peak.error)
    assert all(step.peak + step.error >= 0.99 * true for step in result.history)
    assert all(s.value + s.error <= peak.value + peak.error + 1e-9 for s in result.hot_spots)


@pytest.mark.parametrize("hole", [2, 4.4])
def test_a_coarse_notch_gets_a_patch_at_any_tolerance(model, hole):
    draw_strip(hole, 1.5, 3)
    true = fcfv.adapt(model, lambda data: pulled(data, 4)).peak
    with pytest.warns(fcfv.AccuracyWarning, match="more than a fifth"):
        peak = fcfv.adapt(model, pulled, 0.9).peak
    assert true.point[0] > 50
    assert peak.value == approx(true.value, abs=peak.error)


def strip_on_one_mesh(at_hole, at_notch):
    def size(_, x):
        distances = np.hypot(x[0], x[1]) - 4.4, np.hypot(x[0] - 60, x[1] - 19.5) - 1.5
        return min(at_hole + 0.4 * abs(distances[0]), at_notch + 0.4 * abs(distances[1]))

    problem = pulled(assemblies.meshed_apart(lambda: draw_strip(4.4, 1.5, 2), size, 2))
    problem.solve()
    return problem


@pytest.mark.parametrize("sizes", [(0.3, 2.7), (1.2, 2.1)])
def test_the_bar_of_one_mesh_covers_a_coarse_rival(sizes):
    true = fcfv.peak_stress(strip_on_one_mesh(0.5, 0.1))
    peak = fcfv.peak_stress(strip_on_one_mesh(*sizes))
    assert peak.point[0] < 5 < true.point[0]
    assert peak.value + peak.error >= true.value > 1.03 * peak.value


def test_a_wide_bar_gets_a_warning(model, tmp_path):
    draw_strip(4.4, 1.5, 1.77)
    with pytest.warns(fcfv.AccuracyWarning, match="more than a fifth"):
        result = fcfv.adapt(model, pulled, 0.9)
    assert result.converged and result.peak.error > result.peak.value / 5
    with pytest.warns(fcfv.AccuracyWarning, match="more than a fifth.*smaller cells around"):
        fcfv.peak_stress(result.problem)
    problem, path = (
        pulled(SimpleNamespace(mesh=result.problem.domain)),
        WORLD.bcast(tmp_path / "report.html"),
    )
    problem.solve()
    for subject in (result, problem):
        fcfv.write_report(path, subject)
        WORLD.barrier()
        assert "more than a fifth" in path.read_text()
        WORLD.barrier()


def hertz_peak(force, radius, is_ball):
    """The von Mises stress beneath a ball, or in plane strain a roller, for ν = 0.3."""
    if is_ball:
        return 0.620 * np.cbrt(6 * force * MODULUS**2 / radius**2) / np.pi
    return 0.557 * np.sqrt(force * MODULUS / radius / np.pi)


def ball_on_block(kind, force, rival):
    """Beside them stands a post, whose uniform stress is the `rival`."""
    occ.intersect([(2, occ.addDisk(0, 10, 0, 10, 10))], [(2, occ.addRectangle(0, 0, 0, 20, 10))])
    occ.addRectangle(0, -20, 0, 20, 20)
    occ.addRectangle(30, -20, 0, 10, 10)
    occ.synchronize()

    def build(data):
        ball = side(
            data.mesh, lambda x: np.isclose(np.hypot(x[0], x[1] - 10), 10), lambda x: x[1] > 0
        )
        bcs = [
            fcfv.Contact(ball, side(data.mesh, plane(1, 0), lambda x: x[1] < 0)),
            fcfv.Symmetry(plane(1, -20)),
            fcfv.Force(plane(1, 10), (0, -force)),
            fcfv.Pressure(lambda x: np.isclose(x[1], -10) & (x[0] > 29), rival),
        ]
        if kind == "strain":
            bcs += [fcfv.Symmetry(plane(0, x)) for x in (0, 30)]
        return fcfv.ElasticityProblem(data.mesh, fcfv.Isotropic(210e3, 0.3, kind), order=4, bcs=bcs)

    return build


@pytest.mark.parametrize(
    ("kind", "force", "rival", "true"),
    [
        ("axisymmetric", 100, 753, hertz_peak(100, 10, True)),
        # This block is no half-space: refined to ± 0.2, its peak is 0.4 % above Hertz's.
        pytest.param("strain", 50, 340, 338.9, marks=pytest.mark.slow),
    ],
)
def test_adapt_finds_a_contact_that_is_smaller_than_a_face(model, kind, force, rival, true):
    result = fcfv.adapt(model, ball_on_block(kind, force, rival))
    hertz = hertz_peak(100, 10, kind == "axisymmetric")
    assert result.converged and result.peak.value == approx(hertz, rel=0.015)
    assert result.peak.value == approx(true, abs=result.peak.error)
    assert all(step.peak + step.error >= 0.99 * true for step in result.history)


def test_a_contact_far_below_the_peak_is_left_coarse(model):
    result = fcfv.adapt(model, ball_on_block("axisymmetric", 100, 3000))
    assert result.converged and len(result.history) == 1 and result.peak.value == approx(3000)


@pytest.mark.slow
def test_adapt_finds_a_small_contact_in_space(tmp_path):
    def draw():
        occ.intersect([(3, occ.addSphere(0, 0, 10, 10))], [(3, occ.addBox(0, 0, 0, 10, 10, 10))])
        occ.addBox(0, 0, -10, 10, 10, 10)
        occ.addBox(20, 0, -10, 5, 5, 5)

    part = part_of(draw, tmp_path, apart=[2])
    bcs = [fcfv.Symmetry(at(part, *place)) for place in ((0, 0), (0, 20), (1, 0), (2, -10))]
    bcs += [fcfv.Contact(*part.touching(1, 2)), fcfv.Force(at(part, 2, 10), (0, 0, -250))]
    bcs.append(fcfv.Pressure(at(part, 2, -5), 1600))
    result = fcfv.adapt(
        part, lambda data: fcfv.ElasticityProblem(data.mesh, STEEL, order=4, bcs=bcs), 0.05
    )
    assert result.converged and result.peak.value == approx(hertz_peak(1000, 10, True), rel=0.05)


@pytest.mark.parametrize("dim", [2, 3])
def test_one_mesh_owns_up_to_a_contact_that_it_cannot_see(dim):
    case = Hertz(dim, 210e3, 0.3)
    problem = case.problem(case.create_mesh(0.1), order=3)
    problem.solve()
    with pytest.warns(fcfv.AccuracyWarning, match="contact near .* is smaller than the faces"):
        peak = fcfv.peak_stress(problem)
    assert peak.value + peak.error == approx(case.peak, rel=0.25)


def test_a_flat_contact_needs_no_finer_mesh():
    domain = assemblies.blocks("triangle", ((0, 0), (1, 1), (1, 1)), ((0, 1), (1, 2), (2, 1)))
    bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in range(2)]
    bcs += [
        fcfv.Contact(*assemblies.sides(domain, lambda x: x[1], 1)),
        fcfv.Pressure(plane(1, 2), 5),
    ]
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(1e4, 0.3, "stress"), order=3, bcs=bcs)
    problem.solve()
    with warnings.catch_warnings(action="error", category=fcfv.AccuracyWarning):
        peak = fcfv.peak_stress(problem)
    assert peak.value == approx(5) and peak.error < 1e-4
