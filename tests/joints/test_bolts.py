"""Bolted joints against statics."""

import numpy as np
import pytest
from dolfinx import fem
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, side, sides
from cases.measures import plane
from helpers import CELLS, assert_close, left, steel_like, values

E = 1e5


def everywhere(x):
    return x[0] > -1


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_the_cut_leaves_no_trace_in_the_stress(cell, order):
    domain = grids.flat_faced(cell, 3)
    domain.geometry.x[:, 0] *= 4
    dim = domain.topology.dim
    bcs = [fcfv.Symmetry(plane(a, 0)) for a in range(dim)] + [
        fcfv.Symmetry(plane(0, 4)),
        fcfv.Bolt(everywhere, 7),
    ]
    material = fcfv.Isotropic(E, 0.3, "stress" if dim == 2 else None)
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
    problem.solve()
    assert_close(values(problem.sigma), 7 * np.eye(dim * dim)[0], 1e-6)
    assert_close(values(fcfv.von_mises(problem, recovered=True)), 7, 1e-6)
    peak = fcfv.peak_stress(problem, where=lambda x: abs(x[0] - 2) < 0.5)
    assert peak.value == approx(7) and peak.error < 1e-3


def clamped(cell, load, preloads=(5, 5), gap=0.0, **options):
    """Two bolts of section 1 beside a split sleeve of section 6, under a rigid lid. ν is zero."""
    rods = [((0, y, 0), (8, y + 1, 1), (5, 1, 1)) for y in (-5, 4)]
    halves = [((x, -3, 0), (x + 4, 3, 1), (2, n, 1)) for x, n in ((0, 2), (4, 3))]
    domain = blocks(cell, *halves, *rods)
    dim, lid, faces = domain.topology.dim, plane(0, 8), sides(domain, lambda x: x[0], 4)
    bcs = [fcfv.Displacement(left, 0), fcfv.Rigid(lid), fcfv.Force(lid, load * np.eye(dim)[0])]
    bcs.append(fcfv.Contact(*faces, friction=0.2, interference=-gap))
    bcs += [
        fcfv.Bolt(lambda x, s=s: s * x[1] > 3.5, p) for s, p in zip((-1, 1), preloads, strict=True)
    ]
    problem = fcfv.ElasticityProblem(domain, steel_like(domain, E, 0), order=3, bcs=bcs, **options)
    problem.solve()
    feet = [side(domain, left, lambda x, s=s: s * x[1] > 3.5) for s in (-1, 1)]
    return [-fcfv.reaction(problem, facets).force[0] for facets in (*feet, faces[0])]


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
@pytest.mark.parametrize(
    ("load", "bolt", "sleeve"),
    [(0, 5, 10), (8, 6, 4), (13.2, 6.65, 0.1), (13.5, 6.75, 0), (30, 15, 0)],
)
def test_a_joint_shares_its_load_by_its_stiffnesses_until_it_opens(cell, load, bolt, sleeve):
    assert clamped(cell, load) == approx([bolt, bolt, sleeve], abs=5e-3)


@pytest.mark.parametrize("gap", [0, 0.01])
@pytest.mark.parametrize("pc", ["cholesky", pytest.param("mg", marks=pytest.mark.slow)])
def test_unlike_bolts_reach_their_preloads_together(gap, pc):
    forces = clamped("tetrahedron", 0, (2, 9), gap, petsc_options={"pc_type": pc})
    assert forces[:2] == approx([2, 9], rel=1e-3)


def test_it_keeps_its_length_when_heated_and_follows_its_constant():
    domain = grids.box("triangle", (8, 2), (4, 1))
    preload = fem.Constant(domain, 7.0)
    bcs = [fcfv.Displacement(plane(0, x), 0) for x in (0, 4)] + [
        fcfv.Bolt(everywhere, preload, (-2, 0))
    ]
    material = fcfv.Isotropic(E, 0, "stress")
    problem = fcfv.ElasticityProblem(
        domain, material, order=3, bcs=bcs, initial_strain=np.diag([2 / E, 0])
    )
    for preload.value in (7, 11):
        problem.solve()
        assert fcfv.section(problem, (1, 0), (1, 0)).force[0] == approx(preload.value - 2, rel=1e-3)


def test_bad_bolts():
    domain = blocks("quadrilateral", ((0, 0), (8, 4), (8, 4)), ((0, 5), (8, 6), (8, 1)))

    def refused(match, bolt, error=ValueError, order=3):
        bcs = [fcfv.Displacement(left, 0), bolt]
        with pytest.raises(error, match=match):
            fcfv.ElasticityProblem(domain, steel_like(domain), order=order, bcs=bcs).solve()

    def rod(x):
        return x[1] > 4.5

    refused(r"bcs\[1\] \(Bolt\) needs order=3 or more", fcfv.Bolt(rod, 1), order=2)
    refused("is empty", fcfv.Bolt(lambda x: x[1] > 9, 1))
    refused("not connected", fcfv.Bolt(everywhere, 1))
    refused("one positive force", fcfv.Bolt(rod, -1))
    refused("axis is zero", fcfv.Bolt(rod, 1, (0, 0)))
    refused("tells no axis", fcfv.Bolt(lambda x: (x[0] < 4.5) & (x[1] < 4.5), 1))
    refused("one body with the cells around it", fcfv.Bolt(lambda x: x[1] < 1.5, 1))
    refused("at least two cells", fcfv.Bolt(rod, 1, (0, 1)))
    refused("does not reach its preload", fcfv.Bolt(rod, 1), fcfv.ConvergenceError)
