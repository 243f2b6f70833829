"""Runs the other tests under mpiexec. A hang fails at the time limit."""

import sys

import pytest

from helpers import run

INPUT = ["mesh", "model/test_bad_input.py"]
AGREEMENT = ["base/test_exchange.py", "system/test_ranks_agree.py"]
STUDIES = ["studies/test_buckling.py", "whole/test_axisymmetry.py"]
CASES = ["model/test_body_loads.py", "studies/test_cases.py", "studies/test_conduction.py"]
MORE = [
    "base",
    "model/test_values.py",
    "model/test_loads.py",
    "model/test_body_loads.py",
    "model/test_graded.py",
    "schemes/test_laws.py",
    "solvers/test_inverse.py",
    "model/test_measures.py",
    "model/test_bearings.py",
    "model/test_pins.py",
    "model/test_rounding.py",
    "model/test_points_and_edges.py",
    "model/test_springs.py",
    "schemes/test_warnings.py",
    "system",
    "joints",
    "solvers/test_solvers.py",
    "solvers/test_multigrid.py",
    "cad",
    "readers",
    "results",
    "output",
    "studies",
    "whole/test_axisymmetry.py",
    "whole/test_demos.py",
    "whole/test_linearity.py",
    "whole/test_twins.py",
]


# Three ranks share two cores slowly, and units have nothing to do with their number.
@pytest.mark.mpiexec
@pytest.mark.parametrize(
    ("ranks", "files", "chosen"),
    [
        pytest.param(2, [*AGREEMENT, "whole/test_demos.py"], "not slow", id="2"),
        pytest.param(2, INPUT + MORE, "", id="2-all", marks=pytest.mark.slow),
        pytest.param(
            3,
            [
                *INPUT,
                *AGREEMENT,
                *STUDIES,
                "schemes/test_high_order.py",
                "results/test_solutions.py",
            ],
            "not scales",
            id="3",
            marks=pytest.mark.slow,
        ),
        # The twins' seeds from 100,000 on have load cases or heat.
        pytest.param(
            3,
            [*CASES, "whole/test_twins.py"],
            "10000 or not twins",
            id="3-cases",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_ranks(ranks, files, chosen):
    options = ["-q", "-x", "-p", "no:cacheprovider", "-m", "not serial", "-k", chosen]
    command = [sys.executable, "-m", "pytest", *options, *(f"tests/{name}" for name in files)]
    assert run(command, ranks, seconds=1500).count(" passed") == ranks
