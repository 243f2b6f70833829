"""The axis of a bolt, and what may hold its shank."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import cad, grids
from cases.assemblies import blocks, meshed_apart, occ, side, sides
from cases.measures import plane
from helpers import STEEL, everywhere, slow_for, steel_like

PRELOAD = 1e4


def solved(domain, bcs):
    material = STEEL if domain.topology.dim == 3 else steel_like(domain, 210e3)
    (problem := fcfv.ElasticityProblem(domain, material, order=3, bcs=bcs)).solve()
    return problem


def shank(length, share, head=False, degree=2):
    """A share of a shank of diameter 12 along z, held at its ends, on its symmetry planes."""

    def draw():
        parts = [(0, length, 6), *[(length, 3, 11)] * head]
        solids = [
            occ.addCylinder(0, 0, z, 0, 0, h, r, angle=2 * np.pi * share) for z, h, r in parts
        ]
        if head:
            occ.fuse([(3, solids[0])], [(3, solids[1])])

    domain = meshed_apart(draw, lambda *_: 4.0, degree=degree).mesh
    bcs = [fcfv.Displacement(plane(2, z), 0) for z in (0, length + 3 * head)]
    return domain, bcs + [fcfv.Symmetry(plane(a, 0)) for a in (1, 0)[: int(np.log2(1 / share))]]


@pytest.mark.parametrize(
    "shape",
    slow_for(
        [(6, 0.5), (6, 0.25), (10.4, 0.5), (10.4, 1), (8, 0.5, True), (6, 0.5, False, 1)],
        (10.4, 1),
        (8, 0.5, True),
        (6, 0.5, False, 1),
    ),
    ids=str,
)
def test_a_short_shank_is_tightened_along_its_cylinder(shape):
    domain, bcs = shank(*shape)
    problem = solved(domain, [fcfv.Bolt(everywhere, PRELOAD), *bcs])
    assert fcfv.reaction(problem, plane(2, 0)).force[2] == approx(-PRELOAD, rel=1e-3)


def test_an_axis_across_the_shank_is_refused():
    domain, bcs = shank(6, 0.5)
    for axis in [(1, 0, 0), (0, 1, 0), (1, 0, 1)]:
        with pytest.raises(ValueError, match=r"runs across the shank.*\(0, 0, 1\)"):
            solved(domain, [*bcs, fcfv.Bolt(everywhere, PRELOAD, axis)])


def test_half_a_square_shank_is_seen_with_its_image():
    domain = grids.box("hexahedron", 2, (12, 6, 6))
    bcs = [fcfv.Displacement(plane(2, z), 0) for z in (0, 6)] + [fcfv.Symmetry(plane(1, 0))]
    problem = solved(domain, [fcfv.Bolt(everywhere, PRELOAD), *bcs])
    assert fcfv.reaction(problem, plane(2, 0)).force[2] == approx(-PRELOAD, rel=1e-3)
    with pytest.raises(ValueError, match="runs across the shank"):
        solved(domain, [fcfv.Bolt(everywhere, PRELOAD, (0, 1, 0)), *bcs])


@pytest.mark.parametrize(("width", "words"), [(6, "tells no axis"), (12, "held along its axis")])
def test_a_flat_shank_that_is_wider_than_long_is_refused(width, words):
    domain = grids.box("quadrilateral", 4, (width, 6))
    bcs = [fcfv.Displacement(plane(1, y), 0) for y in (0, 6)] + [fcfv.Symmetry(plane(0, 0))]
    with pytest.raises(ValueError, match=words):
        solved(domain, [*bcs, fcfv.Bolt(everywhere, PRELOAD)])
    problem = solved(domain, [*bcs, fcfv.Bolt(everywhere, PRELOAD, (0, 1))])
    assert fcfv.reaction(problem, plane(1, 0)).force[1] == approx(-PRELOAD, rel=1e-3)


def test_a_wide_head_is_not_taken_for_the_shank():
    def draw():
        head, nut = ((2, occ.addRectangle(-14, y, 0, 28, 3)) for y in (-3, 6))
        occ.fuse([(2, occ.addRectangle(-6, 0, 0, 12, 6))], [head, nut])

    domain = meshed_apart(draw, lambda *_: 3.0, dim=2).mesh
    bcs = [fcfv.Contact(plane(1, y), None, friction=0.2) for y in (0, 6)]
    with pytest.raises(ValueError, match="tells no axis"):
        solved(domain, [*bcs, fcfv.Bolt(everywhere, PRELOAD)])


@pytest.mark.slow
def test_a_shank_that_read_part_bonds_into_its_bore_is_refused():
    def draw():
        occ.cut(
            [(3, occ.addBox(-9, -9, 0, 18, 18, 12))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 12, 5))]
        )
        occ.addCylinder(0, 0, 0, 0, 0, 12, 5.01)

    part = cad.drawn_part(draw, apart=[])
    bcs = [fcfv.Displacement(plane(2, z), 0) for z in (0, 12)]
    with pytest.raises(ValueError, match="at its middle the shank is bonded"):
        solved(part.mesh(6).mesh, [*bcs, fcfv.Bolt(part.solids(2), PRELOAD)])


@pytest.mark.slow
def test_the_round_ends_of_a_link_are_not_its_shank():
    def draw():
        ends = [(3, occ.addCylinder(x, 0, 0, 0, 0, 4, 4)) for x in (0, 30)]
        occ.fuse([(3, occ.addBox(0, -3, 0, 30, 6, 4))], ends)

    def end(at):
        return lambda x: np.isclose(np.hypot(x[0] - at, x[1]), 4)

    domain = meshed_apart(draw, lambda *_: 2.5).mesh
    bcs = [fcfv.Displacement(end(at), 0) for at in (0, 30)]
    problem = solved(domain, [*bcs, fcfv.Bolt(everywhere, PRELOAD)])
    assert fcfv.reaction(problem, end(0)).force[0] == approx(-PRELOAD, rel=1e-3)


@pytest.mark.parametrize("counts", [(8, 5), (8, 13)])
def test_what_may_hold_a_shank_along_its_bore(counts):
    """The finer side of a bond follows, so the shank is once the follower and once the leader."""
    boxes = [((0, y), (8, y + 1), (count, 1)) for y, count in enumerate(counts)]
    domain = blocks("quadrilateral", *boxes)
    bore, wall = sides(domain, lambda x: x[1], 1)
    head, foot = (side(domain, plane(0, x), lambda x: x[1] < 1) for x in (0, 8))
    bolt = fcfv.Bolt(np.flatnonzero(centres(domain)[:, 1] < 1), PRELOAD)
    bcs = [bolt, fcfv.Displacement(head, 0), fcfv.Displacement(plane(1, 2), 0)]
    for hold in [
        fcfv.Bonded(bore, wall),
        fcfv.Rigid(bore),
        fcfv.Displacement(bore, 0, components=0),
    ]:
        with pytest.raises(ValueError, match=r"bcs\[0\] \(Bolt\): at its middle the shank is"):
            solved(domain, [*bcs, fcfv.Displacement(foot, 0), hold])
    thread = side(domain, lambda x: np.isclose(x[1], 1) & (x[0] > 5.9), lambda x: x[1] < 1)
    for holds in [
        [fcfv.Bonded(thread, wall)],
        [fcfv.Contact(bore, wall), fcfv.Displacement(foot, 0)],
    ]:
        problem = solved(domain, [*bcs, *holds])
        assert fcfv.reaction(problem, head).force[0] == approx(-PRELOAD, rel=1e-3)


def centres(domain):
    return domain.geometry.x[domain.geometry.dofmaps[0]].mean(axis=1)
