"""Runs the other tests under mpiexec. A hang fails at the time limit."""

import sys

import pytest

from helpers import run

INPUT = ["mesh", "model/test_bad_input.py"]
MORE = [
    "base",
    "model/test_values.py",
    "schemes/test_doubts.py",
    "system",
    "solvers/test_solvers.py",
    "solvers/test_multigrid.py",
    "results",
    "output",
]


@pytest.mark.mpiexec
@pytest.mark.parametrize(("ranks", "files"), [(2, INPUT + MORE), (3, INPUT)], ids=["2", "3"])
def test_ranks(ranks, files):
    paths = [f"tests/{name}" for name in files]
    arguments = [
        "-m",
        "pytest",
        "-q",
        "-x",
        "--durations=12",
        "-p",
        "no:cacheprovider",
        "-m",
        "not serial",
        *paths,
    ]
    print(output := run([sys.executable, *arguments], ranks=ranks))
    assert output.count(" passed") == ranks
