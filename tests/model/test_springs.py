"""Springs on curved faces, and under loads."""

import numpy as np
import pytest
import ufl

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import DIRECT, assert_close, cantilever, facets, refused, tube, values


def ring_and_bed(around=22):
    ring = tube("triangle", (7, 10), around)
    return ring, facets(ring, lambda x: (np.hypot(x[0], x[1]) > 9.99) & (x[1] < 1e-9))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_spring_along_one_axis_stays_along_it(order):
    ring, bed = ring_and_bed()
    options = {"order": order, "bcs": [fcfv.Spring(bed, (0, 100))]}
    refused("free to translate along x", ring, f=(0.1, -1), **options)
    (problem := cantilever(ring, f=(0, -1), free_modes="project", **options)).solve()
    lower_right = facets(ring, lambda x: (np.hypot(x[0], x[1]) > 9.99) & (x[1] < 0) & (x[0] > 0))
    assert_close(fcfv.reaction(problem, lower_right).force[0], 0, scale=160)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_weak_tangential_spring_alone_holds_a_torque(order):
    """The stiff normal one would help on a polygon."""
    ring = tube("triangle", (7, 10), 22)
    n, rim = ufl.FacetNormal(ring), lambda x: np.hypot(x[0], x[1]) > 9.99
    bed = fcfv.Spring(rim, 1e6 * ufl.outer(n, n) + ufl.Identity(2))
    bcs = [bed, fcfv.Moment(lambda x: np.hypot(x[0], x[1]) < 7.01, 1)]
    problem = cantilever(ring, order, material=fcfv.Isotropic(210e3, 0.3, "strain"), bcs=bcs)
    turn = fcfv.probe(problem.solve(), (9, 0))[1] / 9
    assert turn == pytest.approx(1 / (2 * np.pi * 1000), rel=0.04)


@pytest.mark.parametrize("options", [DIRECT, {"pc_type": "mg"}], ids=["direct", "mg"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_load_that_goes_straight_into_its_support(order, options):
    bottom, steel = plane(1, 0), fcfv.Isotropic(210e3, 0.3, "strain")
    for support, lift in [(fcfv.Spring(bottom, 10), 0.1), (fcfv.Symmetry(bottom), 0)]:
        bcs = [support, fcfv.Pressure(bottom, 1), *[fcfv.Symmetry(plane(0, 0))] * (not lift)]
        domain = grids.unit("triangle", 4)
        u = cantilever(domain, order, material=steel, bcs=bcs, petsc_options=options).solve()
        assert_close(values(u), (0, lift), 1e-6, 0.1)
