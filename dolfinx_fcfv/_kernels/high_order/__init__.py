"""The stiffness of orders 3 to 6, for any degree. `forces.py` has the loop, and calls the rest.

For each cell the kernel takes these steps, and then their transposes in reverse:

    gather       the displacements of the cell's nodes                    forces.py
    basis        from the degrees of freedom to the strains               basis.py
    physics      from the strains to the stresses                         physics.py

Between two such passes it solves for the cell's own unknowns, in `condensation.py`.

A cell's *degrees of freedom* (dofs) are vectors: one at each node of its faces, and then its own
*moments*, of which the first is its mean displacement. Its *strains* are vectors too. The first are
the rows of its gradient: row `term · dim + b` is that polynomial's coefficient in the derivative
along b. In an axisymmetric model, a row for each term follows whose first component is the hoop
strain. The squares of the other rows, the *misfits*, add up to the stabilisation for μ = 1.
*Stresses* are the derivatives of the cell's energy by its strains.

Everything acts on a batch of cells, one in each lane of a SIMD register.
"""
