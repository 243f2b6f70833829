"""Rigid motions are named, or removed."""

import re

import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import (
    CELLS,
    assert_close,
    cantilever,
    everywhere,
    facets,
    left,
    planar,
    refused,
    right,
    table,
    two_bodies,
    values,
)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("cell", "bcs", "freedom"),
    [
        ("triangle", [], "translate along x and y and to rotate about z."),
        ("triangle", [fcfv.Symmetry(left)], "translate along y."),
        ("hexahedron", [fcfv.Symmetry(left)], "translate along y and z and to rotate about x."),
        (
            "tetrahedron",
            [fcfv.Displacement(left, 0, [1, 2])],
            "translate along x and to rotate about y and z.",
        ),
        (
            "quadrilateral",
            [fcfv.Displacement(left, 0, 1), fcfv.Displacement(plane(1, 0), 0, 0)],
            "rotate about z.",
        ),
        ("triangle", [fcfv.Spring(left, (0, 1)), fcfv.Spring(right, (0, 1))], "translate along x."),
    ],
)
def test_free_motions_are_named(cell, bcs, freedom, order):
    with pytest.raises(ValueError, match=re.escape(f"The body is free to {freedom} Add")):
        cantilever(grids.unit(cell, 3), order, bcs=bcs).solve()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_inclined_roller_is_free_along_itself(dtype):
    domain = grids.unit("triangle", 12, dtype=dtype)
    roller = fcfv.Symmetry(facets(domain, plane(1, 0)))
    domain.geometry.x[:, :2] = domain.geometry.x[:, :2] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    with pytest.raises(ValueError, match=re.escape("translate along (0.8, 0.6)")):
        cantilever(domain, bcs=[roller]).solve()


@pytest.mark.parametrize("shift", [(2, 0), (1, 1)], ids=["apart", "joined at a vertex"])
def test_each_piece_needs_its_own_support(shift):
    where = f"({shift[0] + 0.5}, {shift[1] + 0.5})"
    with pytest.raises(ValueError, match=re.escape(f"The piece around {where} is free")):
        cantilever(two_bodies(shift), bcs=[fcfv.Displacement(left, 0)]).solve()


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_floating_body_under_pressure_shrinks_about_its_centre(order, cell, pc_type):
    domain, options = grids.unit(cell, 3), {"pc_type": pc_type, "ksp_rtol": 1e-12}
    problem = cantilever(
        domain,
        order,
        bcs=[fcfv.Pressure(everywhere, 1)],
        free_modes="project",
        petsc_options=options,
    )
    x, u = table(problem.solve())
    assert_close(u, -(0.2 if domain.topology.dim == 3 else 0.26) * (x - 0.5))


@pytest.mark.parametrize("order", [1, 2])
def test_projection_leaves_no_point_force_and_no_mean_motion(order):
    bcs = [fcfv.Displacement(left, 0)]
    bcs += [fcfv.Traction(plane(0, s), (k, 0)) for s, k in ((2, -1), (3, 2))]
    problem = cantilever(two_bodies((2, 0)), order, bcs=bcs, f=(-1, 0), free_modes="project")
    problem.solve()
    x, traction = table(fcfv.traction(problem))
    floating = x[:, 0] > 1.5
    assert_close(traction[floating & np.isclose(abs(x[:, 1] - 0.5), 0.5)], 0, scale=1)
    mass = np.where(np.isclose(np.abs(x - (2.5, 0.5)).max(axis=1), 0.5), 1, 2)[floating]
    assert_close(mass @ values(problem.u_hat)[floating], 0, scale=1)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("loads", [[(1, 0), (0, 0)], [(0, 1), (0, -1)]], ids=["force", "moment"])
def test_loads_must_balance(loads, order):
    bcs = [fcfv.Traction(side, load) for side, load in zip((left, right), loads, strict=True)]
    with pytest.raises(ValueError, match="do not balance"):
        cantilever(planar("triangle"), order, bcs=bcs, free_modes="project").solve()


def test_pieces_that_only_a_periodic_seam_joins_can_turn_about_their_hinge():
    domain = two_bodies((2, 0))
    seam = fcfv.Periodic(plane(0, 1), lambda x: x + np.array([[1], [0], [0]]))
    bcs = [seam, fcfv.Displacement(fcfv.Points((0, 0)), 0)]
    refused("free to rotate about z", domain, order=3, bcs=bcs, f=(0, -1))
    bcs += [fcfv.Traction(plane(0, 3), (1, 0)), fcfv.Traction(plane(0, 0), (-1, 0))]
    (problem := cantilever(domain, 3, bcs=bcs, free_modes="project")).solve()
    assert_close(values(problem.sigma), (1, 0, 0, 0))
    assert np.abs(values(problem.u)).max() < 1
