"""Supports and forces at points and along edges."""

import warnings

import numpy as np
import pytest
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids, joints
from cases.measures import plane
from helpers import CELLS, DIRECT, assert_close, cantilever, left, planar, refused, right, table


@pytest.mark.serial
def test_nafems_le10():
    (problem := joints.le10(0.25)).solve()
    assert fcfv.probe(fcfv.recover(problem.sigma), (2, 0, 0.3))[1, 1] == approx(-5.38, rel=0.02)


@pytest.mark.parametrize(
    ("cell", "solver", "order"),
    [("tetrahedron", "mg", 3), ("hexahedron", "cholesky", 3), ("hexahedron", "mg", 4)],
)
def test_three_point_bending(cell, solver, order):
    (problem := joints.bend_test(cell, order, petsc_options={"pc_type": solver})).solve()
    assert fcfv.probe(fcfv.recover(problem.sigma), (5, 0.5, 0))[0, 0] == approx(15, rel=0.01)
    for x in (0, 20):
        force, moment = fcfv.reaction(problem, joints.line(x, 0), about=(x, 0.5, 0))
        assert_close([*force, moment[1]], (0, 0, 0.5, 0), 1e-6)
    # The plane takes three quarters of the loaded line behind it, in the middle of an edge.
    cut = fcfv.section(problem, (10, 0.75, 1), (1, 1, 0))
    assert_close(cut.force, (0, 0, 0.25), 1e-6)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("order", [3, 4])
def test_a_point_force_anywhere(cell, curved, order):
    dim, domain = grids.DIMENSION[cell], grids.unit(cell, 2)
    wall, force = (
        mesh.locate_entities_boundary(domain, dim - 1, left),
        np.array([1.0, -2, 0.5])[:dim],
    )
    points = np.array([(0.61, 0.33, 0.47), (0.5, 0.5, 0.5), (0.3, 1, 1)])[: 3 - curved, :dim]
    if curved:
        domain = grids.mapped(domain, lambda x: (x[0] * (1 + 0.3 * x[1] * (1 - x[1])), x[1]))
    bcs = [fcfv.Displacement(left if curved else wall, 0), fcfv.Force(fcfv.Points(points), force)]
    (problem := cantilever(domain, order, bcs=bcs, petsc_options=DIRECT)).solve()
    found = fcfv.reaction(problem, left, about=points.mean(axis=0))
    assert_close(
        [*found.force, *np.atleast_1d(found.moment)], [*-force, *np.zeros(2 * dim - 3)], 1e-8
    )
    assert 2 * fcfv.strain_energy(problem) == approx(
        fcfv.probe(problem.u, points).mean(axis=0) @ force, rel=0.05 if curved else 1e-8
    )


@pytest.mark.parametrize("where", [(0, 0), (0.5, 0.5)], ids=["corner", "interior"])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("order", [3, 4])
def test_determinate_point_supports_disturb_nothing(cell, where, order):
    hinge, roller = fcfv.Points(where), fcfv.Points((1, 0.5))
    bcs = [fcfv.Moment(left, -1), fcfv.Moment(right, 1), fcfv.Displacement(hinge, (3, 4))]
    refused("free to rotate about z", domain := grids.unit(cell, 2), order=order, bcs=bcs)
    problem = cantilever(domain, order, bcs=[*bcs, fcfv.Displacement(roller, 4, components=1)])
    problem.solve()
    x, stress = table(problem.sigma)
    assert_close(stress, np.outer(12 * (0.5 - x[:, 1]), (1, 0, 0, 0)))
    assert_close(fcfv.reaction(problem, hinge).force, 0, scale=1)


def test_point_supports_bear_what_statics_says():
    domain = grids.unit("tetrahedron", 2)
    feet = np.array([(0, 0, 0), (1, 0, 0), (0.5, 1, 0)])
    bcs = [
        fcfv.Displacement(fcfv.Points(foot), 0, components=axes)
        for foot, axes in zip(feet, [(0, 1, 2), (1, 2), 2], strict=True)
    ]
    problem = cantilever(domain, 3, bcs=[*bcs, fcfv.Pressure(plane(2, 0), -1)], f=(0, 0, -3))
    problem.solve()
    assert [fcfv.reaction(problem, fcfv.Points(foot)).force[2] for foot in feet] == approx(
        [1, 1, 2]
    )
    assert_close(fcfv.reaction(problem, fcfv.Points(feet), (0.5, 0.5, 0)).moment, 0, scale=1)
    with pytest.raises(ValueError, match="no Displacement is given"):
        fcfv.reaction(problem, fcfv.Points((1, 1, 1)))


def test_listed_edges_may_be_interior():
    domain = grids.unit("hexahedron", 2)
    domain.topology.create_entities(1)
    axis = fcfv.Edges(mesh.locate_entities(domain, 1, lambda x: np.isclose(x[:2], 0.5).all(axis=0)))
    refused("free to rotate about z", domain, order=3, bcs=[fcfv.Displacement(axis, 0)])


def test_refusals():
    square, corner = grids.unit("triangle", 2), fcfv.Points((0, 0))
    for words, error, condition, order in [
        (r"nearest is \(0.5, 0\)", ValueError, fcfv.Displacement(fcfv.Points((0.45, 0)), 0), 3),
        ("need order=3", ValueError, fcfv.Displacement(corner, 0), 2),
        ("need order=3", ValueError, fcfv.Force(corner, (1, 0)), 1),
        ("outside the mesh", ValueError, fcfv.Force(fcfv.Points((3, 0)), (1, 0)), 3),
        ("cannot carry that moment", ValueError, fcfv.Force(corner, (1, 0), at=(0, 1)), 3),
        ("edges are the facets", ValueError, fcfv.Force(fcfv.Edges(left), (1, 0)), 3),
        ("needs facets", TypeError, fcfv.Pressure(corner, 1), 3),
        (r"bcs\[1\] .* conflicts with bcs\[0\]", ValueError, fcfv.Displacement(corner, (1, 0)), 3),
    ]:
        refused(words, square, error, order=order, bcs=[fcfv.Displacement(left, 0), condition])
    line = fcfv.Edges(lambda x: np.isclose(x[0], 0.123))
    refused(
        "set of edges is empty", planar("tetrahedron"), order=3, bcs=[fcfv.Displacement(line, 0)]
    )


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("order", [3, 4])
def test_a_section_beside_a_point_support(cell, order):
    bcs = [
        fcfv.Displacement(fcfv.Points((0, 0)), 0),
        fcfv.Displacement(fcfv.Points((4, 0)), 0, components=1),
        fcfv.Force(fcfv.Points((1, 1)), (0, -8)),
    ]
    (problem := cantilever(grids.box(cell, (8, 2), (4, 1)), order, bcs=bcs)).solve()
    for x, shear, moment in [(0.1, -6, 0.6), (0.3, -6, 1.8), (3.75, 2, 0.5), (3.9, 2, 0.2)]:
        cut = fcfv.section(problem, (x, 0.5), (1, 0))
        assert_close([*cut.force, cut.moment], (0, shear, moment))


def test_supports_that_hardly_give_way_cause_no_warning():
    with warnings.catch_warnings(action="error", category=fcfv.AccuracyWarning):
        joints.bend_test("hexahedron").solve()
