"""Membrane and bending stress, against exact solutions."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from drawing import STEEL, at, builder, cut, occ, part_of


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
