"""Answers that cannot be trusted come with a warning, and good ones without."""

import warnings

from mpi4py import MPI

import gmsh
import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import bearing_cap, bracket, cad, cook, grids, thin
from cases.measures import plane
from helpers import arrays, cantilever, left, two_bodies


def assert_silent(problem):
    with warnings.catch_warnings(action="error", category=UserWarning):
        problem.solve()


@pytest.mark.parametrize("name", thin.CASES)
def test_order_2_warns_on_thin_walls(name):
    with pytest.warns(fcfv.AccuracyWarning, match="order=3"):
        thin.CASES[name](order=2).problem.solve()


def test_no_false_alarm():
    assert_silent(bracket.create_problem(bracket.create_mesh(0.16), order=2))
    assert_silent(bearing_cap.create_problem(bearing_cap.create_mesh(9.0), order=2))
    for cell in ("triangle", "quadrilateral"):
        for material, _ in (cook.COMPRESSIBLE, cook.INCOMPRESSIBLE):
            assert_silent(cook.create_problem(cook.create_mesh(cell, 8), material, order=2))
    bcs = [fcfv.Displacement(left, 0), fcfv.Symmetry(plane(2, 0)), fcfv.Symmetry(plane(2, 1))]
    assert_silent(cantilever(grids.box("hexahedron", (8, 8, 1)), bcs=bcs, f=(0, 1, 0)))


def two_cubes(gap, counts):
    (x, first), (y, second) = (
        arrays(grids.unit("tetrahedron", n, comm=MPI.COMM_SELF)) for n in counts
    )
    points = np.vstack([x, y + np.array([1 + gap, 0, 0])])
    domain = grids.from_arrays("tetrahedron", points, np.vstack([first, second + len(x)]))
    bcs = [fcfv.Displacement(left, 0), fcfv.Displacement(plane(0, 2 + gap), (-0.01, 0, 0))]
    return cantilever(domain, bcs=bcs)


@pytest.mark.parametrize(("gap", "counts"), [(0, (2, 2)), (0, (1, 5)), (-0.2, (2, 3))])
def test_pieces_that_touch(gap, counts):
    with pytest.warns(fcfv.AccuracyWarning, match="touch.*fragment"):
        two_cubes(gap, counts).solve()


def test_a_pin_that_was_not_fused_with_its_plate():
    def draw():
        occ = gmsh.model.occ
        occ.cut([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))])
        occ.rotate([(2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))], 0.5, 0.5, 0, 0, 0, 1, 0.1)

    with pytest.warns(fcfv.AccuracyWarning, match="touch"), pytest.raises(ValueError, match="free"):
        cantilever(cad.generate(draw, 0.1, 2)).solve()


def test_pieces_that_do_not_touch():
    assert_silent(two_cubes(0.02, (2, 3)))
    bcs = [fcfv.Displacement(side, 0) for side in (left, plane(0, 2))]
    assert_silent(cantilever(two_bodies((1, 1)), bcs=bcs))


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_bar_one_cell_across_in_torsion(cell):
    def bar(across, order):
        bcs = [fcfv.Displacement(left, 0), fcfv.Moment(plane(0, 10), (1, 0, 0))]
        return cantilever(
            grids.box(cell, (10 * across, across, across), (10, 1, 1)),
            order,
            bcs=bcs,
            check_linearity=False,
        )

    with pytest.warns(fcfv.AccuracyWarning, match="far too coarse.*order=4"):
        bar(1, 3).solve()
    assert_silent(fine := bar(2, 4))
    # Saint-Venant's torsion constant of a square is 0.1406, and μ is 2 / 2.6.
    assert 2 * fcfv.strain_energy(fine) == pytest.approx(10 * 1.3 / 0.1406, rel=0.015)
