"""Rollers on cylinders, cones and spheres leave free what the smooth surface does."""

import gmsh
import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.spatial.transform import Rotation

import dolfinx_fcfv as fcfv
from cases import cad, grids, joints
from cases.measures import plane
from helpers import DIRECT, assert_close, cantilever, everywhere, facets, refused, values

occ = gmsh.model.occ
TURN = Rotation.from_rotvec((0.3, -0.8, 0.5)).as_matrix()


def on_springs(bore, domain):
    n = ufl.FacetNormal(domain)
    return fcfv.Spring(bore, 1e9 * ufl.outer(n, n))


SUPPORTS = {
    "Pin": lambda f, _: fcfv.Pin(f),
    "Symmetry": lambda f, _: fcfv.Symmetry(f),
    "Spring": on_springs,
}


@pytest.mark.serial
@pytest.mark.parametrize(
    ("kind", "turned", "order", "degree"),
    [
        ("Pin", True, 3, 1),
        ("Symmetry", False, 3, 1),
        ("Symmetry", True, 3, 2),
        ("Spring", True, 3, 1),
        ("Pin", True, 4, 1),
        ("Spring", False, 4, 2),
        ("Symmetry", True, 2, 1),
        ("Spring", False, 2, 1),
    ],
)
def test_a_link_turns_on_its_pins(kind, turned, order, degree):
    domain, Q = joints.link(1.5 if order >= 3 else 0.7, degree), TURN if turned else np.eye(3)
    bores = [facets(domain, joints.hole_at(x)) for x in (0, 40)]
    bcs = [
        fcfv.Symmetry(facets(domain, plane(2, 0))),
        fcfv.Pressure(facets(domain, plane(1, 2)), 1),
    ]
    domain.geometry.x[:] = domain.geometry.x @ Q.T
    bcs.append(SUPPORTS[kind](np.concatenate(bores), domain))
    problem = cantilever(domain, order, material=joints.STEEL, bcs=bcs, petsc_options=None)
    sag = -fcfv.probe(problem.solve(), Q @ (20, 0, 1)) @ Q[:, 1]
    assert sag == approx(0.03, rel=0.01 if order >= 3 else 0.04)
    for x, bore in zip((0, 40), bores, strict=True):
        assert abs(fcfv.reaction(problem, bore, Q @ (x, 0, 0)).moment @ Q[:, 2]) < 1e-6 * 400


def cut_from_box(tool):
    return lambda: occ.cut([(3, occ.addBox(-3, -3, 0, 6, 6, 2))], [(3, tool())])


def countersunk():
    return occ.fuse(
        [(3, occ.addCylinder(0, 0, 0, 0, 0, 2, 1))], [(3, occ.addCone(0, 0, 1, 0, 0, 1, 1, 2))]
    )[0][0][1]


SHAPES = {
    "sphere": (
        lambda: occ.addSphere(0, 0, 0, 1.5),
        lambda x: np.isclose(np.linalg.norm(x, axis=0), 1.5),
        "rotate about x, y and z\\.",
    ),
    "cone": (
        lambda: occ.addCone(0, 0, 0, 0, 0, 2, 1, 2),
        lambda x: np.isclose(np.hypot(*x[:2]), 1 + x[2] / 2),
        "free to rotate about z\\.",
    ),
    "cylinder": (
        lambda: occ.addCylinder(0, 0, 0, 0, 0, 2, 1),
        joints.hole_at(0),
        "translate along z and to rotate about z\\.",
    ),
    "countersunk": (
        countersunk,
        lambda x: np.isclose(np.hypot(*x[:2]), np.maximum(1, x[2])),
        "free to rotate about z\\.",
    ),
}


@pytest.mark.parametrize(("order", "degree"), [(2, 1), (3, 1), (3, 2), (4, 2)])
@pytest.mark.parametrize("shape", SHAPES)
def test_free_motions_are_named(shape, order, degree):
    tool, marker, words = SHAPES[shape]

    def draw():
        cut_from_box(tool)()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 14)

    domain = cad.generate(draw, 3.0, degree=degree)
    for kind in ("Symmetry", "Spring"):
        refused(words, domain, order=order, bcs=[SUPPORTS[kind](marker, domain)])


def washer():
    """One layer of tetrahedra, whose bore has only two rings of vertices."""
    return cad.generate(
        lambda: occ.cut(
            [(3, occ.addBox(-2, -2, 0, 4, 4, 0.2))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))]
        ),
        0.7,
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_an_axial_pin_in_a_thin_plate(order):
    domain, bore = washer(), joints.hole_at(0)
    refused("translate along z and to rotate about z", domain, order=order, bcs=[fcfv.Pin(bore)])
    bcs = [fcfv.Pin(bore, axial=True), fcfv.Force(plane(0, 2), (3, 0, 1))]
    problem = cantilever(domain, order, bcs=bcs, free_modes="project", petsc_options=DIRECT)
    problem.solve()
    assert_close(fcfv.reaction(problem, bore).force, (-3, 0, -1), 1e-8)


@pytest.mark.parametrize(("sides", "is_circle"), [(6, False), (8, True)])
def test_a_hexagon_is_no_circle(sides, is_circle):
    angles = 2 * np.pi * np.arange(sides) / sides
    x = np.vstack([(0, 0), np.column_stack([np.cos(angles), np.sin(angles)])])
    domain = grids.from_arrays(
        "triangle", x, np.array([(0, 1 + k, 1 + (k + 1) % sides) for k in range(sides)])
    )
    options = {"order": 3, "bcs": [fcfv.Symmetry(everywhere)], "f": lambda x: (-x[1], x[0])}
    if is_circle:
        refused("free to rotate about z", domain, **options)
    else:
        assert np.abs(values(cantilever(domain, **options).solve())).max() < 10


def test_an_ellipse_holds_a_torque_and_takes_no_pin():
    domain = cad.generate(lambda: occ.addDisk(0, 0, 0, 1.05, 1), 0.3, dim=2, degree=2)
    cantilever(domain, 3, bcs=[fcfv.Symmetry(everywhere)], f=lambda x: (-x[1], x[0])).solve()
    refused("form no circle, for example at", domain, bcs=[fcfv.Pin(everywhere)])


def test_flat_facets_take_no_pin():
    refused(r"bcs\[0\] \(Pin\): .* form no cylinder", washer(), bcs=[fcfv.Pin(plane(0, 2))])


@pytest.mark.parametrize("order", [2, 3, 4])
def test_rubber_in_a_smooth_pot_has_a_hydrostatic_pressure(order):
    domain = cad.generate(lambda: occ.addCylinder(0, 0, 0, 0, 0, 2, 1), 0.4)
    bcs = [
        fcfv.Symmetry(joints.hole_at(0)),
        fcfv.Displacement(plane(2, 0), 0),
        fcfv.Symmetry(plane(2, 2)),
    ]
    problem = cantilever(domain, order, 0.5, bcs=bcs, f=(0, 0, -1))
    problem.solve()
    found = fcfv.probe(fcfv.recover(fcfv.pressure(problem)), [(0, 0, 0.5), (0, 0, 1.5)])
    assert found == approx([0.5, -0.5], abs=0.05)
