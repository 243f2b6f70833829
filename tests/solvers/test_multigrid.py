"""Iteration counts where multigrid has a hard time, and its ways out of trouble."""

import logging

import gmsh
import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import bracket, cad, grids, shell, thin
from cases.measures import plane
from dolfinx_fcfv._problem import engine_of
from dolfinx_fcfv._solvers import choice
from dolfinx_fcfv._solvers.multigrid import cycle
from dolfinx_fcfv._solvers.thinness import Thinness
from helpers import DIRECT, WORLD, assert_close, cantilever, left, planar, values

MG = {"pc_type": "mg"}


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", [pytest.param("gmsh", marks=pytest.mark.slow), "hexahedron"])
def test_a_wall_of_cells_ten_times_as_wide_as_it_is_thick(cell, order):
    if cell == "gmsh":
        domain = cad.generate(lambda: gmsh.model.occ.addBox(0, 0, 0, 100, 100, 1), 10.0)
    else:
        domain = grids.box(cell, (10, 10, 1), (100, 100, 1))
    bcs = [fcfv.Displacement(left, 0), fcfv.Traction(plane(0, 100), (0, 0, 1))]
    iterative, direct = (
        cantilever(domain, order, material=thin.STEEL, bcs=bcs, petsc_options=o) for o in (MG, {})
    )
    assert_close(values(iterative.solve()), values(direct.solve()), 1e-7)
    assert iterative.report.iterations <= 100 and direct.report.solver.startswith("direct")


def test_a_sheet_too_large_to_factorise(monkeypatch):
    domain = cad.generate(lambda: gmsh.model.occ.addBox(0, 0, 0, 100, 100, 2), 8.0)
    bcs = [fcfv.Displacement(left, 0), fcfv.Traction(plane(0, 100), (0, 0, 1))]
    direct, iterative = (cantilever(domain, 4, material=thin.STEEL, bcs=bcs) for _ in range(2))
    direct.solve()
    # Order 4 may have half of this many unknowns, and a stall is no reason for more.
    monkeypatch.setattr(choice, "_THIN_NARROW", 3 * direct.report.unknowns // 2)
    monkeypatch.setattr(choice, "_LEAST_PATIENCE", 3)
    assert_close(values(iterative.solve()), values(direct.u), 1e-7)
    assert iterative.report.solver.startswith("cg") and iterative.report.iterations <= 60


def test_small_features_do_not_make_a_wall():
    def draw():
        occ = gmsh.model.occ
        pins = [occ.addCylinder(x, y, 14, 0, 0, 6, 0.3) for x in range(3, 40, 6) for y in (8, 22)]
        occ.fuse([(3, occ.addBox(0, 0, 0, 40, 30, 14))], [(3, pin) for pin in pins])
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 6)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)

    problem = cantilever(cad.generate(draw, 5.0), 3, bcs=[fcfv.Displacement(left, 0)])
    geometry = engine_of(problem).scheme.geometry
    assert geometry.topology.faces.global_size < 4.5 * geometry.boundary.numbering.global_size
    assert not Thinness(geometry).wall


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_large_plane_problem_is_solved_iteratively(order, monkeypatch):
    monkeypatch.setattr(choice, "_AGGREGATED", 0)  # As for a mesh that is far larger still.
    problem = cantilever(grids.unit("triangle", 96 if order == 2 else 68), order)
    problem.solve()
    assert problem.report.solver == "cg + auxiliary space" and problem.report.iterations <= 25
    assert_close(fcfv.reaction(problem, left).force, (-0.2, 1), 1e-6)


def test_a_smoother_that_diverges_is_set_up_again(monkeypatch, caplog):
    estimate = cycle.LevelCycle._largest_eigenvalue

    def hasty(legs, probes):
        return estimate(legs, probes) / (3 if probes < 20 else 1)

    monkeypatch.setattr(cycle.LevelCycle, "_largest_eigenvalue", hasty)
    domain = planar("tetrahedron")
    with caplog.at_level(logging.INFO, "dolfinx_fcfv"):
        found = values(cantilever(domain, 3, petsc_options=MG).solve())
    assert WORLD.bcast("trying again" in caplog.text)
    assert_close(found, values(cantilever(domain, 3, petsc_options=DIRECT).solve()), 1e-7)


@pytest.mark.parametrize(("stiffness", "dtype"), [(1, np.float32), (1e-11, np.float64)])
def test_single_precision_is_used_only_where_it_has_the_digits(stiffness, dtype, monkeypatch):
    prepare, used = cycle.LevelCycle.prepare, set()

    def watched(legs, steps, scale, precision, probes):
        used.add(precision)
        prepare(legs, steps, scale, precision, probes)

    monkeypatch.setattr(cycle.LevelCycle, "prepare", watched)
    bcs = [fcfv.Spring(left, stiffness), fcfv.Traction(plane(0, 1), (1, 0))]
    problem = cantilever(planar("triangle", 8), bcs=bcs, petsc_options=MG)
    problem.solve()
    assert used == {dtype}
    assert_close(fcfv.reaction(problem, left).force, (-1, 0), 1e-6)


@pytest.mark.parametrize("prefix", ["mg_levels_", "mg_coarse_"])
def test_petscs_own_parts_take_over_when_they_have_options(prefix):
    domain = planar("tetrahedron")
    problem = cantilever(domain, 3, petsc_options=MG | {f"{prefix}ksp_max_it": 5})
    assert_close(values(problem.solve()), values(cantilever(domain, 3).solve()), 1e-7)
    pc = problem.solver.getPC()
    assert (pc.getMGSmoother(1).getType() == "chebyshev") == (prefix == "mg_levels_")
    assert (pc.getMGCoarseSolve().getPC().getType() == "gamg") == (prefix == "mg_coarse_")


def test_a_shell_too_large_to_factorise_its_vertices(monkeypatch):
    monkeypatch.setattr(choice, "_SOLID_COARSE", 0)
    problem = shell.create_problem(shell.create_mesh(60, 60, 2), order=2, petsc_options=MG)
    problem.solve()
    coarse = problem.solver.getPC().getMGCoarseSolve().getPC()
    assert coarse.getType() == "mg" and problem.report.iterations <= 100
    assert shell.radial_error(*shell.face_profile(problem, 60, 60)) < 0.04


@pytest.mark.parametrize(("nu", "most"), [(0.3, 35), (0.5, 50)])
def test_order_4_on_the_bracket(nu, most):
    (problem := bracket.create_problem(bracket.create_mesh(0.16), nu, order=4)).solve()
    assert 1 < problem.report.iterations <= most


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_solve_starts_from_the_last_result_if_that_helps(nu):
    domain, load, lift = grids.box("tetrahedron", (6, 3, 3), (2, 1, 1)), np.zeros(3), np.zeros(3)
    bcs = [
        fcfv.Displacement(left, lambda x: lift[:, None] * x[1]),
        fcfv.Traction(plane(0, 2), lambda x: load[:, None] + 0 * x),
    ]
    iterative = {"pc_type": "mg" if nu < 0.5 else "fieldsplit"}
    problem, direct = (
        cantilever(domain, 3, material=fcfv.Isotropic(1, nu), bcs=bcs, petsc_options=options)
        for options in (iterative, DIRECT)
    )
    counts = []
    for load[:], lift[0] in [
        ((0, 1, 0), 0),
        ((0, -3, 0), 0),
        ((1e-3, -3, 0), 0),
        ((1e-9, 0, 0), 0),
        ((0, 0, 1), 1),
    ]:
        assert_close(values(problem.solve()), values(direct.solve()), 1e-6)
        counts.append(problem.report.iterations)
    assert (
        counts[1] < counts[0] / 3 and counts[2] < 0.75 * counts[0] and counts[3] < 1.3 * counts[0]
    )
