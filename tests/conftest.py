"""MPI has to load before the test files import DOLFINx."""

import os
from pathlib import Path

# DOLFINx finds its JIT options there. Optimising the tests' forms takes longer than running them.
os.environ["XDG_CONFIG_HOME"] = str(Path(__file__).parent / "config")

import dolfinx_fcfv  # noqa: F401
