"""MPI has to load before the test files import DOLFINx."""

import dolfinx_fcfv  # noqa: F401
