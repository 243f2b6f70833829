"""Contact that an active set alone cannot settle: rims that travel far, wedges, and rubber."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids, peeling
from cases.assemblies import blocks, side, sides
from cases.measures import plane
from helpers import assert_close, steel_like, values

slow = pytest.mark.slow


def settles(case):
    case.problem.solve()
    first = case.problem.report.solves
    assert fcfv.probe(case.problem.u, case.tip)[1] == approx(case.deflection, rel=3e-3)
    assert first <= 30
    case.load[:] *= 1.05
    case.problem.solve()
    assert case.problem.report.solves <= first / 3


@pytest.mark.parametrize("count", [20, pytest.param(320, marks=slow)])
@pytest.mark.parametrize("name", ["leaf_spring", "stacked_cantilevers", "peeled_strip"])
def test_a_rim_that_travels_far(name, count):
    settles(getattr(peeling, name)("quadrilateral", count))


@slow
@pytest.mark.parametrize("friction", [0, 0.2])
def test_a_leaf_spring_in_3d(friction):
    settles(peeling.leaf_spring("tetrahedron", 25, friction))


def test_a_second_solve_gives_what_a_first_would():
    used, new = (peeling.leaf_spring("quadrilateral", 10, 0.3) for _ in range(2))
    for factor in (1, -0.5, -1.2):
        used.load[:] *= factor
        used.problem.solve()
    new.load[:] = used.load
    new.problem.solve()
    assert_close(values(used.problem.sigma), values(new.problem.sigma), 1e-4)


@pytest.mark.parametrize(("degrees", "friction"), [(1.5, 0.1), (5, 0.15), (1, 0.5), (30, 0.1)])
def test_a_cone_in_its_sleeve(degrees, friction):
    flat = blocks("quadrilateral", ((0, 0), (5, 10), (3, 7)), ((5, 0), (15, 10), (4, 5)))
    seats, angle = sides(flat, lambda x: x[0], 5), np.radians(degrees)
    x = flat.geometry.x
    x[:, 0] += np.tan(angle) * (x[:, 1] - 5) * np.minimum(x[:, 0] / 5, (15 - x[:, 0]) / 10)
    head = side(flat, plane(1, 10), lambda x: x[0] < 5 + 4 * np.tan(angle))
    bcs = [fcfv.Displacement(plane(0, 15), 0, 1), fcfv.Contact(*seats, friction)]
    bcs.append(fcfv.Force(head, (0, -100)))
    steel = fcfv.Isotropic(210e3, 0.3, "axisymmetric")
    problem = fcfv.ElasticityProblem(flat, steel, order=4, bcs=bcs)
    problem.solve()
    radial = 100 / np.tan(angle + np.arctan(friction))
    assert fcfv.reaction(problem, seats[1]).force == approx([radial, -100], rel=2e-3)
    assert problem.report.solves <= 15


def rubber_in_a_box(cell, strain, clearance=0.0, **options):
    domain = grids.unit(cell, 3 if grids.DIMENSION[cell] == 2 else 2)
    walls = fcfv.Contact(lambda x: x[0] > -1, None, interference=-clearance)
    rubber = steel_like(domain, 3, 0.5)
    problem = fcfv.ElasticityProblem(
        domain, rubber, order=4, bcs=[walls], initial_strain=strain, **options
    )
    problem.solve()
    return problem


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_rubber_that_shrinks_comes_off_its_walls(cell):
    dim = grids.DIMENSION[cell]
    problem = rubber_in_a_box(cell, -0.01 * np.eye(dim))
    assert_close(values(problem.sigma), 0, scale=1)
    assert not values(fcfv.contact_pressure(problem)).any()


def test_rubber_that_shrinks_rests_on_the_floor():
    problem = rubber_in_a_box("quadrilateral", -0.01 * np.eye(2), f=(0, -1e-3))
    assert fcfv.reaction(problem, plane(1, 0)).force == approx([0, 1e-3], abs=1e-9)


def test_rubber_that_swells_fills_its_box_in_part_but_no_more():
    """It grows most in the middle, so it touches every wall and leaves the corners empty."""

    def bulge(x):
        return 0.08 * np.exp(-20 * ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2))

    problem = rubber_in_a_box("quadrilateral", bulge, clearance=0.0095)
    pressure = values(fcfv.contact_pressure(problem))
    assert pressure.max() > 0 and fcfv.reaction(problem, plane(0, 0)).force[0] > 0
    with pytest.raises(ValueError, match="is made to change its volume"):
        rubber_in_a_box("quadrilateral", bulge, clearance=0.008)


@slow
def test_a_bolted_flange_settles_again_quickly():
    problem, load = peeling.bolted_flange(40)
    problem.solve()
    first = problem.report.solves
    load *= 1.05
    problem.solve()
    assert problem.report.solves <= first / 3
    assert fcfv.reaction(problem, plane(1, 0)).force[1] == approx(-load[1])
