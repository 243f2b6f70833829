"""Observed orders on the manufactured solutions."""

import numpy as np
import pytest

from cases import grids, manufactured
from helpers import on_every_cell

LEVELS = {"triangle": 32, "quadrilateral": 32, "tetrahedron": 6, "hexahedron": 10}
on_regular_and_distorted_grids = pytest.mark.parametrize(
    "distorted", [pytest.param(False, marks=pytest.mark.slow), True]
)


def errors_on_two_levels(create_mesh, cell, order):
    n = 8 if (cell, order) == ("hexahedron", 2) else LEVELS[cell]
    meshes = [create_mesh(n), create_mesh(2 * n)]
    options = {"order": order, "petsc_options": {"ksp_rtol": 1e-4}}
    return np.array(
        [[manufactured.errors(m, nu, **options) for m in meshes] for nu in (1 / 3, 0.49999)]
    )


@on_regular_and_distorted_grids
@on_every_cell
def test_order_1(cell, distorted):
    errors = errors_on_two_levels(
        lambda n: grids.unit(cell, n, distorted * grids.DISTORTION[cell]), cell, 1
    )
    rates = np.log2(errors[:, 0] / errors[:, 1])
    print(rates)
    # The stress approaches its order from below: see docs/verification.md.
    assert (rates >= (0.9, 0.7)).all() and (rates < 1.2).all()


@on_regular_and_distorted_grids
@on_every_cell
def test_order_2(cell, distorted):
    errors = errors_on_two_levels(
        lambda n: (grids.flat_faced if distorted else grids.unit)(cell, n), cell, 2
    )
    rates = np.log2(errors[:, 0] / errors[:, 1])
    print(rates, errors[1] / errors[0])
    assert (rates >= (1.9, 0.95)).all()
    assert (errors[1] <= 1.2 * errors[0]).all()


@pytest.mark.parametrize("kind", [pytest.param("distorted", marks=pytest.mark.slow), "curved"])
@on_every_cell
def test_order_3(cell, kind):
    """Distorted hexahedra are warped."""
    n = {"triangle": 16, "quadrilateral": 12, "tetrahedron": 7, "hexahedron": 4}[cell]
    coarse = manufactured.errors_by_ratio(cell, kind, n, (0.3, 0.49999, 0.5), 3)
    (fine,) = manufactured.errors_by_ratio(cell, kind, 2 * n, (0.3,), 3)
    assert (np.log2(coarse[0] / fine) >= (2.85, 1.9)).all()
    assert (coarse <= 1.2 * coarse[0]).all()


@pytest.mark.parametrize("kind", ["distorted", pytest.param("curved", marks=pytest.mark.slow)])
@on_every_cell
def test_order_4(cell, kind):
    n = {"triangle": 16, "quadrilateral": 8, "tetrahedron": 5, "hexahedron": 4}[cell]
    coarse = manufactured.errors_by_ratio(cell, kind, n, (0.3, 0.5), 4)
    (fine,) = manufactured.errors_by_ratio(cell, kind, 2 * n, (0.3,), 4)
    assert (np.log2(coarse[0] / fine) >= (3.8, 2.8)).all()
    assert (coarse <= 1.2 * coarse[0]).all()


@pytest.mark.parametrize(("order", "rate"), [(5, 3.7), (6, 4.6)])
@on_every_cell
def test_orders_5_and_6(cell, order, rate):
    n = {"triangle": 6, "quadrilateral": 6, "tetrahedron": 2, "hexahedron": 2}[cell]
    coarse, fine = (
        manufactured.errors_by_ratio(cell, "distorted", k, (0.5,), order) for k in (n, 2 * n)
    )
    assert (np.log2(coarse / fine)[:, 1] >= rate).all()
