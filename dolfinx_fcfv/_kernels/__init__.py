"""Compiled loops. They see plain arrays, and nothing of DOLFINx, PETSc or MPI.

An argument called `axes` is the tuple (0, 1) or (0, 1, 2). Numba knows a tuple's length when it
compiles, so the loops over the dimension unroll.

A `pattern` is the (row starts, columns) of a CSR matrix over nodes. An argument called `around`
lists the cells at each node, as `graph.cells_around` returns them.
"""
