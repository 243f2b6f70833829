"""MPI has to load before the test files import DOLFINx."""

import functools
import importlib.metadata
import os
from pathlib import Path

# DOLFINx finds its JIT options there. Optimising the tests' forms takes longer than running them.
os.environ["XDG_CONFIG_HOME"] = str(Path(__file__).parent / "config")

import dolfinx_fcfv  # noqa: F401

# isort: split
import basix.ufl
import gmsh
import pytest
import ufl

# Basix builds a UFL cell anew whenever an element is asked for it: a third of a small test's time.
_cell = functools.cache(ufl.Cell)
basix.ufl._ElementBase.cell = property(lambda element: _cell(element._cellname))

# setuptools searches all installed packages several times for each form that it compiles.
importlib.metadata.entry_points = functools.cache(importlib.metadata.entry_points)


@pytest.fixture
def model():
    """An empty model of gmsh."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model
    gmsh.finalize()
