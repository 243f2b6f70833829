"""The choice of solver, its options, and its accuracy near nu = 0.5."""

import logging

from petsc4py import PETSc

import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import bracket, grids, shell, thin
from helpers import DIRECT, WORLD, assert_close, cantilever, on_every_cell, planar, values


@pytest.fixture(scope="module")
def part():
    return bracket.create_mesh(0.16)


def test_defaults(part):
    problems = [
        (cantilever(grids.unit("triangle", 48)), "direct"),
        (cantilever(planar("tetrahedron")), "direct"),
        (shell.create_problem(shell.create_mesh(80, 20, 2), order=1), "direct"),
        (thin.strip(2.5, order=3).problem, "direct"),
        (bracket.create_problem(part, order=2), "cg + auxiliary space"),
        (bracket.create_problem(part, 0.49, order=2), "minres + displacement-pressure"),
    ]
    for problem, name in problems:
        problem.solve()
        assert problem.report.solver.startswith(name)
        assert 0 < problem.report.residual < 1e-4


@pytest.mark.parametrize(
    ("nu", "most"), [(0.3, 40), (0.46, 120), (0.47, 120), (0.499999975, 120), (0.5, 120)]
)
def test_iterations_and_stress_for_any_nu(part, nu, most):
    iterative, direct = (
        bracket.create_problem(part, nu, order=2, petsc_options=o) for o in ({}, DIRECT)
    )
    assert_close(values(iterative.solve()), values(direct.solve()), 1e-7)
    assert_close(values(iterative.sigma), values(direct.sigma), 1e-6)
    assert 1 < iterative.report.iterations <= most


@pytest.mark.serial
@pytest.mark.parametrize(("nu", "name", "most"), [(0.3, "cg", 35), (0.5, "fgmres", 40)])
def test_order_3_needs_no_options(nu, name, most):
    problem = bracket.create_problem(bracket.create_mesh(0.14), nu, order=3)
    problem.solve()
    assert problem.report.solver.startswith(name) and problem.report.iterations <= most
    assert_close(
        fcfv.reaction(problem, bracket.wall).force, -fcfv.reaction(problem, bracket.top).force, 1e-6
    )


def test_a_stiff_inclusion_costs_few_iterations(part):
    counts = []
    for E in (1, lambda x: np.where(np.linalg.norm(x.T - (3.2, 0.5, 0.5), axis=1) < 0.4, 1000, 1)):
        problem = bracket.create_problem(part, E=E, order=2)
        problem.solve()
        counts.append(problem.report.iterations)
    assert counts[1] <= 3 * counts[0]


@pytest.mark.parametrize("pc_type", ["mg", "fieldsplit", "gamg", "lu"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@on_every_cell
def test_solvers_agree(cell, order, pc_type):
    domain, results = planar(cell, 3 if order == 3 else 5), []
    for options in (DIRECT, {"pc_type": pc_type, "ksp_rtol": 1e-11}):
        problem = cantilever(domain, order, lambda x: 0.45 * x[0] - 0.1, petsc_options=options)
        problem.solve()
        results.append(values(problem.sigma))
    assert problem.solver.getPC().getType() == pc_type
    assert_close(*results, 1e-8)


def test_plain_gamg_gets_blocks_and_rigid_motions():
    domain = planar("tetrahedron")
    problem = cantilever(domain, 2, 0.3, petsc_options={"pc_type": "gamg"})
    problem.solve()
    matrix = problem.solver.getOperators()[1]
    motions = matrix.getNearNullSpace().getVecs()
    assert matrix.getBlockSize() == 3 and len(motions) == 6
    unsupported = fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, 0.3), order=2).A
    assert max((unsupported * motion).norm() for motion in motions) < 1e-12


def test_cg_keeps_the_stress_accurate_when_displacements_drive():
    domain, results = planar("triangle", 5), []
    bcs = [
        fcfv.NormalDisplacement(lambda x: x[0] == 1, 0.1),
        fcfv.Displacement(lambda x: x[0] == 0, 0),
    ]
    for options in (DIRECT, {"ksp_type": "cg", "pc_type": "jacobi", "ksp_max_it": 100_000}):
        problem = cantilever(domain, nu=0.49999, bcs=bcs, petsc_options=options)
        problem.solve()
        results.append(values(problem.sigma))
    assert_close(*results, 1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "mg", "ksp_max_it": 2},
        {"pc_type": "fieldsplit", "ksp_max_it": 2},
        {"pc_type": "none", "ksp_max_it": 2, "ksp_error_if_not_converged": True},
        {"pc_type": "jacobi", "ksp_type": "preonly"},
    ],
)
def test_a_failed_solve_raises(options):
    with pytest.raises(fcfv.ConvergenceError):
        cantilever(planar("triangle"), petsc_options=options).solve()


def test_an_unknown_solver_is_bad_input():
    with pytest.raises(ValueError, match="petsc_options"):
        cantilever(planar("triangle"), petsc_options={"pc_type": "magic"}).solve()


def test_options_reach_nested_solvers_and_stay_with_their_problem():
    domain, before = planar("tetrahedron"), PETSc.Options().getAll()
    options = {"pc_type": "fieldsplit", "fieldsplit_u_mg_levels_ksp_max_it": 5}
    first = cantilever(domain, petsc_options_prefix="same_", petsc_options=options)
    second = cantilever(domain, petsc_options_prefix="same_")
    first.solve()
    second.solve()
    assert first.solver.getPC().getFieldSplitSubKSP()[0].getPC().getMGSmoother(1).max_it == 5
    assert second.report.solver.startswith("direct")
    assert PETSc.Options().getAll() == before
    assert cantilever(domain).solver.prefix != cantilever(domain).solver.prefix


def test_options_from_the_command_line_and_from_the_ksp():
    database = PETSc.Options("mine_")
    database["pc_type"] = "gamg"
    problem = cantilever(planar("triangle"), petsc_options_prefix="mine_")
    problem.solver.setType("gmres")
    problem.solve()
    assert problem.report.solver == "gmres + gamg" and database["pc_type"] == "gamg"
    del database["pc_type"]


def test_progress_is_logged_on_rank_0(caplog):
    with caplog.at_level(logging.INFO, "dolfinx_fcfv"):
        cantilever(planar("triangle"), petsc_options={"pc_type": "mg"}).solve()
    words = ("assembly", "setup", "iteration 0, residual", "done")
    assert [word in caplog.text for word in words] == [WORLD.rank == 0] * 4


@pytest.mark.parametrize("options", [{}, {"ksp_error_if_not_converged": True}, {"pc_type": "mg"}])
def test_mumps_gets_more_workspace(options, caplog):
    domain, prefix = planar("tetrahedron", 7), "mg_coarse_" * ("pc_type" in options)
    options = options | {f"{prefix}mat_mumps_icntl_14": -90, f"{prefix}pc_type": "cholesky"}
    problem = cantilever(
        domain, petsc_options=options | {f"{prefix}pc_factor_mat_solver_type": "mumps"}
    )
    with caplog.at_level(logging.INFO, "dolfinx_fcfv"):
        assert_close(values(problem.solve()), values(cantilever(domain).solve()), 1e-7)
    assert WORLD.bcast("MUMPS ran out of workspace" in caplog.text)


def test_mumps_without_memory():
    domain, one_megabyte = planar("tetrahedron", 6), {"mat_mumps_icntl_23": 1}
    problem = cantilever(domain, petsc_options=one_megabyte)
    assert_close(values(problem.solve()), values(cantilever(domain).solve()), 1e-7)
    assert problem.report.solver == "cg + auxiliary space"
    with pytest.raises(fcfv.ConvergenceError, match="MUMPS ran out of memory"):
        cantilever(domain, petsc_options=one_megabyte | DIRECT).solve()


def test_options_are_not_blamed_if_there_are_none(monkeypatch):
    def out_of_range(*_):
        raise PETSc.Error(63)

    monkeypatch.setattr("dolfinx_fcfv._solvers.krylov.solve", out_of_range)
    with pytest.raises(fcfv.ConvergenceError, match="PETSc failed"):
        cantilever(planar("triangle")).solve()


@pytest.mark.parametrize(
    ("order", "options"),
    [
        (2, {"pc_type": "fieldsplit"}),
        (3, {"pc_type": "fieldsplit", "ksp_type": "minres"}),
        (3, {"pc_type": "fieldsplit"}),
        (3, {"pc_type": "mg", "ksp_type": "minres"}),
        (2, {"pc_type": "gamg"}),
        pytest.param(3, DIRECT | {"pc_factor_mat_solver_type": "petsc"}, marks=pytest.mark.serial),
    ],
    ids=str,
)
def test_no_solver_minds_the_units(order, options):
    def work(length, modulus):
        block, rock = grids.box("hexahedron", 3, [length] * 3), fcfv.Isotropic(modulus, 0.49)
        bcs, f = [fcfv.Displacement(lambda x: x[0] == 0, 0)], (0, 0, -modulus / length)
        problem = cantilever(block, order, material=rock, bcs=bcs, f=f, petsc_options=options)
        problem.solve()
        return fcfv.strain_energy(problem) / modulus / length**3

    assert_close([work(1e4, 2e11), work(1e-9, 1e-6)], work(1, 1), 1e-6)
