"""Order 1 is the paper's scheme."""

import warnings

import numpy as np
import pytest
from scipy.spatial import KDTree

import dolfinx_fcfv as fcfv
import paper
from cases import cook, grids, manufactured, shell
from cases.measures import mean_on_faces, plane
from helpers import CELLS, arrays, assert_close, cantilever, dense, left, right, table, values


# These two sets of values come from an independent sparse-matrix implementation.
@pytest.mark.parametrize(
    ("nu", "model", "cell", "wanted"),
    [
        (1 / 3, "strain", "quadrilateral", 4.922483749),
        (1 / 3, "strain", "triangle", 7.024093758),
        (1 / 3, "stress", "quadrilateral", 5.012097500),
        (1 / 3, "stress", "triangle", 7.238172125),
        (0.49999, "strain", "quadrilateral", 4.854618611),
        (0.49999, "strain", "triangle", 6.775574831),
    ],
)
def test_cook_values(nu, model, cell, wanted):
    material = fcfv.Isotropic(1, nu, model)
    problem = cook.create_problem(
        cook.create_mesh(cell, 8), material, order=1, tau=3, length_scale=48
    )
    problem.solve()
    assert_close(mean_on_faces(problem.u_hat, cook.right)[1], wanted, 1e-7)


@pytest.mark.parametrize(
    ("cell", "wanted"),
    [
        ("hexahedron", (0, 3.324863833, -17.185138203)),
        ("tetrahedron", (-0.550673195, 10.217921412, -28.981982520)),
    ],
)
@pytest.mark.parametrize("length_scale", [4, None])
def test_box_values(cell, wanted, length_scale):
    problem = fcfv.ElasticityProblem(
        grids.box(cell, (12, 3, 3), (4, 1, 1)),
        fcfv.Isotropic(1, 0.3),
        order=1,
        bcs=[fcfv.Displacement(left, (0, 0, 0)), fcfv.Traction(plane(0, 4), (0, 0, -1))],
        f=(0, 0.1, 0),
        length_scale=length_scale,
    )
    problem.solve()
    assert np.allclose(mean_on_faces(problem.u_hat, plane(0, 4)), wanted, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("symmetry", [False, True])
@pytest.mark.parametrize(("cell", "theta"), [*((c, 2) for c in CELLS), ("quadrilateral", 1)])
def test_transcription(cell, theta, symmetry):
    dim = grids.DIMENSION[cell]
    domain = grids.unit(cell, 5 if dim == 2 else 3, 1 / 3 if cell != "tetrahedron" else 0.2)
    # Shearing inclines the symmetry planes y = x / 4 and y = x / 4 + 1, and distorts the boundary.
    x = domain.geometry.x
    x[:, 1] += x[:, 0] / 4
    x[:, 2] *= 1 + x[:, 1] / 5

    def sides(x):
        return np.isclose(np.abs(x[1] - x[0] / 4 - 0.5), 0.5)

    def data(k):
        return lambda x: np.array([np.sin(k + x[1]), x[0] * x[1] - k, np.cos(k * x[0])][:dim])

    def condition(x):
        if symmetry and sides(x):
            return "symmetry", None
        return ("dirichlet", data(1)(x)) if left(x) else ("neumann", data(2)(x) * right(x))

    D = paper.elasticity_matrix(2.5, 0.31, dim, theta)
    scheme = paper.PaperScheme(cell, *arrays(domain), D, 1.7 * 2.5 / 0.8, data(3), condition)
    bcs = [fcfv.Displacement(left, data(1)), fcfv.Traction(right, data(2))]
    material = fcfv.Isotropic(2.5, 0.31, None if dim == 3 else ["stress", "strain"][theta - 1])
    bcs += [fcfv.Symmetry(sides)] * symmetry
    problem = cantilever(
        domain, 1, material=material, bcs=bcs, f=data(3), tau=1.7, length_scale=0.8
    )
    problem.solve()

    points, found = table(problem.u_hat)
    faces = KDTree(points).query(scheme.points)[1]
    if not symmetry:
        rows, sign = (
            (dim * faces[:, None] + np.arange(dim)).ravel(),
            np.where(scheme.interior, -1, 1),
        )
        assert_close(dense(problem.A)[np.ix_(rows, rows)], sign[:, None] * scheme.K, 1e-13)
        assert_close(problem.b.array[rows], sign * scheme.rhs, 1e-13)
        assert problem.report.unknowns == len(rows)
    hat, u, stress = scheme.solve()
    assert_close(found[faces], hat, 1e-11)
    assert_close(values(problem.u), u, 1e-11)
    assert_close(
        values(problem.sigma)[:, [0, 3, 1] if dim == 2 else [0, 4, 8, 1, 2, 5]], stress, 1e-11
    )


@pytest.mark.parametrize("cell", CELLS)
def test_matrix_is_exactly_preallocated(cell):
    domain = grids.unit(cell, 3)
    info, dim = cantilever(domain, 1).A.getInfo(), domain.topology.dim
    cells, faces = (domain.topology.index_map(d).size_global for d in (dim, dim - 1))
    sides = len(paper.FACES[cell])
    assert info["nz_used"] == dim**2 * (faces + cells * sides * (sides - 1))
    assert info["nz_unneeded"] <= info["mallocs"] == 0


def test_bending_warns_and_points_to_order_2():
    material, reference = cook.COMPRESSIBLE
    problem = cook.create_problem(cook.create_mesh("quadrilateral", 32), material, order=1)
    with pytest.warns(fcfv.StiffnessWarning, match="order=2"):
        problem.solve()
    assert problem.report.stabilisation_share == pytest.approx(
        1 - cook.tip(problem, 32) / reference, rel=0.2
    )
    assert "stabilisation share" in repr(problem.report)


def test_resolved_solution_does_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error", fcfv.StiffnessWarning)
        assert max(manufactured.errors(grids.unit("triangle", 64), 0.3, order=1)) < 0.06


def test_share_is_the_sensitivity_of_the_work_to_tau():
    def solve(tau):
        problem = cantilever(grids.unit("triangle", 4, 0.2), 1, tau=tau)
        problem.solve()
        return np.log(problem.b.dot(problem.x)), problem.report.stabilisation_share

    slope = (solve(3 * np.exp(-1e-4))[0] - solve(3 * np.exp(1e-4))[0]) / 2e-4
    assert solve(3)[1] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    "counts", [(80, 20, 2), pytest.param((160, 40, 2), marks=pytest.mark.slow)]
)
def test_the_shell_meets_the_papers_table(counts):
    found = shell.papers_case(*counts)
    assert (found["E_r"], found["E_sigma"]) == pytest.approx(shell.PAPER[counts], rel=0.3)
