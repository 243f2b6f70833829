"""Rigid and periodic facets."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids, joints
from cases.measures import plane
from helpers import (
    CELLS,
    DIRECT,
    all_on_rank_zero,
    arrays,
    assert_close,
    cantilever,
    left,
    planar,
    refused,
    right,
    table,
    tag_cells,
    two_bodies,
    values,
)

SOLVERS = [(0.3, "cholesky"), (0.3, "mg"), (0.3, "gamg"), (0.5, "cholesky"), (0.5, "fieldsplit")]


def unit_cell(dim, strain):
    return [
        fcfv.Periodic(plane(a, 0), lambda x, a=a: x + np.eye(3)[:, a, None], strain[:, a])
        for a in range(dim)
    ]


def assert_solves_its_system(problem):
    residual = problem.b.copy()
    problem.A.mult(problem.x, residual)
    assert (residual - problem.b).norm() < 1e-8 * problem.b.norm() and problem.A.isSymmetric(1e-9)


def test_a_shaft_twists():
    problem, twist = joints.twisted_shaft(0.6)
    assert fcfv.probe(problem.solve(), (0.5, 0, 5))[1] == approx(0.5 * twist, rel=0.002)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_a_rigid_end_is_a_clamp_that_has_moved(cell, order):
    dim, domain = grids.DIMENSION[cell], planar(cell, ghost_mode=mesh.GhostMode.shared_facet)
    force, wall = np.array([1.0, -2, 0.5])[:dim], fcfv.Displacement(left, 0)
    bcs = [wall, fcfv.Rigid(right), fcfv.Force(right, force, at=(2, 0, 0))]
    (problem := cantilever(domain, order, bcs=bcs, petsc_options=DIRECT)).solve()
    assert_solves_its_system(problem)
    assert_close(fcfv.reaction(problem, left).force, -force)
    normals, (x, u) = values(fcfv.face_normal(problem)), table(problem.u_hat)
    end = np.isclose(x[:, 0], 1) & np.isclose(normals[:, 0], 1)
    fit = np.linalg.lstsq(rows := np.column_stack([np.ones(end.sum()), x[end, 1:]]), u[end])[0]
    assert_close(rows @ fit, u[end])
    assert_close(fit[1:, 1:] + fit[1:, 1:].T, 0, scale=1)
    if order == 3:
        moved = fcfv.Displacement(right, lambda x: fit[0, :, None] + fit[1:].T @ x[1:dim])
        clamp = cantilever(domain, 3, bcs=[wall, moved], petsc_options=DIRECT)
        assert_close(values(clamp.solve()), values(problem.u))
        assert problem.report.unknowns == clamp.report.unknowns + 3 * dim - 3
        assert_close(fcfv.reaction(clamp, right, (2, 0, 0)).moment, 0, scale=1)


@pytest.mark.parametrize(("nu", "solver"), SOLVERS[1:])
@pytest.mark.parametrize(
    ("cell", "order"), [("tetrahedron", 3), ("hexahedron", 2), ("triangle", 1)]
)
def test_all_solvers_agree(cell, order, nu, solver):
    dim, domain = grids.DIMENSION[cell], grids.unit(cell, 3)
    shift = fcfv.Periodic(plane(1, 0), lambda x: x + np.eye(3)[:, 1:2], (0.1, 0.2, 0)[:dim])
    bcs = [
        fcfv.Displacement(left, lambda x: (0.1 * x[1], 0.2 * x[1], 0)[:dim]),
        shift,
        fcfv.Rigid(right),
        fcfv.Spring(right, 3.0),
    ]
    found, wanted = (
        cantilever(domain, order, n, bcs=bcs, f=np.ones(dim), petsc_options={"pc_type": s})
        for n, s in [(nu, solver), (min(nu, 0.5 - 1e-9), "cholesky")]
    )
    assert_close(values(found.solve()), values(wanted.solve()), 1e-6)
    if nu < 0.5:
        assert_solves_its_system(wanted)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_guided_platen(order):
    """It is pushed in x, and the load's moment turns nothing. Uniform strain is then exact."""
    bcs = [
        fcfv.Displacement(left, 0),
        fcfv.Rigid(right),
        fcfv.Displacement(right, 0.1, components=0),
    ]
    (
        problem := cantilever(planar("triangle", partitioner=all_on_rank_zero), order, 0.0, bcs=bcs)
    ).solve()
    assert_close(values(problem.sigma), np.array([0.2, 0, 0, 0]))
    assert_solves_its_system(problem)


def test_a_hinged_rigid_end():
    hinge = fcfv.Displacement(fcfv.Points((0, 0)), 0)
    bcs = [hinge, fcfv.Rigid(left), fcfv.Displacement(fcfv.Points((1, 0)), 0, components=1)]
    (problem := cantilever(planar("triangle"), 3, bcs=bcs, f=(0, -1))).solve()
    x, u = table(problem.u_hat)
    on_end = np.isclose(x[:, 0], 0) & np.isclose(values(fcfv.face_normal(problem))[:, 0], -1)
    assert_close(u[on_end, 1], 0, scale=1)
    assert fcfv.reaction(problem, left).force == approx([0, 0.5])
    with pytest.raises(ValueError, match="acts through Rigid"):
        fcfv.reaction(problem, hinge.facets)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_rigid_body_joins_pieces(order):
    domain, bottom = two_bodies((2, 0)), plane(1, 0)
    bcs = [fcfv.Displacement(left, 0), fcfv.Rigid(bottom), fcfv.Force(plane(0, 3), (0, 1))]
    (problem := cantilever(domain, order, bcs=bcs)).solve()
    assert_close(np.hstack(fcfv.reaction(problem, left)), (0, -1, -3))
    refused(
        "The body is free to translate along x and y and to rotate",
        domain,
        order=order,
        bcs=bcs[1:],
    )


@pytest.mark.parametrize(
    ("cell", "order"), [*((cell, 3) for cell in CELLS), ("triangle", 2), ("hexahedron", 2)]
)
def test_a_laminate(cell, order):
    """Across the layers the tractions are equal, and along them the strains."""
    dim, domain = grids.DIMENSION[cell], grids.unit(cell, 2)
    tags, moduli = tag_cells(domain, lambda x: x[0] > 0.5), {1: (1.0, 2.0), 2: (30.0, 10.0)}
    lam, mu = (fcfv.by_tag(domain, tags, {t: m[k] for t, m in moduli.items()}) for k in (0, 1))
    strain = np.array([[1.0, 0.3, 0.2], [0.3, -0.5, 0.7], [0.2, 0.7, 0.4]])[:dim, :dim]
    material = fcfv.Lame(lam, mu, "strain" if dim == 2 else None)
    problem = cantilever(
        domain,
        order,
        material=material,
        bcs=unit_cell(dim, strain),
        free_modes="project",
        petsc_options=DIRECT,
    )
    problem.solve()

    (lam, mu), along = np.transpose([*moduli.values()]), np.trace(strain[1:, 1:])
    across = (strain[0, 0] + np.mean(lam / (lam + 2 * mu)) * along) / np.mean(1 / (lam + 2 * mu))
    tension = np.mean(lam * ((across - lam * along) / (lam + 2 * mu) + along))
    mean = 2 * mu.mean() * strain + tension * np.eye(dim)
    mean[0] = mean[:, 0] = 2 * strain[0] / np.mean(1 / mu)
    mean[0, 0] = across
    assert_close([fcfv.reaction(problem, plane(a, 1)).force for a in range(dim)], mean, 1e-8)


@pytest.mark.parametrize("solver", ["cholesky", "fieldsplit"])
def test_an_incompressible_unit_cell(solver):
    options = {"nu": 0.5, "free_modes": "project", "petsc_options": {"pc_type": solver}}
    shear, domain = np.array([[0.1, 0.2], [0.2, -0.1]]), grids.unit("triangle", 3)
    (problem := cantilever(domain, 3, bcs=unit_cell(2, shear), **options)).solve()
    assert_close(values(problem.sigma), 4 / 3 * shear.ravel(), 1e-6)
    refused("made to change its volume", domain, order=3, bcs=unit_cell(2, np.eye(2)), **options)


def test_a_corner_holds_a_unit_cell_and_offsets_can_change():
    domain = grids.unit("quadrilateral", 2)
    stretch, sides = fem.Constant(domain, (0.1, 0.0)), unit_cell(2, np.zeros((2, 2)))
    bcs = [fcfv.Periodic(left, sides[0].mapping, stretch), sides[1]]
    refused(r"free to translate along x and y\.", domain, order=3, bcs=bcs)
    problem = cantilever(domain, 3, bcs=[*bcs, fcfv.Displacement(fcfv.Points((0, 0)), 0)])
    for stretch.value[0] in (0.1, 0.3):
        assert_close(fcfv.probe(problem.solve(), (1, 1)), (stretch.value[0], 0))
        assert_solves_its_system(problem)


def test_the_matrix_follows_a_new_tie():
    bcs = [fcfv.Displacement(left, 0), fcfv.Traction(right, (0, 1))]
    problem = cantilever(planar("triangle"), 3, bcs=bcs)
    matrix = problem.A
    bcs.append(fcfv.Rigid(right))
    problem.solve()
    assert problem.A is matrix
    assert_solves_its_system(problem)


@pytest.mark.parametrize(("dim", "solver"), [(2, "cholesky"), (3, "mg")])
def test_a_sector_is_the_whole_disc(dim, solver):
    x, cells = arrays(joints.sector(6, 0.6, dim, MPI.COMM_SELF))
    turns = [joints.rotation(k * np.pi / 3)[:dim, :dim] for k in range(6)]
    copies = np.concatenate([x @ turn.T for turn in turns])
    _, first, numbers = np.unique(
        copies.round(8) + 0, axis=0, return_index=True, return_inverse=True
    )
    cell = "triangle" if dim == 2 else "tetrahedron"
    disc = grids.from_arrays(
        cell, copies[first], numbers[np.concatenate([cells + k * len(x) for k in range(6)])]
    )

    def stress(domain, *more):
        bcs = [fcfv.Displacement(joints.hole_at(0), 0), *more]
        options = {"pc_type": solver, "ksp_rtol": 1e-11}
        problem = cantilever(
            domain,
            3,
            bcs=bcs,
            f=lambda x: (x[0] - x[1], x[1] + x[0], 1)[:dim],
            petsc_options=options,
        )
        problem.solve()
        return fcfv.probe(problem.sigma, x[cells].mean(axis=1))

    seam = fcfv.Periodic(plane(1, 0), lambda x: joints.rotation(np.pi / 3) @ x)
    assert_close(stress(grids.from_arrays(cell, x, cells), seam), stress(disc), 1e-8)
    free = "rotate about z" if dim == 2 else "translate along z and to rotate about z"
    refused(f"free to {free}\\.", grids.from_arrays(cell, x, cells), bcs=[seam])


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("kind", ["rigid", "periodic"])
def test_ties_cost_few_iterations(kind, order):
    domain, counts = grids.box("tetrahedron", (16, 4, 4), (4, 1, 1)), []
    tie = fcfv.Rigid(plane(0, 4)) if kind == "rigid" else unit_cell(3, np.eye(3))[1]
    for more in ([], [tie]):
        problem = cantilever(
            domain,
            order,
            bcs=[fcfv.Displacement(left, 0), *more],
            f=(1, 1, 1),
            petsc_options={"pc_type": "mg"},
        )
        problem.solve()
        counts.append(problem.report.iterations)
    assert counts[1] <= 1.5 * counts[0]


@pytest.mark.parametrize(
    "options", [{}, {"mg_levels_ksp_max_it": 6}, {"mg_coarse_pc_type": "gamg"}]
)
def test_ties_on_a_thin_wall_with_any_multigrid(options):
    domain = grids.box("hexahedron", (8, 8, 1), (1, 1, 0.02))
    bcs = [fcfv.Displacement(left, 0), fcfv.Rigid(right), unit_cell(3, np.zeros((3, 3)))[1]]
    found, wanted = (
        values(cantilever(domain, 3, bcs=bcs, f=(0, 0, 1), petsc_options=o).solve())
        for o in ({"pc_type": "mg"} | options, DIRECT)
    )
    assert_close(found, wanted, 1e-6)


def test_refusals():
    domain, (seam, _) = grids.unit("triangle", 3), unit_cell(2, np.eye(2))
    for words, bcs in {
        r"no boundary facet at their image, for example at \(1, .*setPeriodic\(1,": [
            fcfv.Periodic(left, lambda x: x + np.array([[1], [0.01], [0]]))
        ],
        "not a rigid motion": [fcfv.Periodic(left, lambda x: 2 * x + 1)],
        r"\(Periodic\) conflicts with bcs\[0\] \(Rigid\)": [fcfv.Rigid(right), seam],
        r"bcs\[1\] \(Rigid\) conflicts with bcs\[0\] \(Rigid\)": [fcfv.Rigid(right)] * 2,
        r"\(Symmetry\) conflicts with bcs\[1\] \(Symmetry\) and bcs\[0\] \(Periodic\)": [
            seam,
            fcfv.Symmetry(left),
            fcfv.Symmetry(right),
        ],
        r"\(Displacement\) conflicts with bcs\[0\] \(Rigid\)": [
            fcfv.Rigid(right),
            fcfv.Displacement(right, lambda x: x[:2]),
        ],
    }.items():
        refused(words, domain, bcs=bcs)
