"""Observed orders on the manufactured solutions."""

import numpy as np
import pytest

from cases import grids, manufactured
from helpers import CELLS

LEVELS = {"triangle": 32, "quadrilateral": 32, "tetrahedron": 6, "hexahedron": 8}


def errors_on_two_levels(create_mesh, cell, order):
    meshes = [create_mesh(n) for n in (LEVELS[cell], 2 * LEVELS[cell])]
    options = {"order": order, "petsc_options": {"ksp_rtol": 1e-4}}
    return np.array(
        [[manufactured.errors(m, nu, **options) for m in meshes] for nu in (1 / 3, 0.49999)]
    )


@pytest.mark.parametrize("distorted", [False, True])
@pytest.mark.parametrize("cell", CELLS)
def test_order_1(cell, distorted):
    errors = errors_on_two_levels(
        lambda n: grids.unit(cell, n, distorted * grids.DISTORTION[cell]), cell, 1
    )
    rates = np.log2(errors[:, 0] / errors[:, 1])
    print(rates)
    # The stress approaches its order from below: see docs/verification.md.
    assert (rates >= (0.9, 0.7)).all() and (rates < 1.2).all()


@pytest.mark.parametrize("distorted", [False, True])
@pytest.mark.parametrize("cell", CELLS)
def test_order_2(cell, distorted):
    errors = errors_on_two_levels(
        lambda n: (grids.flat_faced if distorted else grids.unit)(cell, n), cell, 2
    )
    rates = np.log2(errors[:, 0] / errors[:, 1])
    print(rates, errors[1] / errors[0])
    assert (rates >= (1.9, 0.95)).all()
    assert (errors[1] <= 1.2 * errors[0]).all()


@pytest.mark.parametrize("kind", ["distorted", "curved"])
@pytest.mark.parametrize("cell", CELLS)
def test_order_3(cell, kind):
    """Distorted hexahedra are warped."""
    n = {"triangle": 8, "quadrilateral": 12, "tetrahedron": 3, "hexahedron": 4}[cell]
    errors = manufactured.third_order_errors(cell, kind, (n, 2 * n))
    rates = np.log2(errors[:, 0] / errors[:, 1])
    print(rates.min(axis=0), (errors[1:] / errors[0]).max())
    assert (rates >= (2.85, 1.9)).all()
    assert (errors[1:] <= 1.2 * errors[0]).all()
