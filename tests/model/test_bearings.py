"""A shaft's load on several bores, and on parts of one."""

import gmsh
import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import plane
from helpers import DIRECT, assert_close, cantilever, refused, tube

occ = gmsh.model.occ


def bore(x0, radius):
    return lambda x: np.isclose(np.hypot(x[0] - x0, x[1]), radius)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_each_of_two_bores_gets_a_force_through_its_axis(order):
    def draw():
        holes = [(2, occ.addDisk(x, 0, 0, r, r)) for x, r in ((0, 8), (25, 3))]
        occ.cut([(2, occ.addRectangle(-15, -15, 0, 50, 30))], holes)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 24)

    large, small = bore(0, 8), bore(25, 3)
    load = fcfv.BearingLoad(lambda x: large(x) | small(x), (0, 11))
    bcs = [fcfv.Displacement(plane(0, -15), 0), load]
    (problem := cantilever(cad.generate(draw, 6, 2), order, bcs=bcs, petsc_options=DIRECT)).solve()
    for marker, x, share in ((large, 0, 8), (small, 25, 3)):
        force, moment = fcfv.reaction(problem, marker, (x, 0))
        assert_close([force[0], moment], 0, 1e-8, 11)
        assert force[1] == pytest.approx(share, rel=0.01)


def test_a_clevis_shares_its_load():
    def draw():
        slot, pin = occ.addBox(-2, -3, 1, 4, 6, 1), occ.addCylinder(0, 0, 0, 0, 0, 3, 1)
        occ.cut([(3, occ.addBox(-2, -2, 0, 5, 4, 3))], [(3, slot), (3, pin)])
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 10)

    bcs = [fcfv.Displacement(plane(0, 3), 0), fcfv.BearingLoad(bore(0, 1), (-2, 0, 0))]
    (problem := cantilever(cad.generate(draw, 2), 3, bcs=bcs, petsc_options=DIRECT)).solve()
    assert_close(fcfv.reaction(problem, bore(0, 1), (0, 0, 1.5)).moment, 0, 1e-7, 2)
    lower = fcfv.reaction(problem, lambda x: bore(0, 1)(x) & (x[2] < 1.5))
    assert_close(lower.force, (-1, 0, 0), 0.02)


def test_a_narrow_arc_is_no_loaded_half():
    arc = lambda x: bore(0, 1)(x) & (x[0] > 0.7)  # noqa: E731
    bcs = [fcfv.Displacement(bore(0, 2), 0), fcfv.BearingLoad(arc, (1, 0))]
    refused("do not cover the half", tube("triangle", (1, 2), 32), order=3, bcs=bcs)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_a_half_model_gives_what_the_whole_does(cell):
    def solve(sectors, *more):
        domain = tube(cell, (1, 2), 16 // sectors, sectors=sectors)
        dim = domain.topology.dim
        load = fcfv.BearingLoad(bore(0, 1), np.eye(dim)[0] / sectors)
        bcs = [load, fcfv.Displacement(bore(0, 2), 0), *more]
        return fcfv.probe(cantilever(domain, 3, bcs=bcs).solve(), (1.1, 0.5, 0.3)[:dim])

    assert_close(solve(2, fcfv.Symmetry(plane(1, 0))), solve(1), 1e-3)
    with pytest.raises(ValueError, match="A half model needs Symmetry"):
        solve(2)
