"""Orders 1 and 2: one node on each face, and a constant stress in each cell."""
