"""The solves of the cells around a peak, and the error that they inherit."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import plane
from dolfinx_fcfv._base import ConvergenceError
from dolfinx_fcfv._problem import engine_of, solved_system
from dolfinx_fcfv._results import solve_for_error
from drawing import occ
from helpers import WORLD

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


def far_error_in_a_notched_bar(end):
    """The estimated and the true relative error of the tension, far from a coarse notch."""

    def draw():
        occ.cut([(2, occ.addRectangle(0, 0, 0, 100, 10))], [(2, occ.addDisk(20, 10, 0, 8, 8))])

    domain, steel = cad.generate(draw, 4, 2, degree=2), fcfv.Isotropic(1e5, 0.3, "stress")
    bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), end]
    coarse, fine = (fcfv.ElasticityProblem(domain, steel, order=k, bcs=bcs) for k in (3, 6))
    for problem in (coarse, fine):
        problem.solve()
    found, true = (fcfv.probe(problem.sigma, (70, 5))[0, 0] for problem in (coarse, fine))
    cells = np.arange(domain.topology.index_map(2).size_local, dtype=np.int32)
    stress = solve_for_error(engine_of(coarse), solved_system(coarse), cells >= 0).fields.stress[
        cells
    ]
    is_far = abs(mesh.compute_midpoints(domain, 2, cells)[:, 0] - 70) < 5
    estimate = WORLD.allreduce(np.abs(stress[is_far]).max(initial=0), MPI.MAX)
    return estimate / true, abs(found / true - 1)


def test_the_far_error_is_measured():
    estimate, error = far_error_in_a_notched_bar(fcfv.Displacement(plane(0, 100), (0.01, 0)))
    assert 1e-3 < error < estimate < 5 * error
    of_statics, _ = far_error_in_a_notched_bar(fcfv.Pressure(plane(0, 100), -1))
    assert of_statics < estimate / 20
