"""Order 3: linear unknowns on each face, a quadratic cell field, and curved cells."""
