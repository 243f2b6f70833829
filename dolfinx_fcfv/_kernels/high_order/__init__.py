"""The stiffness of orders 3 and 4, for any degree. `forces.py` has the loop, and calls the rest.

A cell's *values* are vectors: one at each node of its faces, and then its own *moments*, of which
the first is its mean. Its *strains* are vectors too. The first are the rows of its gradient: row
`term · dim + b` is that polynomial's coefficient in the derivative along b. In a ring, a row for
each term follows whose first component is the hoop strain. The squares of the others, the
*misfits*, add up to the stabilisation for μ = 1. *Stresses* do work on the strains.

Everything acts on a batch of cells, one in each lane of a register.
"""
