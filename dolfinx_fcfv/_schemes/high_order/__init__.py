"""Orders 3 and 4: one hybridised scheme, whose face unknowns have degree 1 or 2."""
