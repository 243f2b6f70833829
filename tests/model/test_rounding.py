"""Coordinates as files have them give the answer, or the error, that exact ones give."""

import re
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import dolfinx_fcfv as fcfv
from cases import grids
from cases.joints import rotation
from cases.measures import plane
from helpers import STEEL, arrays, assert_close, facets, refused, tube, values

TURN = Rotation.from_rotvec((0.3, -0.8, 0.5)).as_matrix()


def rounded(x, digits):
    if digits == "float32":
        return x.astype(np.float32).astype(float)
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(x)


@pytest.mark.parametrize("digits", ["float32", 7, 6])
@pytest.mark.parametrize(("cell", "order"), [("tetrahedron", 3), ("hexahedron", 2)])
def test_a_box_on_an_inclined_roller(cell, order, digits):
    domain = grids.box(cell, (4, 2, 2), (40, 12, 9))
    bottom, top = (facets(domain, plane(2, z)) for z in (0, 9))
    domain.geometry.x[:] = rounded(domain.geometry.x @ TURN.T + 100, digits)
    bcs = [fcfv.Symmetry(bottom), fcfv.Pressure(top, 100)]
    refused("free to translate", domain, order=order, bcs=bcs)
    problem = fcfv.ElasticityProblem(domain, STEEL, order=order, bcs=bcs, free_modes="project")
    largest = np.linalg.norm(values(problem.solve()), axis=1).max()
    assert largest == pytest.approx(100 / 210e3 * np.linalg.norm([6, 1.8, 9]), rel=0.01)
    assert_close(values(fcfv.von_mises(problem)), 100, 5e-3)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_bore_far_from_the_origin_holds_no_torque(order):
    domain = tube("tetrahedron", (7, 10), 14, 6)
    bore = facets(domain, lambda x: np.hypot(x[0], x[1]) < 7.1)
    domain.geometry.x[:] = rounded(domain.geometry.x + 1000, 6)
    refused("and to rotate about z", domain, order=order, bcs=[fcfv.Symmetry(bore)])


def normal_spring(place, domain, stiffness):
    n = ufl.FacetNormal(domain)
    return fcfv.Spring(place, stiffness * ufl.outer(n, n))


class Model:
    """A quarter of a tube, or a whole one, at some place and in some units."""

    def __init__(self, whole, Q, scale, shift, digits):
        self.Q, self.scale, self.shift, self.digits = Q, scale, shift, digits
        x, cells = arrays(
            tube("tetrahedron", (1, 2), 8 if whole else 3, 1.5, 1 if whole else 4, MPI.COMM_SELF)
        )
        self.domain = domain = grids.from_arrays("tetrahedron", x, cells)
        markers = {
            "bore": lambda x: np.hypot(x[0], x[1]) < 1.01,
            "rim": lambda x: np.hypot(x[0], x[1]) > 1.99,
            "bottom": plane(2, 0),
            "top": plane(2, 1.5),
            "seam": lambda x: np.isclose(x[1], 0) & (x[0] > 0),
        }
        vars(self).update({name: facets(domain, marker) for name, marker in markers.items()})
        domain.topology.create_entities(1)
        on_edge = lambda x: markers["seam"](x) & markers["bottom"](x)  # noqa: E731
        self.edge = fcfv.Edges(mesh.locate_entities(domain, 1, on_edge))
        domain.geometry.x[:] = self.at(domain.geometry.x)

    def at(self, x):
        x = self.scale * (np.asarray(x, float) @ self.Q.T + self.shift)
        return rounded(x, self.digits)

    def quarter_turn(self, x):
        centre = self.scale * self.shift[:, None]
        return self.Q @ rotation(np.pi / 2) @ self.Q.T @ (x - centre) + centre


# Whether the tube is whole, and its supports.
SUPPORTS = {
    "clamp": (False, lambda m: [fcfv.Displacement(m.bottom, 0)]),
    "roller": (False, lambda m: [fcfv.Symmetry(m.bottom)]),
    "rollers": (False, lambda m: [fcfv.Symmetry(f) for f in (m.bottom, m.seam, m.bore)]),
    "pushed": (True, lambda m: [fcfv.NormalDisplacement(m.bore, m.scale), fcfv.Symmetry(m.bottom)]),
    "pin": (True, lambda m: [fcfv.Pin(m.bore)]),
    "axial pin": (True, lambda m: [fcfv.Pin(m.bore, axial=True)]),
    "spring": (False, lambda m: [fcfv.Spring(m.bottom, 1 / m.scale)]),
    "flat bed": (False, lambda m: [normal_spring(m.bottom, m.domain, 1 / m.scale)]),
    "round bed": (True, lambda m: [normal_spring(m.bore, m.domain, 1 / m.scale)]),
    "rigid": (False, lambda m: [fcfv.Displacement(m.bottom, 0), fcfv.Rigid(m.top)]),
    "periodic": (False, lambda m: [fcfv.Periodic(m.seam, m.quarter_turn)]),
    "hinge": (False, lambda m: [fcfv.Displacement(m.edge, 0)]),
    "point": (False, lambda m: [fcfv.Displacement(fcfv.Points(m.at((1, 0, 0))), 0)]),
    "points": (
        False,
        lambda m: [fcfv.Displacement(fcfv.Points(m.at([(1, 0, 0), (2, 0, 0), (0, 2, 0)])), 0)],
    ),
}


def outcome(kind, Q, scale, shift, digits):
    """Return how many motions are free, and the energy of a heated spot with those removed."""
    whole, supports = SUPPORTS[kind]
    model = Model(whole, Q, scale, shift, digits)
    spot = scale * (Q @ (1.5, 0.3, 1) + shift)[:, None]
    options = {
        "order": 3,
        "bcs": supports(model),
        "initial_strain": lambda x: np.exp(-np.sum((x - spot) ** 2, axis=0) / scale**2),
    }
    material, free = fcfv.Isotropic(1.0, 0.3), []
    try:
        fcfv.ElasticityProblem(model.domain, material, **options).solve()
    except ValueError as error:
        phrases = re.search(r"free to (.*?)\. Add", str(error))[1].split(" and to ")
        free = [(p.split()[0], len(re.findall(r"\(.*?\)|\b[xyz]\b", p))) for p in phrases]
    problem = fcfv.ElasticityProblem(model.domain, material, free_modes="project", **options)
    size = np.linalg.norm(values(problem.solve()), axis=1).max() / scale
    return free, [fcfv.strain_energy(problem) / scale**3, size]


@cache
def exact_outcome(kind):
    return outcome(kind, np.eye(3), 1.0, np.zeros(3), 17)


@pytest.mark.serial
@pytest.mark.parametrize("kind", SUPPORTS)
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@example(seed=1, scale=1.0, distance=30, digits=6)
@given(
    seed=st.integers(0, 2**16),
    scale=st.sampled_from([1e-6, 1e-3, 1.0, 25.4, 1e4]),
    distance=st.sampled_from([0, 3, 30]),
    digits=st.sampled_from([6, 7, "float32", 9, 17]),
)
def test_moving_turning_scaling_and_rounding_change_nothing(kind, seed, scale, distance, digits):
    rng = np.random.default_rng(seed)
    Q, shift = Rotation.random(random_state=rng).as_matrix(), distance * rng.normal(size=3)
    (free, found), (also_free, wanted) = outcome(kind, Q, scale, shift, digits), exact_outcome(kind)
    assert free == also_free
    assert found == pytest.approx(wanted, rel=1e-8 if digits == 17 else 2e-3)
