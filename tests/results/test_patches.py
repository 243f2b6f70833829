"""The solves of the cells around a peak, against Lamé's thick cylinder."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from dolfinx_fcfv._base import ConvergenceError
from drawing import occ

SOLVE_PATCH = "dolfinx_fcfv._results.patches.second_opinion.solve_patch"
HOOP = 5 / 3  # At the bore of a ring with radii of 1 and 2, under a unit pressure.
TRUE = np.sqrt(HOOP**2 + HOOP + 1)


@pytest.fixture
def ring(model):
    occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.intersect(occ.getEntities(2), [(2, occ.addRectangle(0, 0, 0, 3, 3))])
    occ.synchronize()
    return model


def pressed(data, order=3):
    bore = fcfv.Pressure(lambda x: np.hypot(x[0], x[1]) < 1.01, 1)
    bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), bore]
    material = fcfv.Isotropic(1e4, 0.3, "stress")
    return fcfv.ElasticityProblem(data.mesh, material, order=order, bcs=bcs)


def solved_again(result):
    """The last problem on the same mesh, with none of the patches' stress."""
    result.problem.solve()
    return fcfv.peak_stress(result.problem)


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_the_bar_holds_with_every_order(ring, order):
    result = fcfv.adapt(ring, lambda data: pressed(data, order))
    assert result.converged and result.peak.value == approx(TRUE, abs=result.peak.error)


def test_adapt_takes_the_better_value(ring):
    result = fcfv.adapt(ring, pressed, 0.1)
    assert abs(result.peak.value - TRUE) < abs(solved_again(result).value - TRUE) / 2


def test_all_results_have_the_better_value(ring):
    result = fcfv.adapt(ring, pressed, 0.1)
    peak = result.peak
    assert result.hot_spots[0].value == result.history[-1].peak == peak.value
    assert fcfv.peak_stress(result).value == approx(peak.value, rel=1e-6)
    xx, xy, _, yy = fcfv.probe(fcfv.recover(result.problem.sigma), peak.point).ravel()
    assert np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2) == approx(peak.value, rel=1e-4)
    assert solved_again(result).value != approx(peak.value, rel=1e-3)


def test_a_patch_that_fails_leaves_a_wider_bar(ring, monkeypatch):
    def fail(*_):
        raise ConvergenceError("Too stiff.")

    result = fcfv.adapt(ring, pressed, 0.1)
    checked = solved_again(result)
    monkeypatch.setattr(SOLVE_PATCH, fail)
    unchecked = solved_again(result)
    assert unchecked.value == approx(checked.value)
    assert unchecked.error > checked.error > abs(checked.value - TRUE)
