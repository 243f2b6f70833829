"""Orders 3 to 6: one hybridised scheme, whose face unknowns have degree 1 to 4."""
