"""Recovered stresses on the surface, and the peak's bar on coarse meshes."""

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
import notch_set
from cases import angle, grids
from cases.measures import hooke, plane
from helpers import CELLS, assert_close, cantilever, everywhere, facets, left, table

both_orders = pytest.mark.parametrize("order", [3, 4])


@pytest.mark.serial
@pytest.mark.parametrize(("order", "tolerance"), [(3, 0.05), (4, 0.02)])
def test_the_peak_in_a_fillet_three_cells_across(order, tolerance):
    (problem := notch_set.fillet_problem(angle.create_mesh(8), order)).solve()
    peak = fcfv.peak_stress(problem, lambda x: x[0] > 9)
    assert abs(peak.value - 97.5) < min(peak.error, tolerance * 97.5) and peak.error < 12
    x, stress = table(fcfv.von_mises(problem, recovered=True))
    assert stress[x[:, 0] > 9].max() == approx(peak.value, rel=0.01)
    tensor = fcfv.probe(fcfv.recover(problem.sigma), peak.point)
    shear = tensor - np.trace(tensor) * np.eye(3) / 3
    assert np.sqrt(1.5 * np.sum(shear**2)) == approx(peak.value)


@pytest.mark.serial
@pytest.mark.parametrize(("order", "most"), [(3, 0.05), (4, 0.03)])
def test_the_surface_of_a_cavity(order, most):
    """The means of P2 at the nodes are off by 0.062."""
    (problem := notch_set.cavity_problem(notch_set.cavity(0.55), order)).solve()
    x, stress = table(fcfv.von_mises(problem, recovered=True))
    on = notch_set.on_cavity(x.T)
    assert np.sqrt(np.mean((stress[on, 0] - notch_set.cavity_stress(x[on].T)) ** 2)) < most * 1.98


@pytest.mark.serial
@pytest.mark.parametrize(
    "name",
    ["edge notch", "pressed hole in rubber", "stiff fibre", "glued oval", "thin plate with a hole"],
)
def test_the_bar_holds_on_loaded_held_and_inner_surfaces(name):
    notch = notch_set.NOTCHES[name]
    true, coarse, fine = notch.reference(80)[0], notch.create_mesh(6), notch.create_mesh(36)
    for domain, order, widest in [(coarse, 3, 0.5), (coarse, 4, 0.25), (fine, 4, 0.01)]:
        (problem := notch.create_problem(domain, order)).solve()
        peak = fcfv.peak_stress(problem)
        # It is no bound: benchmarks/peaks.py counts how often it holds.
        assert abs(peak.value - true) / 2 < peak.error < widest * true


@pytest.mark.serial
@both_orders
def test_a_faceted_notch_has_a_wide_bar(order):
    """Its kinks are no part of the body, and one mesh cannot tell."""
    notch = notch_set.NOTCHES["elliptic membrane"]
    curved = notch.create_mesh(9)
    cells = curved.geometry.dofmaps[0][:, :3].astype(np.int64)
    faceted = grids.from_arrays("triangle", curved.geometry.x[:, :2], cells)
    (problem := notch.create_problem(faceted, order)).solve()
    peak = fcfv.peak_stress(problem)
    assert abs(peak.value - 92.7) < peak.error > 9


@both_orders
@pytest.mark.parametrize("material", ["steel", "wood"])
@pytest.mark.parametrize("cell", CELLS)
def test_a_wall_one_cell_thick_in_pure_bending(cell, material, order):
    dim = grids.DIMENSION[cell]
    domain, model = grids.box(cell, (5, 1, 2)[:dim], (10, 0.1, 4)), "stress" if dim == 2 else None
    law = fcfv.Isotropic(2.0, 0.3, model)
    if material == "wood":
        law = fcfv.Orthotropic(
            (11, 1, 0.5), (0.4, 0.45, 0.4), (0.7, 0.7, 0.04), 0.4 if dim == 2 else None, model
        )
    bcs = [fcfv.Pressure(plane(0, x), lambda x: 1 - 20 * x[1]) for x in (0, 10)]
    (problem := cantilever(domain, order, material=law, bcs=bcs, free_modes="project")).solve()
    x, stress = table(fcfv.recover(problem.sigma))
    assert_close(stress, np.outer(20 * x[:, 1] - 1, np.eye(dim * dim)[0]), 1e-5)
    peak = fcfv.peak_stress(problem)
    assert peak.value == approx(1, abs=1e-5) and peak.error < 1e-3


@pytest.mark.parametrize("cell", CELLS)
def test_order_4_recovers_a_quadratic_stress(cell):
    domain, dim = grids.unit(cell, 2), grids.DIMENSION[cell]
    x = ufl.SpatialCoordinate(domain)
    u = ufl.as_vector([x[0] ** 2 * x[1], x[0] * x[dim - 1] ** 2, x[0] ** 3][:dim])
    sigma, wall = hooke(u, 2, 0.3), facets(domain, left)
    rest = np.setdiff1d(facets(domain, everywhere), wall)
    bcs = [fcfv.Displacement(wall, u), fcfv.Traction(rest, sigma * ufl.FacetNormal(domain))]
    (problem := cantilever(domain, 4, bcs=bcs, f=-ufl.div(sigma))).solve()
    recovered = fcfv.recover(problem.sigma)
    points, found = table(recovered)
    assert recovered.ufl_element().degree == 3
    assert_close(found, fcfv.probe(problem.sigma, points).reshape(found.shape), 1e-6)
    assert fcfv.peak_stress(problem).error < 1e-4


def test_an_edited_stress_is_recovered_as_it_is():
    (problem := cantilever(grids.unit("triangle", 3), 3)).solve()
    problem.sigma.x.array[:] = 7
    assert_close(table(fcfv.recover(problem.sigma))[1], 7)
