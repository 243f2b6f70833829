"""Pressures, reactions and contact forces turn with their surfaces, in buckling and in modes."""

import re
import warnings

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from pytest import approx
from scipy.optimize import brentq

import dolfinx_fcfv as fcfv
from cases import cad, grids, stability
from cases.assemblies import blocks, meshed_apart, occ, of_body, radius, sides
from cases.measures import plane
from cases.stability import EYE, PIN_BORE, circle
from helpers import all_on_rank_zero

slow = pytest.mark.slow
E, DENSITY = 210e3, 7.85e-9
STEEL, SHEET = fcfv.Isotropic(E, 0.3), fcfv.Isotropic(E, 0.3, "stress")
BORE = circle(0, 4)
EYES = circle(0, EYE), circle(200, EYE)


def solved(domain, bcs, order=4, material=None, **options):
    material = material or (STEEL if domain.topology.dim == 3 else SHEET)
    options = {"order": order, "petsc_options": {"pc_type": "cholesky"}} | options
    problem = fcfv.ElasticityProblem(domain, material, bcs=bcs, **options)
    problem.solve()
    return problem


def factor(problem):
    """Return the lowest, from a study that must issue no warning."""
    with warnings.catch_warnings(action="error"):
        return fcfv.buckling(problem, 1).factors[0]


def pipe_factor(length=1000):
    """The column feels the push of 40 MPa on its bore's area, less the pull of Poisson's effect."""
    euler = 4 * np.pi**2 * E * np.pi / 4 * (6**4 - 4**4) / length**2
    return euler / (40 * np.pi * 4**2 * (1 - 2 * 0.3))


def clamped_pipe():
    return [fcfv.Displacement(plane(2, z), 0) for z in (0, 1000)]


@pytest.mark.parametrize("order", [3, pytest.param(4, marks=slow)])
def test_a_pipe_under_pressure(order):
    domain = stability.pipe("hexahedron", (0, 1000, (1, 8, 20)))
    problem = solved(domain, [*clamped_pipe(), fcfv.Pressure(BORE, 40)], order)
    assert factor(problem) == approx(pipe_factor(), rel=0.01)
    with warnings.catch_warnings(action="error"):
        modes = fcfv.natural_modes(problem, DENSITY, 1, prestressed=True)
    assert modes.frequencies[0] == approx(62.4, rel=0.002)


@pytest.mark.parametrize(
    ("cell", "order", "ghosts"),
    [
        ("hexahedron", 3, mesh.GhostMode.shared_facet),
        pytest.param("hexahedron", 4, mesh.GhostMode.none, marks=slow),
        pytest.param("tetrahedron", 3, mesh.GhostMode.none, marks=slow),
    ],
)
def test_half_a_pipe_in_two_pieces_with_two_pressures(cell, order, ghosts):
    """Its pressures end at a plane of symmetry, at a bond and at each other, but nowhere freely."""
    n = 2 if cell == "tetrahedron" else 1
    pieces = (0, 400, (1, 4, 8 * n)), (400, 1000, (1, 5, 12 * n))
    partitioner = mesh.create_cell_partitioner(ghosts, 2)
    domain = stability.pipe(cell, *pieces, angle=np.pi, partitioner=partitioner)
    bcs = [*clamped_pipe(), fcfv.Symmetry(plane(1, 0))]
    bcs.append(fcfv.Bonded(*sides(domain, lambda x: x[2], 400)))
    bcs += [fcfv.Pressure(lambda x, s=s: BORE(x) & (s * (x[2] - 700) > -1), 40) for s in (1, -1)]
    assert factor(solved(domain, bcs, order)) == approx(pipe_factor(), rel=0.015)


def test_a_pipe_with_an_open_end_gets_a_warning():
    domain = stability.pipe("hexahedron", (0, 500, (1, 8, 10)))
    problem = solved(domain, [fcfv.Displacement(plane(2, 0), 0), fcfv.Pressure(BORE, 40)], 3)
    with pytest.warns(fcfv.AccuracyWarning, match="ends at a rim that is free"):
        fcfv.buckling(problem, 1)


@pytest.mark.filterwarnings("ignore:The mesh is far too coarse")
@pytest.mark.parametrize("order", [3, pytest.param(4, marks=slow)])
@pytest.mark.parametrize("cell", list(grids.DIMENSION))
def test_pressure_all_round_leaves_a_cantilever_as_it_is(cell, order):
    """The pressure is 25 times Euler's stress."""
    dim, options = grids.DIMENSION[cell], {"partitioner": all_on_rank_zero} if order == 3 else {}
    domain = grids.box(cell, (10, 1, 1)[:dim], (100, 2, 2), **options)
    faces = [plane(0, 100), *(plane(axis, at) for axis in range(1, dim) for at in (0, 2))]
    bcs = [fcfv.Displacement(plane(0, 0), 0), *(fcfv.Pressure(face, 2e-3) for face in faces)]
    material = fcfv.Isotropic(1.0, 0.0, "stress" if dim == 2 else None)
    problem = solved(domain, bcs, order, material)
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        loaded, free = (fcfv.natural_modes(problem, 1.0, 1, prestressed=p) for p in (True, False))
    assert loaded.frequencies == approx(free.frequencies, rel=0.01)
    assert not any("flutter" in str(warning.message) for warning in issued)


@pytest.mark.filterwarnings("ignore:An axisymmetric model")
@pytest.mark.parametrize(("cell", "order"), [("triangle", 3), ("quadrilateral", 4)])
def test_pressure_all_round_leaves_a_disc_as_it_is(cell, order):
    domain = grids.box(cell, (10, 1), (100, 2))
    bcs = [fcfv.Displacement(plane(0, 100), 0), *(fcfv.Pressure(plane(1, y), 1e-2) for y in (0, 2))]
    material = fcfv.Isotropic(1.0, 0.0, "axisymmetric")
    # The strain would be the pressure's all round, but for the clamp.
    problem = solved(domain, bcs, order, material, initial_strain=np.diag([1e-2, 0, 1e-2]))
    loaded, free = (fcfv.natural_modes(problem, 1.0, 1, prestressed=p) for p in (True, False))
    assert loaded.frequencies == approx(free.frequencies, rel=0.01)


def over_eulers_load(domain, bcs, order, **options):
    problem = solved(domain, bcs, order, **options)
    force = -fcfv.section(problem, (101, 0), (1, 0)).force[0]
    return factor(problem) * force / (np.pi**2 * E * 2**3 / 12 / 200**2)


def normal_springs(eye, domain):
    return [fcfv.Spring(eye, 1e6 * ufl.outer(*[ufl.FacetNormal(domain)] * 2))]


HINGES = {
    "pin": lambda eye, _: [fcfv.Pin(eye)],
    "tight pin": lambda eye, _: [fcfv.NormalDisplacement(eye, -0.005)],
    "rigid bush": lambda eye, _: [fcfv.Pin(eye), fcfv.Rigid(eye)],
    "springs": normal_springs,
    "ground": lambda eye, _: [fcfv.Contact(eye, None)],
    "tight ground": lambda eye, _: [fcfv.Contact(eye, None, interference=0.001)],
}
WARM = {"initial_strain": 15 / E}  # Between fixed pins, that gives about 30 N.


@pytest.mark.parametrize(("degree", "order"), [(1, 3), pytest.param(2, 4, marks=slow)])
@pytest.mark.parametrize("hinge", HINGES)
def test_a_strut_on_fixed_pins(hinge, degree, order):
    domain = stability.strut(degree).mesh
    bcs = [condition for eye in EYES for condition in HINGES[hinge](eye, domain)]
    assert over_eulers_load(domain, bcs, order, **WARM) == approx(1, rel=0.002)


@pytest.mark.parametrize(
    ("degree", "order", "size", "clearance", "interference"),
    [
        (2, 3, 0.6, 0, 0),
        (1, 3, 1.1, 0.002, 0.001),
        pytest.param(2, 4, 0.6, 0, 0.001, marks=slow),
        pytest.param(1, 4, 1.1, 0, 0, marks=slow),
    ],
)
def test_a_strut_on_meshed_pins(degree, order, size, clearance, interference):
    """The finer side follows: the pins, or the eyes."""
    model = on_meshed_pins(degree, size, clearance, interference)
    assert over_eulers_load(*model, order, **WARM) == approx(1, rel=0.002)


def test_very_tight_pins_get_a_warning_that_tells_the_loss():
    problem = solved(
        *on_meshed_pins(2, 0.6, 0, 0.02), 3, initial_strain=5 / E, check_linearity=False
    )
    with pytest.warns(fcfv.AccuracyWarning, match="In mode 2 a Contact slides") as caught:
        found = fcfv.buckling(problem, 2).factors[1]
    load = -found * fcfv.section(problem, (101, 0), (1, 0)).force[0]
    loss = 1 - load / (4 * np.pi**2 * E * 2**3 / 12 / 200**2)
    stated = re.search(r"by (\d+)%", " ".join(str(w.message) for w in caught))[1]
    assert int(stated) / 100 == approx(loss, rel=0.3)


@pytest.mark.parametrize(("force", "words"), [(-1, "buckles at once"), (1, "like a pendulum")])
def test_a_link_on_one_pin_swings(force, words):
    bcs = [fcfv.Contact(EYES[0], None), fcfv.Force(EYES[1], (force, 0))]
    problem = solved(stability.strut(1).mesh, bcs, 3)
    with pytest.warns(fcfv.AccuracyWarning, match=words):
        fcfv.natural_modes(problem, DENSITY, 1, prestressed=True)


def on_meshed_pins(degree, size, clearance, interference):
    data, bcs = stability.strut(degree, size, clearance), []
    for body, x in ((2, 0), (3, 200)):
        seats = of_body(data, 1, circle(x, EYE)), of_body(data, body, circle(x, EYE - clearance))
        bcs += [fcfv.Contact(*seats, interference=interference)]
        bcs += [fcfv.Displacement(circle(x, PIN_BORE), 0)]
    return data.mesh, bcs


@pytest.mark.parametrize("load", ["bearing", "rigid", "remote"])
def test_a_load_on_an_eye_stays_on_its_axis(load):
    """The loaded eye is free to turn, and to move along the strut, which a soft spring guides."""
    domain, eye = stability.strut(2).mesh, EYES[1]
    bcs = {
        "bearing": [fcfv.BearingLoad(eye, (-30, 0))],
        "rigid": [fcfv.Rigid(eye), fcfv.Force(eye, (-30, 0))],
        "remote": [fcfv.Force(lambda x: eye(x) & (x[0] < 200.1), (-30, 0), at=(200, 0))],
    }[load]
    bcs += [fcfv.Pin(EYES[0]), fcfv.Spring(eye, (0, 0.1))]
    assert over_eulers_load(domain, bcs, 3) == approx(1, rel=0.002)


@pytest.mark.parametrize(("cell", "rigid"), [("triangle", False), ("hexahedron", True)])
def test_a_force_beyond_the_end_of_a_column(cell, rigid):
    """Timoshenko's column with a rigid extension a has k L tan(k L) = L / a."""
    dim, tip = grids.DIMENSION[cell], plane(0, 40)
    bcs = [
        fcfv.Displacement(plane(0, 0), 0),
        fcfv.Force(tip, (-1, 0, 0)[:dim], (50, 0.5, 0.5)[:dim]),
    ]
    domain = grids.box(cell, (20, 1, 1)[:dim], (40, 1, 1))
    root = brentq(lambda z: z * np.tan(z) - 4, 0, 1.5)
    found = factor(solved(domain, bcs + [fcfv.Rigid(tip)] * rigid))
    assert found == approx(E / 12 * (root / 40) ** 2, rel=0.005)


def test_a_rigid_end_that_rocks_on_a_point():
    """The last 10 of a column are rigid, and rest on a point: tan(k L) = k (L + a)."""
    domain = grids.box("quadrilateral", (50, 2), (50, 1))

    def end(x):
        return x[0] > 39.9

    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Rigid(end)]
    bcs.append(fcfv.Displacement(fcfv.Points((50, 0.5)), (-0.001, 0)))
    problem = solved(domain, bcs, material=fcfv.Isotropic(E, 0.0, "stress"))

    def determinant(k):
        # The deflection is a line from the point, plus waves that are clamped at x = 0.
        sin, cos = np.sin(40 * k), np.cos(40 * k)
        u, slope = np.array([cos - 1, sin - 40 * k]), k * np.array([-sin, cos - 1])
        return np.linalg.det([u + 10 * slope, [-1, -50 * k]])

    wanted = brentq(determinant, 3.2 / 40, 4.6 / 40) ** 2 / 12 / (0.001 / 40)
    assert factor(problem) == approx(wanted, rel=0.01)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_two_columns_that_slide_on_each_other(cell):
    """The force between their ends turns with those, which gives k L tan(k L) = −1."""
    boxes = ((0, 0, 0), (200, 1, 2), (20, 1, 1)), ((200, 0, 0), (400, 1, 2), (20, 2, 1))
    domain = blocks(cell, *boxes)
    bcs = [fcfv.Displacement(plane(0, x), 0) for x in (0, 400)]
    bcs.append(fcfv.Contact(*sides(domain, lambda x: x[0], 200)))
    material = fcfv.Isotropic(E, 0.0, "stress" if cell == "triangle" else None)
    problem = solved(domain, bcs, material=material, initial_strain=1e-4)
    root = brentq(lambda z: z * np.tan(z) + 1, 2, 3)
    assert factor(problem) == approx((root / 200) ** 2 / 12 / 1e-4, rel=0.005)


def test_a_stout_column_that_slides_over_a_block_gets_a_warning():
    """On rigid ground it has Euler's load for a guided end, and no warning."""
    boxes = ((0, 0), (20, 1), (20, 3)), ((20, -4), (25, 5), (5, 13))
    clamp, options = fcfv.Displacement(plane(0, 0), 0), {"initial_strain": 1e-4}
    domain = blocks("quadrilateral", *boxes)
    bcs = [
        clamp,
        fcfv.Displacement(plane(0, 25), 0),
        fcfv.Contact(*sides(domain, lambda x: x[0], 20)),
    ]
    with pytest.warns(fcfv.AccuracyWarning, match="slides far over a body that it dents"):
        fcfv.buckling(solved(domain, bcs, **options), 1)
    problem = solved(
        blocks("quadrilateral", boxes[0]), [clamp, fcfv.Contact(plane(0, 20), None)], **options
    )
    assert factor(problem) == approx((np.pi / 20) ** 2 / 12 / 1e-4, rel=0.015)


def assert_turns_freely(problem, count, tolerance=0.002):
    """The lowest modes are rigid motions on weak springs, which the stress must not change."""
    loaded, free = (
        fcfv.natural_modes(problem, DENSITY, count, prestressed=p) for p in (True, False)
    )
    assert loaded.frequencies == approx(free.frequencies, rel=tolerance)


@pytest.mark.parametrize(
    ("dim", "joint", "degree", "clearance"),
    [
        (2, "contact", 1, 0.05),
        pytest.param(2, "bond", 2, 0, marks=slow),
        pytest.param(3, "contact", 1, 0, marks=slow),
    ],
)
def test_a_press_fit_turns_freely(dim, joint, degree, clearance):
    """A hollow ball or a ring is shrunk into another. They turn together, and in contact apart."""

    def ball(r):
        return [(dim, occ.addSphere(0, 0, 0, r) if dim == 3 else occ.addDisk(0, 0, 0, r, r))]

    def draw():
        for outer, inner in ((10 - clearance, 7), (13, 10)):
            hub = occ.cut(ball(outer), ball(inner))[0]
        if dim == 2:  # Its keyway leaves faces that are covered in part.
            occ.cut(hub, [(2, occ.addRectangle(0, -1, 0, 11, 2))])

    def sphere(r):
        return lambda x: np.isclose(radius(x), r)

    data = meshed_apart(draw, lambda body, _: (3.0, 3.6)[body - 1] * dim / 2, dim, degree=degree)
    seats = of_body(data, 1, sphere(10 - clearance)), of_body(data, 2, sphere(10))
    bcs = [fcfv.Spring(sphere(r), 0.1) for r in (7, 13)]
    bcs.append(fcfv.Contact(*seats, interference=0) if joint == "contact" else fcfv.Bonded(*seats))
    swelling = fcfv.by_tag(data.mesh, data.cell_tags, {1: 2e-5, 2: 0.0})
    problem = solved(data.mesh, bcs, 3, initial_strain=swelling)
    assert_turns_freely(problem, dim * (dim + 1) // 2 + (2 * dim - 3) * (joint == "contact"))


@slow
@pytest.mark.parametrize("taper", [0, 0.5])
def test_a_faceted_cylinder_or_cone_spins_freely_in_its_seat(taper):
    def draw():
        return (
            occ.addCone(0, 0, 0, 0, 0, 4, 5, 3) if taper else occ.addCylinder(0, 0, 0, 0, 0, 4, 5)
        )

    def seat(x):
        return np.isclose(radius(x[:2]), 5 - taper * x[2])

    bcs = [fcfv.Symmetry(seat), fcfv.Spring(seat, 1.0), fcfv.Symmetry(plane(2, 0))]
    assert_turns_freely(solved(cad.generate(draw, 1.5), bcs, 3, initial_strain=1e-4), 1)


def test_a_taut_belt_slides_freely_around_an_ellipse():
    """No rigid motion slides on that, so its curvature is that of the faces."""

    def draw():
        occ.cut(*([(2, occ.addDisk(0, 0, 0, 10 + t, 9 + t))] for t in (0.2, 0)))

    def seat(x):
        return np.isclose(np.hypot(x[0] / 10, x[1] / 9), 1)

    bcs = [fcfv.Symmetry(seat), fcfv.Spring(seat, 0.05)]
    problem = solved(cad.generate(draw, 0.5, 2, degree=2), bcs, 3, initial_strain=-1e-3)
    assert_turns_freely(problem, 1, 0.01)
