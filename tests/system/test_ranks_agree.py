"""Pins, ties, joints and peaks give on any number of ranks what they give on one."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import assemblies, grids, joints
from cases.measures import plane
from helpers import DIRECT, WORLD, assert_close, cantilever, left, right, sorted_values, steel_like

pytestmark = pytest.mark.skipif(WORLD.size == 1, reason="It compares with one rank")


@pytest.mark.parametrize("ghosts", [mesh.GhostMode.none, mesh.GhostMode.shared_facet])
@pytest.mark.parametrize(
    ("cell", "order"), [("tetrahedron", 3), ("hexahedron", 4), ("hexahedron", 2)]
)
def test_ties_and_spots(cell, order, ghosts):
    seam = fcfv.Periodic(plane(1, 0), lambda x: x + np.eye(3)[:, 1:2], (0, 0.1, 0))
    bcs = [
        seam,
        fcfv.Rigid(right),
        fcfv.Force(right, (1, 2, 3), at=(2, 0, 0)),
        fcfv.Spring(left, 5.0),
    ]
    if order >= 3:
        bcs += [
            fcfv.Displacement(joints.line(0, 0), 0, components=2),
            fcfv.Displacement(fcfv.Points((1 / 3, 2 / 3, 1)), 0),
        ]
    found, wanted = (
        sorted_values(
            cantilever(
                grids.unit(cell, 3, comm=comm, ghost_mode=ghosts),
                order,
                bcs=bcs,
                petsc_options=DIRECT,
            ).solve()
        )
        for comm in (WORLD, MPI.COMM_SELF)
    )
    assert_close(found, wanted)


@pytest.mark.parametrize("pc", ["cholesky", pytest.param("mg", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "ghosts",
    [pytest.param(mesh.GhostMode.none, marks=pytest.mark.slow), mesh.GhostMode.shared_facet],
)
def test_joints(ghosts, pc):
    """A bolt, a bond, and a contact that opens and slides in part. Ranks may have no joint."""

    def results(comm):
        boxes = [((k, 0, 0), (k + 1, 1, 1), (2, n, n)) for k, n in enumerate((2, 3, 2))]
        domain = assemblies.blocks(
            "tetrahedron", *boxes, ((0, 2, 0), (3, 3, 1), (4, 1, 1)), comm=comm, ghosts=ghosts
        )
        bond, contact = (
            assemblies.sides(domain, lambda x: x[0] * (x[1] < 1.5), at) for at in (1, 2)
        )
        bcs = [fcfv.Displacement(left, 0), fcfv.Rigid(plane(0, 3)), fcfv.Bonded(*bond)]
        bcs += [fcfv.Contact(*contact, 0.1), fcfv.Bolt(lambda x: x[1] > 1.5, 1)]
        options = {"pc_type": pc, "ksp_rtol": 1e-10}
        problem = cantilever(
            domain,
            3,
            material=steel_like(domain, 1e4),
            bcs=bcs,
            f=(0, 0, 0.02),
            petsc_options=options,
        )
        problem.solve()
        return map(sorted_values, (problem.u, problem.sigma, fcfv.contact_pressure(problem)))

    for found, wanted in zip(results(WORLD), results(MPI.COMM_SELF), strict=True):
        assert_close(found, wanted, 1e-8 if pc == "cholesky" else 5e-4)


def test_pins():
    bcs = [
        fcfv.Pin(joints.hole_at(0), True),
        fcfv.Symmetry(joints.hole_at(40)),
        fcfv.BearingLoad(joints.hole_at(40), (1, 1, 0)),
    ]
    found, wanted = (
        sorted_values(
            cantilever(
                joints.link(3.0, comm=comm), 2, bcs=bcs, f=(0, 1, 0), petsc_options=DIRECT
            ).solve()
        )
        for comm in (WORLD, MPI.COMM_SELF)
    )
    assert_close(found, wanted)


@pytest.mark.parametrize(("cell", "order"), [("tetrahedron", 3), ("triangle", 4)])
def test_the_surface_and_the_peak(cell, order):
    def results(comm):
        domain = grids.bent(grids.unit(cell, 3, 0.1, comm=comm))
        E, dim = (lambda x: 1 + (x[0] > 0.7)), domain.topology.dim
        options = {"bcs": [fcfv.Displacement(left, 0)], "f": (1, 2, 3)[:dim]}
        problem = cantilever(
            domain, order, material=steel_like(domain, E), petsc_options=DIRECT, **options
        )
        problem.solve()
        peak = fcfv.peak_stress(problem, lambda x: x[0] > 0.3)
        return sorted_values(fcfv.recover(problem.sigma)), peak.value, peak.error

    for found, wanted in zip(results(WORLD), results(MPI.COMM_SELF), strict=True):
        assert_close(found, wanted, 1e-6)
