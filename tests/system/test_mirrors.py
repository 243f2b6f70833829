"""Rigid bodies, masses and resultants on a part of a symmetric body, against the whole body."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh
from pytest import approx
from scipy.spatial.transform import Rotation

import dolfinx_fcfv as fcfv
from cases import grids, joints
from cases.assemblies import blocks, meshed_apart, occ
from cases.measures import plane
from dolfinx_fcfv._results.balance_sheet import balance_sheet
from dolfinx_fcfv._schemes.low_order import second_order
from helpers import (
    DIRECT,
    all_on_rank_zero,
    arrays,
    assert_close,
    cantilever,
    everywhere,
    facets,
    refused,
    slow_for,
)

GHOSTED = mesh.create_cell_partitioner(mesh.GhostMode.shared_facet, 2)


def united(cell, x, cells, turns, partitioner=None):
    """The mesh of some turned or reflected copies."""
    copies = np.concatenate([x @ turn.T for turn in turns])
    _, first, numbers = np.unique(copies.round(8) + 0, True, True, axis=0)
    every = np.concatenate([cells + k * len(x) for k in range(len(turns))])
    return grids.from_arrays(cell, copies[first], numbers[every], partitioner=partitioner)


@pytest.fixture
def no_jumps(monkeypatch):
    """Order 2 penalises jumps across the whole's middle, which a roller lacks with any load."""
    monkeypatch.setattr(second_order, "_JUMP", 1e-10)


def same_scheme(order):
    """Order 1 would take its length from the model, which is shorter than the whole."""
    return {"length_scale": 1.0} if order == 1 else {}


class Pad:
    """A lopsided pad that stands along the last axis, as a part on mirrors and as a whole."""

    def __init__(self, cell, axes, inclined=False, partitioner=None, height=1.0):
        self.dim = dim = grids.DIMENSION[cell]
        x, cells = arrays(grids.box(cell, 2, comm=MPI.COMM_SELF))
        x[:, 0] *= 1 + 0.4 * x[:, 1]
        x[:, -1] *= height
        angles = np.array([0.3 * (dim - 2), 0.5 * (dim - 2), 0.7]) * inclined
        self.Q, turns = Rotation.from_rotvec(angles).as_matrix()[:dim, :dim], [np.eye(dim)]
        for axis in axes:
            turns += [turn * (1 - 2 * np.eye(dim)[axis]) for turn in turns]
        self.part = united(cell, x, cells, [self.Q], partitioner)
        self.whole = united(cell, x, cells, [self.Q @ turn for turn in turns])
        self.copies, self.points = len(turns), x[cells].mean(axis=1) @ self.Q.T
        self.mirrors = [fcfv.Symmetry(self.plane(axis, 0)) for axis in axes]
        self.bottom, self.top = (self.plane(dim - 1, at) for at in (0, height))

    def plane(self, axis, at):
        return lambda x: np.isclose(self.Q[:, axis] @ x[: self.dim], at)

    def vector(self, *entries):
        return self.Q @ entries[-self.dim :]

    def twins(self, conditions, order=3, **options):
        """Solve both. The conditions are a function of the model's share of the loads."""
        problems, options = [], options | same_scheme(order)
        # Without its jump term, order 2 does not tell how far each simplex turns.
        self.fields = ["sigma"] if order == 2 else ["sigma", "u"]
        for domain, share, more in (
            (self.part, 1 / self.copies, self.mirrors),
            (self.whole, 1, []),
        ):
            bcs = [*conditions(share), *more]
            problems.append(cantilever(domain, order, bcs=bcs, petsc_options=DIRECT, **options))
            problems[-1].solve()
        return problems

    def assert_alike(self, part, whole):
        for name in self.fields:
            found, wanted = (fcfv.probe(getattr(p, name), self.points) for p in (part, whole))
            assert_close(found, wanted, 1e-7)


def warnings_of(problem):
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem.solve()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("cell", "axes", "inclined", "partitioner"),
    [
        ("triangle", [0], True, all_on_rank_zero),
        ("hexahedron", [0], True, GHOSTED),
        pytest.param("quadrilateral", [0], False, None, marks=pytest.mark.slow),
        pytest.param("tetrahedron", [0, 1], False, None, marks=pytest.mark.slow),
    ],
)
def test_a_rigid_top_on_mirrors(cell, axes, inclined, partitioner, order, no_jumps):
    pad = Pad(cell, axes, inclined, partitioner)
    force = pad.vector(0, 0.3 * (pad.dim - len(axes) - 1), -1)

    def conditions(share):
        load = fcfv.Force(pad.top, share * force)
        return [load, fcfv.Rigid(pad.top), fcfv.Displacement(pad.bottom, 0)]

    part, whole = pad.twins(conditions, order)
    pad.assert_alike(part, whole)
    assert "Rigid" not in warnings_of(part)
    along, middle = pad.vector(0, 0, 1), pad.vector(0, 0, 0.4)
    assert fcfv.reaction(part, pad.top).force @ along == approx(-1 / pad.copies)
    assert fcfv.section(part, middle, along).force @ along == approx(-1 / pad.copies)
    entries = balance_sheet(part._engine.solution)
    assert_close(sum(entry.exerts.force for entry in entries), 0, scale=1)
    if order > 1:
        assert_close(sum(entry.exerts.moment for entry in entries), 0, scale=1)


@pytest.mark.parametrize("order", [1, 3])
def test_an_eighth_holds_its_rigid_sleeve_still(order):
    pad = Pad("hexahedron", [0, 1, 2])

    rims = [plane(axis, at) for axis in (1, 2) for at in (-1, 1)]

    def conditions(share):
        domain = pad.part if share < 1 else pad.whole
        found = [facets(domain, rim) for rim in rims]
        return [fcfv.Rigid(np.concatenate(found))]

    pad.assert_alike(*pad.twins(conditions, order, initial_strain=0.01, free_modes="project"))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("kind", ["normal", "component"])
def test_a_rigid_top_follows_a_plane_that_moves_and_turns(kind, order):
    """With the bottom, the plane prescribes a rigid motion, which is then added to all."""
    domain, top, left = grids.unit("triangle", 3), plane(1, 1), plane(0, 0)

    def motion(x):
        return np.array([0.2 - 0.1 * x[1], 0.1 * x[0]])

    side = {
        "normal": fcfv.NormalDisplacement(left, lambda x: -motion(x)[0]),
        "component": fcfv.Displacement(left, motion, components=0),
    }[kind]
    bcs = [fcfv.Rigid(top), side, fcfv.Displacement(plane(1, 0), motion)]
    problem = cantilever(domain, order, bcs=bcs, petsc_options=DIRECT)
    assert "Rigid" not in warnings_of(problem)
    assert_close(fcfv.probe(problem.u, (0.7, 0.9)), motion((0.7, 0.9)))


@pytest.mark.parametrize("digits", [5, 7])
def test_rounding_does_not_lock_a_lid_between_parallel_mirrors(digits):
    Q = Rotation.from_rotvec((0.3, 0.5, 0.7)).as_matrix()
    domain = grids.unit("tetrahedron", 2)
    walls = [facets(domain, plane(a, x)) for a in (0, 1) for x in (0, 1)]
    bottom, top = (facets(domain, plane(2, z)) for z in (0, 1))
    domain.geometry.x[:] = (domain.geometry.x @ Q.T + 1).round(digits - 1)
    bcs = [fcfv.Rigid(top), *map(fcfv.Symmetry, walls)]
    refused(r"free to translate along \([^)]*\)\. Add", domain, order=3, bcs=bcs)
    bcs += [fcfv.Symmetry(bottom), fcfv.Force(top, Q[:, 2])]
    problem = cantilever(domain, 3, 0.0, bcs=bcs)
    assert_close(fcfv.probe(problem.solve(), Q @ (0.5, 0.5, 0.8) + 1), 0.4 * Q[:, 2], 1e-3)


def test_a_mirror_leaves_its_own_motions_free():
    pad = Pad("hexahedron", [0])
    bcs = [fcfv.Rigid(pad.top), *pad.mirrors]
    refused("free to translate along y and z and to rotate about x", pad.part, order=3, bcs=bcs)


def test_rubber_under_a_lid_that_cannot_tilt():
    """Between two mirrors the lid can only rise, and so lets the rubber swell."""
    domain, top = grids.unit("triangle", 2), plane(1, 1)
    bcs = [fcfv.Rigid(top), *(fcfv.Symmetry(plane(*at)) for at in ((0, 0), (0, 1), (1, 0)))]
    bcs.append(fcfv.Force(top, (0, -1), at=(0, 1)))
    problem = cantilever(domain, 3, 0.5, bcs=bcs, initial_strain=0.01)
    assert_close(fcfv.probe(problem.solve(), (0.9, 1)), (0, 0.03), 1e-6)
    assert_close(fcfv.probe(problem.sigma, (0.3, 0.4)), -np.diag([1.04, 1]), 1e-6)


def test_a_rigid_corner_between_mirrors_is_no_piston():
    domain = grids.unit("triangle", 2)
    outside = [facets(domain, plane(axis, 1)) for axis in (0, 1)]
    bcs = [fcfv.Rigid(np.concatenate(outside)), *(fcfv.Symmetry(plane(a, 0)) for a in (0, 1))]
    refused("is incompressible, but", domain, order=3, nu=0.5, bcs=bcs, initial_strain=0.01)


@pytest.mark.parametrize("order", slow_for([1, 2, 3, 4], 1, 4))
@pytest.mark.parametrize("load", ["force", "moment"])
def test_a_resultant_has_the_traction_of_the_whole(load, order, no_jumps):
    pad = Pad("hexahedron", [0], inclined=True)

    def conditions(share):
        force = fcfv.Force(pad.top, share * pad.vector(0, 0.5, -1), at=pad.vector(0, 2, 3))
        moment = fcfv.Moment(pad.top, share * pad.vector(1, 0, 0))
        return [force if load == "force" else moment, fcfv.Displacement(pad.bottom, 0)]

    pad.assert_alike(*pad.twins(conditions, order))


def test_a_load_that_is_not_symmetric_keeps_its_resultant_beside_a_roller():
    domain, top = grids.unit("triangle", 2), plane(1, 1)
    supports = [fcfv.Displacement(plane(1, 0), 0), fcfv.Symmetry(plane(0, 0))]
    for load, wanted in [
        (fcfv.Force(top, (1, -2)), (1, -2, -2)),
        (fcfv.Force(top, (0, -2), at=(3, 1)), (0, -2, -6)),
        (fcfv.Force(top, (1, -2), at=(0, 2)), (1, -2, -2)),
        (fcfv.Moment(top, 4), (0, 0, 4)),
    ]:
        (problem := cantilever(domain, 3, bcs=[load, *supports])).solve()
        assert_close(np.hstack(fcfv.reaction(problem, top)), wanted)


def assert_among(found, wanted):
    """The part has the symmetric ones of the whole's values."""
    assert_close(found, wanted[np.abs(wanted - found[:, None]).argmin(axis=1)], 1e-5)


@pytest.mark.parametrize(
    ("cell", "rigid"),
    [
        ("triangle", True),
        ("triangle", False),
        pytest.param("hexahedron", False, marks=pytest.mark.slow),
    ],
)
def test_half_a_mass_has_the_symmetric_modes(cell, rigid):
    pad = Pad(cell, [0])
    bcs = [fcfv.Displacement(pad.bottom, 0), *[fcfv.Rigid(pad.top)] * rigid]
    part, whole = pad.twins(lambda _: bcs)
    centre = pad.vector(0, 0.3 * (pad.dim - 2), 1.5)
    wanted = fcfv.natural_modes(whole, 1.0, 12, [fcfv.Mass(pad.top, 20.0, centre, 8.0)])
    for at in (centre, centre + 0.4 * pad.Q[:, 0]):
        found = fcfv.natural_modes(part, 1.0, 2, [fcfv.Mass(pad.top, 10.0, at, 4.0)])
        assert_among(found.frequencies, wanted.frequencies)
        same = np.abs(wanted.frequencies - found.frequencies[0]).argmin()
        assert_close(2 * found.effective_mass[0, 1:], wanted.effective_mass[same, 1:], 1e-4)


@pytest.mark.slow
def test_half_a_column_with_a_rigid_top_buckles_as_the_whole():
    pad = Pad("hexahedron", [0], height=12.0)
    supports = [fcfv.Displacement(pad.bottom, 0), fcfv.Rigid(pad.top)]
    part, whole = pad.twins(lambda share: [*supports, fcfv.Force(pad.top, (0, 0, -share))])
    assert fcfv.buckling(part, 1).factors == approx(fcfv.buckling(whole, 1).factors, rel=1e-5)


def ring(cell, sectors, around=2):
    """The arrays of a sector of a tube."""
    x, cells = arrays(grids.box(cell, (2, around, 2)[: grids.DIMENSION[cell]], comm=MPI.COMM_SELF))
    r, angle = 1 + x[:, 0], 2 * np.pi * x[:, 1] / sectors
    return np.column_stack([r * np.cos(angle), r * np.sin(angle), x[:, 2:]]), cells


def radius(value):
    return lambda x: np.isclose(np.hypot(x[0], x[1]), value)


class Wheel:
    """A ring that is held outside, as a periodic sector and as a whole."""

    def __init__(self, cell):
        dim, (x, cells) = grids.DIMENSION[cell], ring(cell, 5)
        turns = [joints.rotation(0.4 * k * np.pi)[:dim, :dim] for k in range(5)]
        self.sector, self.whole = (united(cell, x, cells, own) for own in (turns[:1], turns))
        self.points = x[cells].mean(axis=1)
        self.seam = fcfv.Periodic(plane(1, 0), lambda x: joints.rotation(0.4 * np.pi) @ x)
        self.rim = fcfv.Displacement(radius(2), 0)


@pytest.mark.parametrize("rigid", [True, False])
@pytest.mark.parametrize(("cell", "order"), [("triangle", 1), ("triangle", 4), ("hexahedron", 3)])
def test_the_hub_of_a_sector(cell, order, rigid):
    wheel, hub = Wheel(cell), radius(1)

    def stress(domain, share, *more):
        loads = [fcfv.Moment(hub, share), fcfv.Pressure(hub, 0.1)]
        if cell == "hexahedron":
            loads[:1] = fcfv.Moment(hub, (0, 0, share)), fcfv.Force(hub, (0, 0, share), (0, 0, 0))
        bcs = [*loads, *[fcfv.Rigid(hub)] * rigid, wheel.rim, *more]
        problem = cantilever(domain, order, bcs=bcs, petsc_options=DIRECT, **same_scheme(order))
        assert "Rigid" not in warnings_of(problem)
        return fcfv.probe(problem.sigma, wheel.points)

    assert_close(stress(wheel.sector, 0.2, wheel.seam), stress(wheel.whole, 1), 1e-8)


@pytest.mark.parametrize("inertia", [0.0, 50.0])
def test_a_mass_on_the_hub_of_a_sector(inertia):
    wheel = Wheel("quadrilateral")
    sector = cantilever(wheel.sector, 3, bcs=[wheel.rim, wheel.seam])
    whole = cantilever(wheel.whole, 3, bcs=[wheel.rim])
    found = fcfv.natural_modes(sector, 1.0, 1, [fcfv.Mass(radius(1), 10.0, inertia=inertia / 5)])
    wanted = fcfv.natural_modes(whole, 1.0, 5, [fcfv.Mass(radius(1), 50.0, inertia=inertia)])
    assert_among(found.frequencies, wanted.frequencies)


def test_a_rigid_lid_on_periodic_sides_that_do_not_match():
    """It cannot tilt, so the layer is in simple shear."""
    domain, top = grids.unit("quadrilateral", 3), plane(1, 1)
    x = domain.geometry.x
    x[:, 1] += 0.3 * x[:, 0] * x[:, 1] * (1 - x[:, 1])
    bcs = [fcfv.Rigid(top), fcfv.Periodic(plane(0, 0), lambda x: x + np.eye(3)[:, :1])]
    bcs += [fcfv.Displacement(plane(1, 0), 0), fcfv.Force(top, (1, 0), at=(0, 3))]
    (problem := cantilever(domain, 3, bcs=bcs)).solve()
    assert_close(fcfv.probe(problem.sigma, (0.2, 0.9)), 1 - np.eye(2), 1e-6)


@pytest.mark.parametrize("order", [2, 3])
def test_a_piston_stays_in_its_cylinder(order):
    domain = united("hexahedron", *ring("hexahedron", 1, 12), [np.eye(3)])
    top = plane(2, 1)
    bcs = [fcfv.Rigid(top), fcfv.Symmetry(radius(2)), fcfv.Displacement(plane(2, 0), 0)]

    def motion(*loads):
        problem = cantilever(domain, order, bcs=[*bcs, *loads], petsc_options=DIRECT)
        assert "Rigid" not in warnings_of(problem)
        return problem

    pushed = motion(fcfv.Force(top, (1, 0, 0)))
    assert_close(fcfv.reaction(pushed, plane(2, 0)).force, 0, scale=1)
    turned = motion(fcfv.Force(top, (0, 0, -1)), fcfv.Moment(top, (0, 0, 1)))
    found = fcfv.reaction(turned, plane(2, 0))
    assert (found.force[2], found.moment[2]) == approx((1, -1), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_the_facets_of_a_coarse_oval_wall_are_no_mirrors(degree):
    def draw():
        occ.extrude([(2, occ.addDisk(0, 0, 0, 1.5, 1))], 0, 0, 2)

    domain = meshed_apart(draw, lambda *_: 0.7, degree=degree).mesh
    bottom, top = (facets(domain, plane(2, z)) for z in (0, 2))
    wall = np.setdiff1d(facets(domain, everywhere), np.append(bottom, top))
    bcs = [
        fcfv.Rigid(top),
        fcfv.Pressure(top, 1),
        fcfv.Symmetry(wall),
        fcfv.Displacement(bottom, 0),
    ]
    u = cantilever(domain, 3, 0.0, bcs=bcs).solve()
    assert fcfv.probe(u, (0, 0, 2))[2] == approx(-1, rel=0.06)  # Its facets rub a little.


@pytest.mark.parametrize("order", [2, 3])
def test_a_rigid_body_that_tears_from_its_neighbours_gets_a_warning(order):
    domain, top, left = grids.unit("quadrilateral", 4), plane(1, 1), plane(0, 0)
    bottom, push = fcfv.Displacement(plane(1, 0), 0), fcfv.Force(top, (0, -1))
    stretch = fcfv.Periodic(left, lambda x: x + np.eye(3)[:, :1], (0.1, 0))
    walls = [fcfv.Displacement(plane(0, at), 0) for at in (0, 1)]
    for words, bcs in [
        ("moves against", [push, *walls]),
        ("moves against", [fcfv.Symmetry(left), fcfv.Displacement(top, (0.1, 0)), bottom]),
        ("moves against", [push, fcfv.Rigid(left), bottom]),
        ("cannot move as one body", [stretch, fcfv.Symmetry(plane(1, 0)), fcfv.Spring(top, 1.0)]),
    ]:
        assert words in warnings_of(cantilever(domain, order, bcs=[fcfv.Rigid(top), *bcs]))


def test_a_rigid_patch_in_the_plane_of_a_roller_is_not_locked():
    domain = blocks("quadrilateral", ((0, 0), (2, 1), (4, 2)))

    def door(x):
        return np.isclose(x[1], 0) & (x[0] < 1.01)

    floor = fcfv.Symmetry(lambda x: np.isclose(x[1], 0) & (x[0] > 0.99))
    bcs = [fcfv.Rigid(door), fcfv.Force(door, (0, 1)), floor, fcfv.Displacement(plane(1, 1), 0)]
    problem = cantilever(domain, 3, bcs=bcs)
    assert "moves against" in warnings_of(problem)
    assert fcfv.reaction(problem, door).force == approx([0, 1])


@pytest.mark.parametrize("order", [1, 3])
def test_a_load_of_zero_may_lie_on_a_clamp(order):
    domain = grids.unit("triangle", 2)
    clamp, traction = fcfv.Displacement(plane(0, 0), 0), fem.Constant(domain, (0.0, 0.0))
    bcs = [clamp, fcfv.Traction(lambda x: x[0] > -1, traction)]
    problem = cantilever(domain, order, bcs=bcs, f=(0, -1))
    wanted = cantilever(domain, order, bcs=[clamp], f=(0, -1)).solve()
    assert_close(fcfv.probe(problem.solve(), (1, 1)), fcfv.probe(wanted, (1, 1)))
    traction.value[1] = 1e-20
    with pytest.raises(ValueError, match="no effect"):
        problem.solve()
    bcs[1] = fcfv.Pressure(lambda x: x[0] > -1, lambda x: x[0])
    problem.solve()
    assert fcfv.reaction(problem, clamp.facets).force == approx([1, 1])


def clevis(is_half):
    """Two prongs along x, whose tips do not reach the plane y = 0."""
    x, cells = arrays(grids.box("hexahedron", (4, 3, 1), (80, 15, 10), MPI.COMM_SELF))
    middles = x[cells].mean(axis=1)
    cells = cells[(middles[:, 0] < 20) | (middles[:, 1] > 10)]
    used, cells = np.unique(cells, return_inverse=True)
    turns = [np.eye(3), np.diag([1.0, -1, 1])][: 1 if is_half else 2]
    bcs = [fcfv.Displacement(plane(0, 0), 0)] + [fcfv.Symmetry(plane(1, 0))] * is_half
    return united("hexahedron", x[used], cells, turns), bcs


def test_what_acts_on_the_plane_reaches_both_prongs_of_a_clevis():
    found, steel, pin = [], fcfv.Isotropic(210e3, 0.3), (90, 0, 5)
    for share in (1, 0.5):
        domain, bcs = clevis(share < 1)
        bcs.append(fcfv.Force(plane(0, 80), share * np.array([-200, 0, 50]), at=pin))
        problem = fcfv.ElasticityProblem(domain, steel, order=3, bcs=bcs)
        problem.solve()
        mass = fcfv.Mass(plane(0, 80), share * 1e-4, at=pin)
        modes = fcfv.natural_modes(problem, 7.85e-9, 4, [mass], prestressed=True)
        found.append((fcfv.probe(problem.u, (70, 12, 4)), modes.frequencies))
    (u, frequencies), (of_half, symmetric) = found
    assert of_half == approx(u, abs=1e-6 * np.abs(u).max())
    assert all(np.abs(frequencies / own - 1).min() < 1e-5 for own in symmetric[:2])


def test_a_pad_is_no_plane_of_symmetry():
    def frequency(pad):
        domain = grids.box("quadrilateral", (50, 2), (100, 10))
        rests = fcfv.Symmetry(lambda x: np.isclose(x[1], 0) & (np.abs(x[0] - pad) < 1.01))
        bcs = [fcfv.Displacement(plane(0, 0), 0), rests]
        material = fcfv.Isotropic(210e3, 0.3, "stress")
        problem = fcfv.ElasticityProblem(domain, material, order=3, bcs=bcs)
        mass = fcfv.Mass(plane(0, 100), 1e-4, at=(140, 5))
        return fcfv.natural_modes(problem, 7.85e-9, 1, [mass]).frequencies[0]

    assert frequency(99) == approx(frequency(97), rel=0.1)  # It swings on its overhang.


def test_a_moment_on_a_part_of_a_sector_gets_a_warning():
    domain = grids.box("quadrilateral", 4)
    r, angle = 1 + domain.geometry.x[:, 0], np.pi / 2 * domain.geometry.x[:, 1]
    domain.geometry.x[:, :2] = np.column_stack([r * np.cos(angle), r * np.sin(angle)])

    def solve(width):
        def rim(x):
            return np.isclose(np.hypot(x[0], x[1]), 2) & (np.abs(x[0] - x[1]) < width)

        bcs = [fcfv.Displacement(lambda x: np.isclose(np.hypot(x[0], x[1]), 1), 0)]
        bcs += [fcfv.Periodic(plane(1, 0), lambda x: np.array([-x[1], x[0], x[2]]))]
        material = fcfv.Isotropic(210e3, 0.3, "stress")
        fcfv.ElasticityProblem(domain, material, order=3, bcs=[*bcs, fcfv.Moment(rim, 1)]).solve()

    with warnings.catch_warnings(action="error"):
        solve(3)
    with pytest.warns(fcfv.AccuracyWarning, match="about their own centre"):
        solve(1.5)


@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_what_may_end_at_a_plane_of_antisymmetry_gets_a_warning(cell):
    dim, end = grids.DIMENSION[cell], plane(0, 10)
    domain = grids.box(cell, (4, 1, 1)[:dim], (10, 1, 1))
    material = fcfv.Isotropic(210e3, 0.3, "stress" if dim == 2 else None)
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Displacement(plane(1, 0), 0, [0, 2][: dim - 1])]
    up, moment = np.eye(dim)[1], 1 if dim == 2 else (0, 0, 1)

    def make(*more):
        return fcfv.ElasticityProblem(domain, material, order=3, bcs=[*bcs, *more])

    for condition in fcfv.Moment(end, moment), fcfv.Force(end, up, at=up + 12), fcfv.Rigid(end):
        with pytest.warns(fcfv.AccuracyWarning, match="plane of antisymmetry"):
            make(condition).solve()
    with pytest.warns(fcfv.AccuracyWarning, match=r"masses\[0\] .* plane of antisymmetry"):
        fcfv.natural_modes(make(), 1, 1, masses=[fcfv.Mass(end, 1)])
    with warnings.catch_warnings(action="error"):
        make(fcfv.Force(end, up / 100), fcfv.Moment(plane(1, 1), np.divide(moment, 100))).solve()
