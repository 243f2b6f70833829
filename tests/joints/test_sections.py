"""Sections at joints, against statics and against the same body in one piece."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, side, sides
from cases.measures import plane
from helpers import CELLS, everywhere, steel_like


def solved(domain, *bcs, order=3, model="strain", **options):
    material = steel_like(domain, 1e4, model=model)
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, **options)
    problem.solve()
    return problem


def stack(cell, gap=0.0):
    domain = blocks(
        cell, ((0, 0, 0), (1, 1, 1), (2, 2, 1)), ((0, 1 + gap, 0), (1, 2, 1), (3, 2, 2))
    )
    below = side(domain, plane(1, 1), lambda x: x[1] < 1)
    return domain, (below, side(domain, plane(1, 1 + gap), lambda x: x[1] > 1))


def assert_carries(problem, height, force, at):
    """The part above a level exerts on that beneath a force that acts through a point."""
    dim = len(force)
    point, up = np.array([0, height, 0])[:dim], np.eye(dim)[1]
    moment = np.cross(*(np.pad(v, (0, 3 - dim)) for v in (at - point, force)))
    for sign in (1, -1):
        found = fcfv.section(problem, point, sign * up)
        assert found.force == approx(sign * force, abs=1e-6)
        assert found.moment == approx(sign * (moment if dim == 3 else moment[2]), abs=1e-6)


@pytest.mark.parametrize("gap", [0, 0.005, -0.005])
@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
@pytest.mark.parametrize("cell", CELLS)
def test_a_joint_passes_the_load_once(cell, joint, gap):
    domain, faces = stack(cell, gap)
    dim = domain.topology.dim
    force, at = np.array([joint is fcfv.Bonded, -5, 0])[:dim], np.array([0.45, 2, 0.55])[:dim]
    bcs = fcfv.Displacement(plane(1, 0), 0), joint(*faces), fcfv.Force(plane(1, 2), force, at=at)
    problem = solved(domain, *bcs, order=3 + (dim == 2))
    for height in (0, 0.7, 1, 1 + gap / 2, 1 + gap, 1.3, 2):
        assert_carries(problem, height, force, at)


def test_a_plane_partly_on_a_joint_and_partly_through_cells():
    boxes = ((0, 0), (1, 1), (2, 2)), ((0, 1), (1, 2), (3, 2)), ((1, 0), (2, 2), (2, 3))
    domain = blocks("triangle", *boxes)
    level = sides(domain, lambda x: np.where(x[0] < 1 + 1e-9, x[1], -1), 1)
    upper = side(domain, plane(0, 1), lambda x: (x[0] < 1) & (x[1] > 1.01))
    post = side(domain, plane(0, 1), lambda x: x[0] > 1)
    force, at = np.array([1, -5]), np.array([0.6, 2])
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Bonded(*level), fcfv.Bonded(upper, post)]
    problem = solved(domain, *bcs, fcfv.Force(plane(1, 2), force, at=at))
    for height in (1, 1.2):
        assert_carries(problem, height, force, at)


@pytest.mark.parametrize("loaded", [0, 1])
def test_a_load_on_a_joint_counts_to_the_side_of_the_normal(loaded):
    domain, faces = stack("quadrilateral")
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Bonded(*faces), fcfv.Pressure(plane(1, 2), 5)]
    problem = solved(domain, *bcs, fcfv.Traction(faces[loaded], (2, 0)))
    assert fcfv.section(problem, (0, 1), (0, 1)).force == approx([2, -5])
    assert fcfv.section(problem, (0, 1), (0, -1)).force == approx([0, 5], abs=1e-8)


def test_a_ring_on_a_ring_on_the_ground():
    domain, faces = stack("triangle")
    bcs = fcfv.Contact(plane(1, 0), None), fcfv.Contact(*faces), fcfv.Pressure(plane(1, 2), 5)
    problem = solved(domain, *bcs, model="axisymmetric")
    for height in (0, 0.3, 1, 2):
        assert fcfv.section(problem, (0, height), (0, 1)).force[1] == approx(-5 * np.pi)


def test_periodic_sides_that_do_not_match_act_from_outside():
    domain = grids.box("quadrilateral", (2, 3))
    x = domain.geometry.x
    x[:, 1] += 0.3 * x[:, 0] * x[:, 1] * (1 - x[:, 1])
    ends = fcfv.Periodic(plane(0, 1), lambda x: x - [[1], [0], [0]])
    bcs = ends, fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(plane(1, 1), 7)
    problem = solved(domain, *bcs, free_modes="project")
    assert fcfv.section(problem, (0.4, 0), (1, 0)).force == approx([-3, 0], abs=1e-6)


def test_a_bolts_cut_passes_the_preload():
    domain = grids.box("quadrilateral", (4, 1), (4, 1))
    ends = [fcfv.Displacement(plane(0, x), 0) for x in (0, 4)]
    problem = solved(domain, *ends, fcfv.Bolt(everywhere, 7))
    for x in (1, 2, 2.5):
        assert fcfv.section(problem, (x, 0), (1, 0)).force == approx([7, 0], abs=2e-3)
