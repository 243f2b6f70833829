"""Error estimates and peaks, against exact solutions."""

from types import SimpleNamespace

from petsc4py import PETSc

import gmsh
import numpy as np
import pytest
import ufl
from dolfinx import fem
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import cad, grids, kirsch, known, thin
from cases.measures import hooke, integrate, plane
from dolfinx_fcfv._problem import solved_system
from dolfinx_fcfv._solvers import choice
from helpers import (
    CELLS,
    WORLD,
    all_on_rank_zero,
    cantilever,
    everywhere,
    left,
    planar,
    right,
    tag_cells,
    values,
)


def solved(problem):
    problem.solve()
    return problem


@pytest.mark.serial
@pytest.mark.parametrize(
    ("order", "nu"), [pytest.param(2, 0.3, marks=pytest.mark.slow), (3, 0.49999)]
)
@pytest.mark.parametrize("name", [name for name in known.CASES if "beam" not in name])
def test_the_estimate_is_near_the_true_error(name, order, nu):
    problem, exact = known.CASES[name](1, nu, order)
    estimate = fcfv.estimate_error(solved(problem))
    assert 0.8 < estimate.relative / known.energy_error(problem, exact, nu) < 1.25
    assert np.linalg.norm(values(estimate.cells)) == approx(estimate.relative)


@pytest.mark.serial
@pytest.mark.parametrize("nu", [0.3, 0.49999])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_estimate_around_a_stiff_inclusion(order, nu):
    def draw():
        occ = gmsh.model.occ
        occ.fragment([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.4, 0.4))])

    # u = A r inside and B r + C / r outside, in plane stress. The rim is pulled by 1.
    domain, bulk = cad.generate(draw, 0.1, 2, degree=2), (1 + nu) / (1 - nu)
    rows = [[1, -1, -1 / 0.16], [10 * bulk, -bulk, 1 / 0.16], [0, bulk, -1]]
    A, B, C = (fem.Constant(domain, c) for c in np.linalg.solve(rows, [0, 0, 1 + nu]))
    E = fcfv.by_tag(domain, tag_cells(domain, lambda x: np.hypot(*x[:2]) > 0.4), {1: 10.0, 2: 1.0})
    x, ratio = ufl.SpatialCoordinate(domain), fem.Constant(domain, nu)
    exact = hooke(ufl.conditional(E > 5, A, B + C / ufl.dot(x, x)) * x, E, ratio, "stress")
    options = {"bcs": [fcfv.Pressure(everywhere, -1)], "free_modes": "project"}
    problem = solved(cantilever(domain, order, material=fcfv.Isotropic(E, nu, "stress"), **options))
    error, size = (
        integrate(
            domain, ((1 + ratio) * ufl.inner(s, s) - ratio * ufl.tr(s) ** 2) / E * ufl.dx(degree=6)
        )
        for s in (problem.sigma - exact, exact)
    )
    assert 0.8 < fcfv.estimate_error(problem).relative / np.sqrt(error / size) < 1.25


def test_a_single_layer_has_its_error_in_the_stabilisation():
    problem = solved(thin.strip((20, 4, 1), order=2).problem)
    assert fcfv.estimate_error(problem).relative > 0.5
    assert fcfv.peak_stress(problem).error > 300


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_the_cells_share_the_stabilisations_energy(cell, order):
    dim = grids.DIMENSION[cell]
    bcs = [
        fcfv.Displacement(left, lambda x: x[1] ** 2 * np.ones((dim, 1))),
        fcfv.Pressure(right, 1),
    ]
    fields = solved_system(solved(cantilever(planar(cell), order, bcs=bcs))).fields
    assert WORLD.allreduce(fields.stabilisation_by_cell().sum()) == approx(
        WORLD.allreduce(fields.stabilisation_energy)
    )


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("kind", ["modulus", "graded", "fibres", "expansion"])
def test_materials_are_kept_apart(kind, order):
    """Stretched layers have a stress that jumps, and no error."""
    domain = grids.unit("triangle", 6)
    tags, strain = tag_cells(domain, lambda x: x[1] > 0.5), None
    E, peak = fcfv.by_tag(domain, tags, {1: 1.0, 2: 1.05}), 1.05
    if kind == "graded":  # Too many values to list, but barely different within each layer.
        E, peak = lambda x: (1 + 9 * (x[1] > 0.5)) * (1 + 1e-4 * (x[0] + np.pi * x[1])), 10
    if kind == "expansion":
        E, strain = 1.0, fcfv.by_tag(domain, tags, {1: 0.0, 2: -0.05})
    material = fcfv.Isotropic(E, 0.0, "stress")
    if kind == "fibres":
        turn = fcfv.by_tag(domain, tags, {1: np.pi / 2, 2: 0.0})
        material = fcfv.Orthotropic((1.05, 0.5, 0.5), (0, 0, 0), (0.3, 0.3, 0.3), turn, "stress")
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), fcfv.NormalDisplacement(right, 1)]
    problem = solved(cantilever(domain, order, material=material, bcs=bcs, initial_strain=strain))
    found = fcfv.peak_stress(problem)
    assert fcfv.estimate_error(problem).relative < 1e-4
    assert found.value == approx(peak, rel=1e-3) and found.error < 1e-3 and found.point[1] > 0.49


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_an_isotropic_tensor_gives_the_isotropic_estimate(cell):
    model, E, nu = "strain" if cell == "triangle" else None, 2.0, 0.3
    materials = (
        fcfv.Isotropic(E, nu, model),
        fcfv.Orthotropic([E] * 3, [nu] * 3, [E / 2.6] * 3, plane=model),
    )
    plain, tensor = (
        fcfv.estimate_error(solved(cantilever(planar(cell), 3, material=m))) for m in materials
    )
    assert tensor.relative == approx(plain.relative)


@pytest.mark.parametrize(("order", "size"), [(3, 0.4), (3, 0.1), (2, 0.1)])
def test_the_peak_at_kirschs_hole(order, size):
    problem = solved(kirsch.create_problem(kirsch.create_mesh(size, 2), "stress", order=order))
    peak = fcfv.peak_stress(problem)
    assert abs(peak.value - 30) / 2 < peak.error < 35 * size and peak.point == approx(
        [0, 1], abs=0.05
    )
    side = fcfv.peak_stress(problem, lambda x: x[0] > 3 * x[1] + 0.5)
    assert side.value < 12 and side.point[0] > 3 * side.point[1] + 0.5


def test_the_peaks_error_needs_no_mumps(monkeypatch):
    problem = solved(kirsch.create_problem(kirsch.create_mesh(0.4, 2), "stress", order=4))
    with_mumps = fcfv.peak_stress(problem).error
    bare = SimpleNamespace(**vars(PETSc))
    bare.Sys = SimpleNamespace(hasExternalPackage=lambda name: False)
    monkeypatch.setattr(choice, "PETSc", bare)
    assert fcfv.peak_stress(problem).error == approx(with_mumps, rel=1e-6)


def test_a_peak_between_the_nodes():
    """The stress along x is 1 − (y − 0.4)², and the nodes are at quarters."""
    domain = grids.unit("quadrilateral", 2, partitioner=all_on_rank_zero)
    bcs = [fcfv.Displacement(everywhere, 0)]
    material = fcfv.Isotropic(1.0, 0.0, "stress")

    def shrinkage(x):
        return np.array([(x[1] - 0.4) ** 2 - 1, 0 * x[0], 0 * x[0], 0 * x[0]])

    problem = solved(cantilever(domain, 3, material=material, bcs=bcs, initial_strain=shrinkage))
    peak = fcfv.peak_stress(problem)
    assert peak.value == approx(1, abs=1e-4) and peak.point[1] == approx(0.4, abs=0.01)
    upper = fcfv.peak_stress(problem, tag_cells(domain, lambda x: x[1] > 0.5).find(2))
    assert upper.value == approx(0.99, abs=1e-3)


def test_a_body_with_no_stress_has_no_error():
    problem = solved(cantilever(planar("triangle"), 3, bcs=[fcfv.Displacement(left, (1, 2))]))
    assert fcfv.estimate_error(problem).relative == fcfv.peak_stress(problem).error == 0


def test_refusals():
    with pytest.raises(ValueError, match="Order 1 has no error estimate"):
        fcfv.estimate_error(solved(cantilever(planar("triangle"), 1)))
    problem = solved(cantilever(planar("triangle"), 3))
    for where, words in [
        ([], "no node"),
        (lambda x: x[0] > 2, "no node"),
        ([999], "out of range"),
        (lambda x: True, "one boolean"),
    ]:
        with pytest.raises(ValueError, match=words):
            fcfv.peak_stress(problem, where)
