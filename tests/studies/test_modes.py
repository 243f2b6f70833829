"""Natural frequencies, against published values and finite elements."""

import sys
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import elements, grids, joints, vibration
from cases.measures import integrate, plane
from dolfinx_fcfv._studies.modal.mass import ScaledMotions
from helpers import (
    CELLS,
    DIRECT,
    STEEL,
    all_on_rank_zero,
    assert_close,
    cantilever,
    left,
    planar,
    right,
    sorted_values,
    tube,
    two_bodies,
    values,
)


def frequencies(domain, order=3, count=6, density=1.0, **options):
    return fcfv.natural_modes(cantilever(domain, order, **options), density, count).frequencies


@pytest.mark.serial
def test_nafems_fv32():
    assert vibration.tapered_membrane() == approx(vibration.FV32, rel=0.003)


@pytest.mark.serial
def test_lambs_sphere_has_five_torsional_modes():
    found, cells = vibration.free_sphere(0.4)
    assert cells <= 1000 and found == approx(vibration.LAMB, rel=0.002)


@pytest.mark.serial
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.slow
def test_a_plate_one_cell_thick(cell):
    size = (1, 0.6, 0.01)
    wanted = reference(size, (10, 6, 1), 0.3, 6)
    domain = grids.box(cell, (30, 18, 1), size)
    assert vibration.cantilever(domain, 3, 0.3, 6) == approx(wanted, rel=0.01)


@cache
def reference(size, counts, nu, count):
    return elements.frequencies(vibration.graded_box(counts, size), 3, nu, left, count)


@pytest.mark.serial
@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(
    ("cell", "order", "n", "tolerance"), [("tetrahedron", 3, 3, 0.03), ("hexahedron", 2, 7, 0.1)]
)
@pytest.mark.slow
def test_no_spurious_mode_among_twenty(cell, order, n, tolerance, nu):
    size = (2, 1, 0.8)
    domain = grids.box(cell, (2 * n, n, n), size)
    found = frequencies(
        domain,
        order,
        20,
        material=fcfv.Isotropic(1.0, nu),
        bcs=[fcfv.Displacement(left, 0)],
        petsc_options=DIRECT,
    )
    assert found == approx(reference(size, (5, 3, 3), nu, 20), rel=tolerance)


@pytest.mark.serial
@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_shapes_are_normalised_and_solve_the_equations(cell, order):
    domain, density = planar(cell, 2), 3.0
    problem = cantilever(domain, order)
    before = values(problem.solve())
    modes = fcfv.natural_modes(problem, lambda x: density + 0 * x[0], 2)
    first, second = modes.shapes
    masses = [
        integrate(domain, density * ufl.dot(first, u) * ufl.dx(degree=6)) for u in (first, second)
    ]
    assert masses == approx([1, 0], abs=1e-6)
    force = density * (2 * np.pi * modes.frequencies[1]) ** 2 * second
    forced = cantilever(domain, order, bcs=[fcfv.Displacement(left, 0)], f=force)
    assert_close(values(forced.solve()), values(second), 1e-4)
    assert np.array_equal(values(problem.u), before)
    assert_close(values(problem.solve()), before)


@pytest.mark.parametrize(
    ("order", "nu", "solver"), [(3, 0.3, "mg"), (3, 0.5, "fieldsplit"), (2, 0.3, "mg")]
)
def test_the_iterative_solvers_on_any_ranks(order, nu, solver):
    """The square bar bends alike in two directions."""
    found, wanted = (
        frequencies(
            grids.box("hexahedron", (6, 2, 2), (1, 0.3, 0.3), comm),
            order,
            nu=nu,
            petsc_options={"pc_type": kind},
        )
        for comm, kind in ((MPI.COMM_WORLD, solver), (MPI.COMM_SELF, "cholesky"))
    )
    assert found == approx(wanted, rel=1e-7) and wanted[0] == approx(wanted[1])


def test_shapes_do_not_depend_on_the_ranks():
    found, wanted = (
        sorted_values(
            fcfv.natural_modes(cantilever(planar("triangle", **options), 3), 1, 3).shapes[2]
        )
        for options in ({"partitioner": all_on_rank_zero}, {"comm": MPI.COMM_SELF})
    )
    assert_close(found, wanted, 1e-6)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_periodic_cell_rings_with_shear_waves(order):
    """There are four of one wavelength, and μ is 1."""
    bcs = [fcfv.Periodic(plane(a, 0), lambda x, a=a: x + np.eye(3)[:, a, None]) for a in (0, 1)]
    options = {"material": fcfv.Lame(1.0, 1.0, "strain"), "bcs": bcs, "free_modes": "project"}
    found = frequencies(grids.unit("quadrilateral", 8 if order == 3 else 24), order, 5, **options)
    assert found == approx([1, 1, 1, 1, np.sqrt(2)], rel=0.02)


def test_a_rigid_end_and_a_spring_carry_a_mass():
    """A stiff body of mass 2 + 4, on a spring of 5 along x."""
    bcs = [
        fcfv.Rigid(left),
        fcfv.Displacement(left, 7, components=1),
        fcfv.Spring(left, (5, 0)),
        fcfv.Traction(right, (1, 1)),
    ]
    options = {
        "material": fcfv.Isotropic(1e7, 0.3, "stress"),
        "bcs": [*bcs, fcfv.Symmetry(plane(1, 0))],
    }
    found = frequencies(grids.unit("triangle", 2), 3, 1, lambda x: 4 + 4 * (x[0] > 0.5), **options)
    assert 2 * np.pi * found == approx(np.sqrt(5 / 6), rel=1e-5)


def test_each_free_piece_loses_its_rigid_motions():
    options = {"bcs": [], "free_modes": "project"}
    one = frequencies(grids.unit("triangle", 2), count=3, **options)
    assert frequencies(two_bodies((2, 0)), **options) == approx(np.repeat(one, 2))


def test_order_2_warns_on_a_thin_wall():
    with pytest.warns(fcfv.AccuracyWarning, match="order=3"):
        frequencies(grids.box("hexahedron", (4, 2, 1), (1, 0.5, 0.02)), 2, 1)


def test_refusals(monkeypatch):
    domain = grids.unit("triangle", 1)
    for words, options in {
        "Use order=3": {"order": 1},
        "density must be positive": {"density": lambda x: x[0] - 0.5},
        "positive integer": {"count": 0},
        "fewer than 99 modes": {"count": 99},
        "fewer than 20 modes": {"count": 20, "order": 2},
        "free to translate": {"bcs": []},
    }.items():
        with pytest.raises(ValueError, match=words):
            frequencies(domain, **options)

    problem, calls, call = cantilever(domain, 3), iter(range(3)), ScaledMotions.compliance
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            ScaledMotions, "compliance", lambda *a: call(*a) * (1 + 0 / (2 - next(calls)))
        )
        fcfv.natural_modes(problem, 1)
    assert fcfv.natural_modes(problem, 1).frequencies == approx(frequencies(domain))
    monkeypatch.setitem(sys.modules, "slepc4py", None)
    with pytest.raises(ImportError, match="conda install slepc4py"):
        fcfv.natural_modes(problem, 1)


@pytest.mark.parametrize("solver", ["cholesky", "mg"])
@pytest.mark.parametrize("stiffness", [1e-5, pytest.param(1e-7, marks=pytest.mark.slow)])
def test_a_block_on_weak_springs_rings_as_a_free_one(stiffness, solver):
    block = grids.box("hexahedron", (4, 2, 1), (40, 12, 9))
    options = {"density": 7.85e-9, "material": STEEL, "petsc_options": {"pc_type": solver}}
    free = frequencies(block, count=2, bcs=[], free_modes="project", **options)
    hung = frequencies(block, count=8, bcs=[fcfv.Spring(plane(2, 0), stiffness)], **options)
    bounce = np.sqrt(stiffness / (9 * 7.85e-9)) / (2 * np.pi)
    assert hung[6:] == approx(free, rel=1e-5) and np.abs(hung[:6] / bounce - 1).min() < 1e-3


def test_a_periodic_sector_says_what_it_leaves_out():
    seam = fcfv.Periodic(plane(1, 0), lambda x: joints.rotation(np.pi / 2) @ x)
    bcs = [seam, fcfv.Displacement(lambda x: np.hypot(x[0], x[1]) < 1.01, 0)]
    with pytest.warns(fcfv.AccuracyWarning, match="nodal diameters"):
        frequencies(tube("triangle", (1, 2), 3, sectors=4), count=1, bcs=bcs)


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_nafems_fv52_warns_that_its_edges_give_way(cell):
    sides = [plane(axis, end) for axis in (0, 1) for end in (0, 10)]
    lines = [fcfv.Edges(lambda x, side=side: side(x) & np.isclose(x[2], 0)) for side in sides]
    plate, material = grids.box(cell, (4, 4, 1), (10, 10, 1)), fcfv.Isotropic(2e11, 0.3)
    options = {"material": material, "free_modes": "project"}
    bcs = [fcfv.Displacement(line, 0, components=2) for line in lines]
    with pytest.warns(fcfv.AccuracyWarning, match="give way"):
        frequencies(plate, 3, 2, 8000, bcs=bcs, **options)
    with pytest.warns(fcfv.AccuracyWarning, match="give way"):
        cantilever(plate, 3, bcs=bcs, f=(0, 0, -1), **options).solve()
    # On its sides, against the exact solution of Srinivas, Rao and Rao (1970).
    bcs = [fcfv.Displacement(s, 0, components=(1 - k // 2, 2)) for k, s in enumerate(sides)]
    found = frequencies(grids.box(cell, (8, 8, 2), (10, 10, 1)), 3, 2, 8000, bcs=bcs, **options)
    assert found == approx([45.97, 109.86], rel=0.01)
