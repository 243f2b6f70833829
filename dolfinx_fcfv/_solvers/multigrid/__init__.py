"""The preconditioner: faces, then vertices, then aggregates of those, then PETSc's multigrid."""
