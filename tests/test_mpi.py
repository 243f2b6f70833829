"""Runs the other tests under mpiexec. A hang fails at the time limit."""

import sys

import pytest

from helpers import run

EVERYTHING = "ordinary_input bad_input robustness free_modes results output"


@pytest.mark.parametrize(
    ("ranks", "files", "selection"),
    [
        (2, f"{EVERYTHING} values solvers", "not serial"),
        (3, "ordinary_input bad_input", "not serial"),
    ],
    ids=["2", "3"],
)
def test_ranks(ranks, files, selection):
    paths = [f"tests/test_{name}.py" for name in files.split()]
    arguments = ["-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "-m", selection, *paths]
    assert run([sys.executable, *arguments], ranks=ranks).count(" passed") == ranks
