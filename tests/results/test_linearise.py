"""Membrane and bending stress, against exact solutions."""

import numpy as np
import pytest
from dolfinx import fem
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, side
from cases.measures import plane
from drawing import STEEL, at, builder, cut, occ, part_of
from helpers import CELLS, tag_cells


def test_lames_thick_cylinder(tmp_path):
    a, b, p = 10.0, 20.0, 7.0
    rods = lambda: [occ.addCylinder(0, 0, 0, 0, 0, 4, r, angle=np.pi / 2) for r in (b, a)]  # noqa: E731
    part = part_of(lambda: cut(*rods()), tmp_path)
    rollers = [fcfv.Symmetry(at(part, axis, 0)) for axis in range(3)]
    problem = builder(*rollers, fcfv.Pressure(part.faces(near=(6, 6, 2)), p))(part.mesh(2.5))
    problem.solve()
    radial, hoop = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0]])
    found = fcfv.linearise(problem, a * radial + (0, 0, 2), b * radial + (0, 0, 2))
    t, strength = b - a, p * a**2 * b**2 / (b**2 - a**2)  # The hoop stress has strength / r².
    bending = 6 * strength / t**2 * ((a + b) * t / (2 * a * b) - np.log(b / a))
    assert hoop @ found.membrane @ hoop == approx(p * a / t, rel=1e-3)
    assert radial @ found.membrane @ radial == approx(-p * a / (a + b), rel=3e-3)
    assert hoop @ found.bending @ hoop == approx(bending, rel=5e-3)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("order", [3, 4])
def test_a_bent_beam(cell, order):
    dim = grids.DIMENSION[cell]
    beam = grids.box(cell, (4, 2, 1)[:dim], (8, 2, 1)[:dim])
    bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Pressure(plane(0, 8), lambda x: 3 * (x[1] - 1) - 5)]
    material = STEEL if dim == 3 else fcfv.Isotropic(1, 0.3, "strain")
    problem = fcfv.ElasticityProblem(beam, material, order=order, bcs=bcs, free_modes="project")
    problem.solve()
    start, end = (4, 0, 0.5)[:dim], (4, 2, 0.5)[:dim]
    unit = np.diag([1, 0, 0.3 * (dim == 2)])
    membrane, bending = fcfv.linearise(problem, start, end)
    assert membrane == approx(5 * unit, abs=1e-7) and bending == approx(3 * unit, abs=1e-7)
    with pytest.raises(ValueError, match="leaves the body"):
        fcfv.linearise(problem, start, np.multiply(end, 2))
    with pytest.raises(ValueError, match="same point"):
        fcfv.linearise(problem, start, start)


SKIN, CORE = 0.3, 25.0
DEPTH = CORE + 2 * SKIN


def stretched_layers(domain, moduli, *joints, model="stress"):
    """Strain by 0.001 along y, over a length of 10. The moduli are a function of x."""
    dim = domain.topology.dim
    young = fem.Function(fem.functionspace(domain, ("DG", 0)))
    young.interpolate(lambda x: moduli(x[0]))
    bcs = [fcfv.Symmetry(plane(1, 0)), fcfv.NormalDisplacement(plane(1, 10), 0.01), *joints]
    material = fcfv.Isotropic(young, 0, model if dim == 2 else None)
    problem = fcfv.ElasticityProblem(domain, material, order=3, bcs=bcs, free_modes="project")
    problem.solve()
    return problem


def layered(cell, levels):
    domain = grids.box(cell, (len(levels) - 1, 2, 2)[: grids.DIMENSION[cell]], (1, 10, 10))
    x = domain.geometry.x
    x[:, 0] = np.interp(x[:, 0], np.linspace(0, 1, len(levels)), levels)
    return domain


@pytest.mark.parametrize(
    ("cell", "model"), [*((cell, "stress") for cell in CELLS), ("triangle", "axisymmetric")]
)
def test_thin_skins_count_by_their_thickness(cell, model):
    domain, dim = (
        layered(cell, [1, 1 + SKIN, 11, 1 + SKIN + CORE, 1 + DEPTH]),
        grids.DIMENSION[cell],
    )
    is_core = lambda x: np.abs(x - 1 - DEPTH / 2) < CORE / 2  # noqa: E731
    problem = stretched_layers(domain, lambda x: np.where(is_core(x), 100, 70e3), model=model)
    # Through cells, aslant, along faces, along edges, and along the body's own edge.
    for first, last in [
        ((2, 3),) * 2,
        ((1, 2), (9, 7)),
        ((5, 3),) * 2,
        ((5, 5),) * 2,
        ((0, 0),) * 2,
    ]:
        found = fcfv.linearise(problem, (1, *first)[:dim], (1 + DEPTH, *last)[:dim])
        assert found.membrane[1, 1] == approx((2 * SKIN * 70 + CORE * 0.1) / DEPTH, rel=1e-7)
        assert found.bending[1, 1] == approx(0, abs=1e-6)


@pytest.mark.parametrize("gap", [0, 0.05])
def test_a_skin_that_is_bonded_on(gap):
    skin, core = ((-gap, 0), (SKIN - gap, 10), (1, 3)), ((SKIN, 0), (SKIN + CORE, 10), (2, 2))
    domain, depth = blocks("triangle", skin, core), SKIN + CORE
    faces = (
        side(domain, plane(0, SKIN - gap), lambda x: x[0] < SKIN),
        side(domain, plane(0, SKIN), lambda x: x[0] > SKIN),
    )
    problem = stretched_layers(domain, lambda x: np.where(x < SKIN, 70e3, 100), fcfv.Bonded(*faces))
    found = fcfv.linearise(problem, (-gap, 4), (depth, 4))
    assert found.membrane[1, 1] == approx((SKIN * 70 + CORE * 0.1) / depth, rel=1e-6)
    assert found.bending[1, 1] == approx(3 * (70 - 0.1) * SKIN * CORE / depth**2, rel=1e-6)


def test_a_thin_coat_on_curved_cells():
    """A tube's sector is stretched along its axis. The chord dips into the coat."""
    radii, turn = [9.9, 10, 12], 0.6

    def bend(x):
        radius = np.interp(x[0], [0, 0.5, 1], radii)
        return np.array(
            [radius * np.cos(turn * (x[2] - 0.5)), 10 * x[1], radius * np.sin(turn * (x[2] - 0.5))]
        )

    domain = grids.mapped(grids.box("hexahedron", (2, 1, 3)), bend)
    tags = tag_cells(domain, lambda x: np.hypot(x[0], x[2]) > 10)
    material = fcfv.Isotropic(fcfv.by_tag(domain, tags, {1: 70e3, 2: 100}), 0)
    bcs = [fcfv.Symmetry(plane(1, 0)), fcfv.NormalDisplacement(plane(1, 10), 0.01)]
    problem = fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs, free_modes="project")
    problem.solve()
    found = fcfv.linearise(problem, (9.96, 4, -2.5), (9.96, 4, 2.5))
    in_coat = np.sqrt(10**2 - 9.96**2) / 2.5
    assert found.membrane[1, 1] == approx(70 * in_coat + 0.1 * (1 - in_coat), rel=2e-3)


def test_a_line_just_outside_the_mesh_takes_the_cells_beside_it():
    problem = stretched_layers(
        layered("triangle", [0, SKIN, DEPTH]), lambda x: np.where(x < SKIN, 70e3, 100)
    )
    found = fcfv.linearise(problem, (0, -1e-4), (DEPTH, -1e-4))
    assert found.membrane[1, 1] == approx((SKIN * 70 + (DEPTH - SKIN) * 0.1) / DEPTH, rel=1e-3)
