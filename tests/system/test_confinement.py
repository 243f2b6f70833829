"""Rubber that cannot change its volume, on meshes that miss the smooth surfaces a little."""

import gmsh
import numpy as np
import pytest
import ufl

import dolfinx_fcfv as fcfv
from cases import cad, grids, joints
from cases.measures import integrate, plane
from helpers import DIRECT, cantilever, facets, refused, tube, values

occ, RUBBER = gmsh.model.occ, fcfv.Isotropic(3.0, 0.5)


def radius(value):
    return lambda x: np.isclose(np.hypot(x[0], x[1]), value)


def bushes(starts, degree=2):
    def draw():
        for z in starts:
            outer, inner = (occ.addCylinder(0, 0, z, 0, 0, 1.5, r) for r in (2, 1))
            occ.cut([(3, outer)], [(3, inner)])

    ends = [fcfv.Symmetry(plane(2, z + step)) for z in starts for step in (0, 1.5)]
    bcs = [fcfv.Displacement(radius(2), 0), fcfv.Rigid(radius(1)), *ends]
    return cad.generate(draw, 0.7, degree=degree), bcs


def assert_no_mean_pressure(problem):
    problem.solve()
    pressure, domain = fcfv.pressure(problem), problem.u.function_space.mesh
    mean = integrate(domain, pressure * ufl.dx) / integrate(domain, 1 * ufl.dx(domain))
    assert abs(mean) < 0.01 * np.ptp(values(pressure))


@pytest.mark.parametrize("order", [3, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("starts", "degree", "solver"),
    [
        ([0], 2, "cholesky"),
        ([0], 1, "fieldsplit"),
        pytest.param([0, 3], 2, "cholesky", marks=pytest.mark.slow),
    ],
)
def test_a_bush_on_a_rigid_shaft(starts, degree, solver, order):
    domain, bcs = bushes(starts, degree)
    options = {"order": order, "material": RUBBER, "petsc_options": {"pc_type": solver}}
    refused("is incompressible, but", domain, bcs=bcs, initial_strain=1e-3, **options)
    push = fcfv.Force(radius(1), (1, 0, 0))
    assert_no_mean_pressure(cantilever(domain, bcs=[*bcs, push], **options))


def test_a_curved_periodic_sector():
    def bend(x):
        """Its seams are spirals, and its two ends are meshed unlike."""
        r, across = 1 + x[0], x[1] + (0.1 + 0.3 * x[2]) * x[1] * (1 - x[1])
        angle = (across + 0.3 * x[0] * x[2]) * np.pi / 3
        return r * np.cos(angle), r * np.sin(angle), x[2]

    domain = grids.mapped(grids.unit("hexahedron", 2), lambda x: x)
    first = facets(domain, plane(1, 0))
    domain.geometry.x[:] = np.transpose(bend(domain.geometry.x.T))
    seam = fcfv.Periodic(first, lambda x: joints.rotation(np.pi / 3) @ x)
    ends = [fcfv.Symmetry(plane(2, z)) for z in (0, 1)]
    bcs = [seam, fcfv.Displacement(radius(2), 0), fcfv.Symmetry(radius(1)), *ends]
    refused("is incompressible, but", domain, order=3, nu=0.5, bcs=bcs, initial_strain=1e-3)
    assert_no_mean_pressure(cantilever(domain, 3, 0.5, bcs=bcs, f=lambda x: (x[0], x[1], 0)))


def test_a_piston_is_no_wall():
    domain, top = tube("hexahedron", (1, 2), 48), plane(2, 1)
    walls = [fcfv.Symmetry(side) for side in (radius(1), radius(2))]
    bcs = [*walls, fcfv.Displacement(plane(2, 0), 0), fcfv.Rigid(top)]
    options = {"material": RUBBER, "initial_strain": 1e-3, "petsc_options": DIRECT}
    u = cantilever(domain, 3, bcs=bcs, **options).solve()
    assert fcfv.probe(u, (1.5, 0, 1))[2] == pytest.approx(3e-3, rel=0.02)
