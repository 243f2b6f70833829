"""Default tolerances give right stresses and reactions, however much the materials differ."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import DIRECT, assert_close, cantilever, left, planar, relative_gap, values

STEEL, end = 210e3, plane(0, 3)


def middle(x):
    return abs(x[0] - 1.5) < 0.5


def enclosed(x):
    return middle(x) & (abs(x[1] - 0.5) < 1 / 3) & (abs(x[2] - 0.5) < 1 / 3)


def solve_mount(domain, E, nu, drive, soft=middle, order=2, **options):
    """A steel bar with a soft part. Returns it once its reactions have been seen to balance."""
    material = fcfv.Isotropic(
        lambda x: np.where(soft(x), E, STEEL), lambda x: np.where(soft(x), nu, 0.3)
    )
    load = fcfv.Traction(end, (0, 0, 1e-3 * E))
    bcs = {
        "displacement": [fcfv.Displacement(left, 0), fcfv.Displacement(end, (0, 0, 0.01))],
        "load": [fcfv.Displacement(left, 0), load],
        "moved base": [fcfv.Displacement(left, (1, 0, 5)), load],
    }[drive]
    problem = cantilever(domain, order, material=material, bcs=bcs, **options)
    problem.solve()
    first, second = (fcfv.reaction(problem, side).force for side in (left, end))
    assert relative_gap(-first, second) < 1e-6
    return problem


@pytest.fixture(scope="module")
def bar():
    return grids.box("tetrahedron", (18, 6, 6), (3, 1, 1))


@pytest.mark.parametrize(
    ("E", "nu", "drive"),
    [
        (0.2, 0.3, "displacement"),
        (2e-3, 0.499, "displacement"),
        (2.1e-4, 0.3, "displacement"),
        (STEEL / 1e3, 0.3, "moved base"),
    ],
)
def test_a_soft_middle(bar, E, nu, drive):
    default, direct = (solve_mount(bar, E, nu, drive, petsc_options=o) for o in ({}, DIRECT))
    assert default.report.iterations > 1
    assert relative_gap(values(default.sigma), values(direct.sigma)) < 1e-4


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["tetrahedron", "hexahedron"]),
    st.floats(0, 9),
    st.sampled_from([0.0, 0.3, 0.45, 0.499, 0.49999, 0.5]),
    st.sampled_from(["displacement", "load", "moved base"]),
    st.sampled_from([middle, enclosed]),
    st.sampled_from([1, 2, 3]),
)
def test_iterative_solvers_agree_with_a_direct_solve(cell, digits, nu, drive, soft, order):
    # So small a mesh would be factorised. The method is named, and all else is the default.
    domain, method = grids.box(cell, (9, 3, 3), (3, 1, 1)), "fieldsplit" if nu > 0.46 else "mg"
    iterative, direct = (
        solve_mount(domain, STEEL / 10**digits, nu, drive, soft, order, petsc_options=options)
        for options in ({"pc_type": method}, DIRECT)
    )
    assert relative_gap(values(iterative.sigma), values(direct.sigma)) < 1e-4


@pytest.mark.parametrize("contrast", [1e8, 1e9])
@pytest.mark.parametrize(("soft", "nu"), [(middle, 0.3), (middle, 0.5), (enclosed, 0.5)])
def test_refinement_after_cholesky(soft, nu, contrast):
    domain = grids.box("tetrahedron", (9, 3, 3), (3, 1, 1))
    found, milder = (solve_mount(domain, STEEL / c, nu, "load", soft) for c in (contrast, 1e6))
    assert found.report.solver.startswith("direct")
    # At such contrasts the stress per unit load has reached its limit.
    assert relative_gap(values(found.sigma) * contrast, values(milder.sigma) * 1e6) < 1e-4


@pytest.mark.parametrize(("nu", "pc_type"), [(0.3, "cholesky"), (0.3, "mg"), (0.499, "fieldsplit")])
def test_reactions_of_a_stiff_part_that_turns_on_a_very_soft_one(nu, pc_type):
    domain, options = grids.box("tetrahedron", (12, 4, 4), (3, 1, 1)), {"pc_type": pc_type}
    problem = solve_mount(domain, STEEL / 1e9, nu, "load", order=3, petsc_options=options)
    assert problem.report.residual < 1e-8


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("spin", [0, 0.1])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_rigid_motion_has_no_forces_to_compare_with(order, spin, pc_type):
    bcs = [fcfv.Displacement(left, lambda x: (1 - spin * x[1], 2 + spin * x[0], 3))]
    problem = cantilever(planar("tetrahedron"), order, bcs=bcs, petsc_options={"pc_type": pc_type})
    assert_close(fcfv.probe(problem.solve(), (1, 1, 1)), (1 - spin, 2 + spin, 3), 1e-12)
    assert_close(values(problem.sigma), 0, 1e-12, scale=1)


def test_a_contrast_beyond_double_precision_is_an_error():
    domain = grids.box("tetrahedron", (9, 3, 3), (3, 1, 1))
    with pytest.raises(fcfv.ConvergenceError):
        solve_mount(domain, STEEL / 1e17, 0.3, "load")


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_slender_rubber_strip(cell):
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 1000), (0, 1))]
    u = cantilever(grids.box(cell, (200, 2), (1000, 1)), 3, 0.5, bcs=bcs).solve()
    assert fcfv.probe(u, (1000, 0.5))[1] == pytest.approx(4 * 1000**3 * 0.75 / 2, rel=0.01)


@pytest.mark.parametrize("order", [2, 3])
def test_rubber_beside_a_material_that_does_not_contract(order):
    material = fcfv.Isotropic(1.0, lambda x: np.where(x[0] < 0.5, 0.0, 0.5))
    domain = grids.box("tetrahedron", (4, 2, 2))
    mixed, direct = (
        cantilever(domain, order, material=material, petsc_options={"pc_type": pc_type}).solve()
        for pc_type in ("fieldsplit", "cholesky")
    )
    assert_close(values(mixed), values(direct), 1e-6)
