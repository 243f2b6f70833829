"""Runs the other tests under mpiexec. A hang fails at the time limit."""

import sys

import pytest

from helpers import run

INPUT = ["ordinary_input", "bad_input"]
MORE = [
    "robustness",
    "free_modes",
    "results",
    "output",
    "values",
    "solvers",
    "changes",
    "doubts",
    "interrupts",
]


@pytest.mark.mpiexec
@pytest.mark.parametrize(("ranks", "files"), [(2, INPUT + MORE), (3, INPUT)], ids=["2", "3"])
def test_ranks(ranks, files):
    paths = [f"tests/test_{name}.py" for name in files]
    arguments = ["-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "-m", "not serial", *paths]
    assert run([sys.executable, *arguments], ranks=ranks).count(" passed") == ranks
