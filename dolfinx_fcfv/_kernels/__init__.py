"""Compiled loops. They see plain arrays, and nothing of DOLFINx, PETSc or MPI.

An argument called `axes` is the tuple (0, 1) or (0, 1, 2). Numba knows a tuple's length when it
compiles, so the loops over the dimension unroll. Numba's cache notices edits only in a kernel's
own file, so helpers stay beside the kernels that call them.
"""
