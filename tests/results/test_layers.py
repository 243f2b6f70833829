"""Data that jump between cells, given as formulas."""

import basix
import numpy as np
import pytest
import ufl

import dolfinx_fcfv as fcfv
from cases import grids
from dolfinx_fcfv._mesh import reference
from helpers import CELLS, assert_close, tag_cells


@pytest.mark.parametrize("cell", ["interval", *CELLS])
def test_no_rule_has_a_point_on_a_boundary(cell):
    for degree in range(15):
        assert reference.rule(basix.CellType[cell], degree).shape.min() > 1e-9


@pytest.mark.parametrize("kind", ["callable", "ufl", "graded"])
def test_a_bimetal_strip(kind):
    domain = grids.box("tetrahedron", (10, 2, 2), (10, 1, 0.1))
    domain.geometry.x[:, 2] -= 0.05
    along = np.diag([1.0, 0, 0])
    z = ufl.SpatialCoordinate(domain)[2]
    strain = {
        "callable": lambda x: along[..., None] * np.where(x[2] > 0, 1e-3, 2e-3),
        "ufl": ufl.as_matrix(along.tolist()) * ufl.conditional(z > 0, 1e-3, 2e-3),
        # A strain that is linear in x causes no stress.
        "graded": lambda x: along[..., None] * (np.where(x[2] > 0, 1e-3, 2e-3) + 1e-4 * x[0]),
    }[kind]
    problem = fcfv.ElasticityProblem(
        domain, fcfv.Isotropic(200e3, 0), order=3, initial_strain=strain, free_modes="project"
    )
    problem.solve()
    beside = [(5.2, 0.4, 1e-7), (5.2, 0.4, -1e-7)]
    apart = fcfv.recover(problem.sigma, tag_cells(domain, lambda x: x[2] > 0))
    for stress in (problem.sigma, apart):
        assert_close(fcfv.probe(stress, beside)[:, 0, 0], (100, -100), 0.01)
    peak = fcfv.peak_stress(problem, lambda x: np.abs(x[0] - 5) < 2)
    assert peak.value == pytest.approx(100, rel=0.01) and peak.error < 3
