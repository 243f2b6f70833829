"""The reference solutions solve their own problems. UFL differentiates, and Python evaluates."""

import numpy as np
import pytest
import ufl
from scipy.integrate import quad
from ufl.algorithms import expand_derivatives

from cases import beam, cylinder, grids, kirsch, manufactured, shell
from cases.measures import hooke
from helpers import assert_close

SQUARE, CUBE = grids.unit("triangle", 1), grids.unit("tetrahedron", 1)


def at(expression, *point):
    constants = {c: float(c.value) for c in ufl.algorithms.analysis.extract_constants(expression)}
    plain = expand_derivatives(ufl.replace(expression, constants))
    entries = [
        plain.evaluate(point, {}, index, ufl.utils.stacks.StackDict())
        for index in np.ndindex(plain.ufl_shape)
    ]
    return np.reshape(entries, plain.ufl_shape).astype(float)


@pytest.mark.parametrize("domain", [SQUARE, CUBE])
def test_manufactured(domain):
    # Its loads are derived from its stress, so equilibrium holds if that is Hooke's.
    (u, sigma), point = manufactured.exact(domain, 0.4), (0.3, 0.6, 0.2)[: domain.topology.dim]
    assert_close(at(sigma, *point), at(hooke(u, 1, 0.4), *point))
    if domain is SQUARE:
        assert not any(at(u, *side).any() for side in [(0, 0.3), (1, 0.3), (0.3, 1)])


@pytest.mark.parametrize("model", ["stress", "strain"])
def test_kirsch(model):
    u, sigma = kirsch.exact(SQUARE, model)
    assert_close(at(ufl.div(sigma), 1.3, 0.7), 0, scale=10)
    assert_close(at(sigma, 0.6, 0.8) @ (0.6, 0.8), 0, scale=10)
    assert_close(at(sigma, 0, 1), np.diag([30, 0]))
    assert_close(at(sigma, 3e5, 4e5), np.diag([10, 0]))
    assert at(u, 0, 2)[0] == at(u, 2, 0)[1] == 0


def test_beam():
    sigma = beam.exact(CUBE)[1]
    assert_close(at(ufl.div(sigma), 0.3, -0.6, 4), 0, scale=1)
    assert_close(at(sigma, 1, 0.4, 4)[0], 0, scale=1)
    assert_close(at(sigma, 0.3, 1, 4)[1], 0, 1e-3, scale=beam.LOAD)  # The series is cut short.
    points, weights = np.polynomial.legendre.leggauss(6)
    shear = [[at(sigma[1, 2], x, y, 0) for x in points] for y in points]
    assert weights @ shear @ weights == pytest.approx(beam.LOAD, rel=1e-3)


def test_cylinder():
    u, sigma = cylinder.exact(CUBE, 0.3)
    assert_close(at(sigma, 1.2, 0.5, 0), at(hooke(u, cylinder.E, 0.3), 1.2, 0.5, 0))
    assert_close(at(ufl.div(sigma), 1.2, 0.5, 0), 0, scale=1)
    radial = np.array([0.6, 0.8, 0])
    assert_close(at(sigma, *radial) @ radial, -cylinder.PRESSURE * radial)
    assert_close(at(sigma, *2 * radial) @ radial, 0, scale=1)


def test_shell():
    z, end, t = ufl.SpatialCoordinate(CUBE)[2], shell.LENGTH / 2, shell.THICKNESS
    w = shell.radial_displacement(z, ufl)
    support = shell.RIGIDITY * w.dx(2, 2, 2, 2) + shell.E * t / shell.RADIUS**2 * w
    for position in (0, 2.2, -2.45):
        tension = shell.NU * shell.AXIAL_STRESS * t / shell.RADIUS
        assert at(support, 0, 0, position) + tension == pytest.approx(shell.PRESSURE)
    for position in (-end, end):
        assert_close([at(w, 0, 0, position), at(w.dx(2), 0, 0, position)], 0, scale=shell.PLATEAU)
        assert_close(at(shell.exact(CUBE)[0], 1.01, 0, position), 0, scale=shell.PLATEAU)
    stretch = shell.AXIAL_STRESS * (1 - shell.NU**2) / shell.E * shell.LENGTH
    assert stretch == pytest.approx(shell.NU * quad(shell.radial_displacement, -end, end)[0])
