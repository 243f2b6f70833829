"""Runs the other tests under mpiexec. A hang fails at the time limit."""

import sys

import pytest

from helpers import run

INPUT = ["mesh", "model/test_bad_input.py"]
MORE = [
    "base",
    "model/test_values.py",
    "model/test_loads.py",
    "model/test_pins.py",
    "model/test_spots.py",
    "schemes/test_doubts.py",
    "system",
    "solvers/test_solvers.py",
    "solvers/test_multigrid.py",
    "results",
    "output",
    "studies",
    "whole/test_demos.py",
]


# Three ranks share two cores slowly, and units have nothing to do with their number.
@pytest.mark.mpiexec
@pytest.mark.parametrize(
    ("ranks", "files", "chosen"),
    [
        (2, INPUT + MORE, ""),
        (3, [*INPUT, "base/test_exchange.py", "system/test_ranks_agree.py"], "not scales"),
    ],
    ids=["2", "3"],
)
def test_ranks(ranks, files, chosen):
    options = ["-q", "-x", "-p", "no:cacheprovider", "-m", "not serial", "-k", chosen]
    paths = [f"tests/{name}" for name in files]
    assert run([sys.executable, "-m", "pytest", *options, *paths], ranks).count(" passed") == ranks
