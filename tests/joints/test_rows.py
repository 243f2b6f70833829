"""Faces that lie on several bodies, and gaps and bonds between curved surfaces."""

import warnings

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, meshed_apart, occ, of_body, radius, side, sides
from cases.measures import plane
from helpers import CELLS, STEEL, WORLD, assert_close, steel_like, values

slow = pytest.mark.slow


def solved(domain, bcs, material=None, **options):
    material = material or steel_like(domain, 210e3)
    problem = fcfv.ElasticityProblem(domain, material, bcs=bcs, **({"order": 4} | options))
    problem.solve()
    return problem


class Bricks:
    """Blocks 17 and 23 wide under blocks 27 and 13 wide, and the facets between the rows."""

    def __init__(self, cell, counts=(2, 3, 4, 2)):
        self.spans = [(0, 17, 0), (17, 40, 0), (0, 27, 10), (27, 40, 10)]
        boxes = [
            ((start, y, 0), (end, y + 10, 10), (count, 1, 1 + y // 10))
            for (start, end, y), count in zip(self.spans, counts, strict=True)
        ]
        self.domain = blocks(cell, *boxes)
        self.seats = [self.facets(k, plane(1, 10)) for k in range(4)]
        self.pairs = [(self.seats[a], self.seats[b]) for a, b in ((0, 2), (2, 1), (1, 3))]
        self.rows = sides(self.domain, lambda x: x[1], 10)

    def facets(self, block, marker):
        start, end, y = self.spans[block]
        return side(
            self.domain, marker, lambda x: (abs(x[1] - y - 5) < 5) & (start < x[0]) & (x[0] < end)
        )

    def stress(self, joints, **options):
        bcs = [fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(plane(1, 20), 100), *joints]
        return values(solved(self.domain, bcs, free_modes="project", **options).sigma)


def uniform(domain):
    dim = domain.topology.dim
    return -100 * np.eye(dim * dim)[dim + 1]


@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
@pytest.mark.parametrize("cell", CELLS)
def test_a_pressure_passes_rows_of_bricks(cell, joint):
    wall = Bricks(cell)
    assert_close(wall.stress([joint(*wall.rows)]), uniform(wall.domain), 1e-7)
    in_pairs = [joint(*pair) for pair in wall.pairs]
    assert_close(wall.stress(in_pairs, order=3), uniform(wall.domain), 1e-7)


def test_each_pair_keeps_its_own_law():
    wall = Bricks("quadrilateral", (5, 7, 9, 4))
    joints = [fcfv.Contact(*pair, mu) for pair, mu in zip(wall.pairs, (0.1, 0.1, 0.3), strict=True)]
    drag = fcfv.Displacement(plane(1, 20), (0.5, -0.01))
    problem = solved(wall.domain, [fcfv.Displacement(plane(1, 0), 0), drag, *joints])
    forces = np.array([fcfv.reaction(problem, seat).force for seat in wall.seats[2:]])
    assert -forces[:, 0] / forces[:, 1] == approx([0.1, 0.3], rel=1e-3)


def test_a_bond_and_a_contact_on_one_face():
    wall = Bricks("quadrilateral", (2, 3, 7, 2))
    first, second = wall.seats[:2]
    upper = np.concatenate(wall.seats[2:])
    joints = [fcfv.Bonded(first, upper), fcfv.Contact(second, upper)]
    assert_close(wall.stress(joints), uniform(wall.domain), 1e-7)


@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
@pytest.mark.parametrize("ledge", [21.3, 22.5, 23.6])
def test_a_block_that_falls_away_leaves_its_neighbour_alone(cell, ledge):
    """The upper block's faces are finer, so one of them lies on both lower blocks."""
    lower = ((0, 0, 0), (ledge, 10, 4), (5, 2, 1)), ((ledge, 0, 0), (40, 10, 4), (3, 1, 1))
    domain = blocks(cell, *lower, ((0, 10, 0), (40, 20, 4), (10, 2, 1)))
    below, above = sides(domain, lambda x: x[1], 10)
    near = side(domain, plane(1, 10), lambda x: (x[0] < ledge) & (x[1] < 10))
    foot = fcfv.Displacement(side(domain, plane(1, 0), lambda x: x[0] < ledge), 0)
    falling = fcfv.Displacement(
        side(domain, plane(1, 0), lambda x: x[0] > ledge), (0, -0.5, 0)[: domain.topology.dim]
    )
    bcs = [foot, falling, fcfv.Displacement(plane(1, 20), (0, -1e-3, 0)[: domain.topology.dim])]
    both, one = (solved(domain, [*bcs, fcfv.Contact(own, above)]) for own in (below, near))
    assert fcfv.reaction(both, below).force[1] == approx(fcfv.reaction(both, near).force[1])
    assert fcfv.strain_energy(both) == approx(fcfv.strain_energy(one), rel=0.05)


@slow
def test_unlike_polygons_of_one_rim_join_no_diagonal_neighbours():
    def draw():
        for z in (0, 1):
            occ.addCylinder(0, 0, z, 0, 0, 1, 1)
            occ.cut(*([(3, occ.addCylinder(0, 0, z, 0, 0, 1, r))] for r in (2, 1)))

    data = meshed_apart(draw, lambda body, _: (0.55, 0.8, 0.7, 0.6)[body - 1], degree=1)
    core, ring = (of_body(data, body, plane(2, 0)) for body in (1, 2))
    bcs = [fcfv.Displacement(core, (0, 0, 0.1)), fcfv.Displacement(ring, 0)]
    bcs.append(fcfv.Bonded(*sides(data.mesh, lambda x: x[2], 1)))
    assert_close(values(solved(data.mesh, bcs, order=3).sigma), 0, scale=210e3)


def elliptic_pin(dim, size, overlap):
    def ellipse(more):
        return [(2, occ.addDisk(0, 0, 0, 6.5 + more, 6 + more))]

    def draw():
        shapes = ellipse(overlap) + occ.cut([(2, occ.addDisk(0, 0, 0, 15, 15))], ellipse(0))[0]
        for shape in shapes * (dim == 3):
            occ.extrude([shape], 0, 0, 4)

    def on_seat(x):
        return abs(np.hypot(x[0] / 6.5, x[1] / 6) - 1) < 0.005

    data = meshed_apart(draw, lambda body, _: size * (1, 1.2)[body - 1], dim)
    return data.mesh, [of_body(data, body, on_seat) for body in (1, 2)]


@pytest.mark.parametrize(("dim", "size"), [(2, 2.5), (2, 4), pytest.param(3, 4, marks=slow)])
def test_an_elliptic_pin_keeps_its_interference(dim, size):
    def energy(overlap, interference):
        domain, seats = elliptic_pin(dim, size, overlap)
        contact = fcfv.Contact(*seats, interference=interference)
        return fcfv.strain_energy(solved(domain, [contact], free_modes="project"))

    wanted = energy(0, 0.01)
    assert energy(0.01, None) == approx(wanted, rel=0.03)
    assert energy(0, None) < 1e-6 * wanted


@slow
@pytest.mark.parametrize("size", [0.3, 0.4])
def test_a_ball_that_is_bonded_into_its_cavity(size, tmp_path):
    path = WORLD.bcast(tmp_path / "ball.step")
    if WORLD.rank == 0:
        gmsh.initialize(interruptible=False)
        occ.cut([(3, occ.addBox(0, 0, 0, 2, 2, 2))], [(3, occ.addSphere(1, 1, 1, 0.6))])
        occ.addSphere(1, 1, 1, 0.6)
        occ.synchronize()
        gmsh.write(str(path))
        gmsh.finalize()
    part = fcfv.read_part(path, apart=[2])
    bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in range(3)]
    bcs += [fcfv.Bonded(*part.touching(1, 2)), fcfv.Pressure(plane(0, 2), -100)]
    problem = solved(part.mesh(size).mesh, bcs, STEEL)
    assert_close(values(fcfv.von_mises(problem)), 100, 0.05)


def test_a_bond_between_coarse_polygons_is_doubted():
    def draw():
        occ.addDisk(0, 0, 0, 0.6, 0.6)
        occ.cut([(2, occ.addRectangle(-1, -1, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 0.6, 0.6))])

    def stress(degree):
        data = meshed_apart(draw, lambda body, _: (0.3, 0.4)[body - 1], 2, degree=degree)
        seats = [of_body(data, k, lambda x: np.isclose(radius(x), 0.6)) for k in (1, 2)]
        bcs = [fcfv.Symmetry(plane(axis, -1)) for axis in range(2)]
        bcs += [fcfv.Bonded(*seats), fcfv.Pressure(plane(1, 1), 100)]
        return values(solved(data.mesh, bcs).sigma)

    with warnings.catch_warnings(action="error"):
        assert_close(stress(2), [0, 0, 0, -100], 0.01)
    with pytest.warns(fcfv.AccuracyWarning, match=r"\(Bonded\): the two meshes lie on each other"):
        stress(1)


def test_an_overlap_between_splines_is_kept_or_doubted():
    def fit(counts):
        flat = blocks(
            "triangle", ((0, 0), (1, 1), (counts[0], 1)), ((0, 1), (1, 2), (counts[1], 1))
        )
        faces, upper = sides(flat, lambda x: x[1], 1), side(flat, plane(1, 2), lambda x: x[1] > 1)
        domain = grids.mapped(flat, lambda x: (x[0], x[1] + 0.03 * np.sin(7 * x[0]) * x[1]))
        domain.geometry.x[np.unique(domain.geometry.dofmaps[0][in_upper(flat)]), 1] -= 2e-3
        bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Displacement(upper, 0), fcfv.Contact(*faces)]
        return fcfv.reaction(solved(domain, bcs, steel_like(flat, 1e3, 0)), upper).force[1]

    def in_upper(domain):
        return domain.geometry.x[domain.geometry.dofmaps[0], 1].mean(axis=1) > 1

    with warnings.catch_warnings(action="error"):
        assert fit((20, 27)) == approx(-1, rel=0.03)
    with pytest.warns(fcfv.AccuracyWarning, match="error of the meshes may be"):
        assert fit((5, 7)) == approx(-1, rel=0.15)


def leaf_on_two_pads(cell, count, gap):
    """A leaf 100 long on a pad at its root, and on another that is a `gap` below its tip."""
    few = max(1, count // 10)
    domain = blocks(
        cell,
        ((0, 0, 0), (100, 2, 3), (count, 1, 1)),
        ((0, -5, 0), (10, 0, 3), (few, 1, 1)),
        ((90, -5 - gap, 0), (100, -gap, 3), (few, 1, 1)),
    )
    leaf, seat = sides(domain, lambda x: x[1], 0)[::-1]
    stop = side(domain, plane(1, -gap), lambda x: x[0] > 50)
    ground = [
        fcfv.Displacement(side(domain, plane(1, y), lambda x: x[1] < 0), 0) for y in (-5, -5 - gap)
    ]
    return domain, leaf, seat, stop, ground


@pytest.mark.parametrize("pair_by_pair", [False, True])
@pytest.mark.parametrize(
    ("cell", "count"), [("quadrilateral", 20), ("quadrilateral", 200), ("hexahedron", 100)]
)
def test_an_end_stop_holds_however_fine_the_mesh(cell, count, pair_by_pair):
    domain, leaf, seat, stop, bcs = leaf_on_two_pads(cell, count, 2.5)
    others = [seat, stop] if pair_by_pair else [np.append(seat, stop)]
    bcs += [fcfv.Contact(leaf, facets) for facets in others]
    bcs += [fcfv.Displacement(lambda x: np.isclose(x[0], 0) & (x[1] > -1e-9), 0)]
    problem = solved(
        domain, [*bcs, fcfv.Pressure(plane(1, 2), 0.15)], check_linearity=False, order=3
    )
    assert fcfv.probe(problem.u, (100, 0.1, 1)[: domain.topology.dim])[1] == approx(-2.5, rel=0.02)


def test_a_bond_says_that_it_cannot_reach_a_pad():
    domain, leaf, seat, stop, ground = leaf_on_two_pads("quadrilateral", 100, 0.3)
    with pytest.warns(fcfv.AccuracyWarning, match="faces the others across a gap .* not bonded"):
        solved(domain, [*ground, fcfv.Bonded(leaf, np.append(seat, stop))])
    with warnings.catch_warnings(action="error"):
        solved(domain, [*ground, fcfv.Bonded(leaf, seat)])
