"""Meshes and exact solutions shared by the demos, the tests and the benchmarks."""

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)
