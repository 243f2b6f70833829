"""Compiled loops. They see plain arrays, and nothing of DOLFINx, PETSc or MPI.

An argument called `axes` is the tuple (0, 1) or (0, 1, 2). Numba knows a tuple's length when it
compiles, so the loops over the dimension unroll.
"""
