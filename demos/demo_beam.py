# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A cantilever under shear
#
# The beam $[-1, 1]^2 \times [0, 10]$ has $E = 25$ and $\nu = 0.3$, and carries a shear force
# $P = 0.1$. Saint-Venant's solution is
#
# $$u_1 = -\frac{3 P \nu}{4 E} x y z, \qquad
#   u_2 = \frac{P}{8 E} \left[3 \nu z (x^2 - y^2) - z^3\right],$$
#
# with a series for $u_3$. The paper describes exact tractions on all sides but $z = 10$. Its
# equation count fits the exact displacement on the whole boundary instead, so both are run.

# +
import itertools

import dolfinx_fcfv as fcfv
from cases import beam, measures
from cases.demo import Demo, count_cells

demo = Demo("beam")
levels = {
    "hexahedron": demo.size([2, 4], [2, 4, 8], [1, 2, 4, 8, 16, 32]),
    "tetrahedron": demo.size([], [1, 2, 4], [1, 2, 4, 8, 16]),
}
# -

# Each level has $n \times n \times 5n$ hexahedra, or 24 tetrahedra in place of each. Order 3 needs
# only the coarse ones.

for cell, counts in levels.items():
    for n in counts:
        domain = beam.create_mesh(cell, n)
        orders = [1, 2] + [3] * (n <= (2 if cell == "tetrahedron" else demo.size(2, 4, 8)))
        for boundary, order in itertools.product(["displacements", "tractions"], orders):
            options = {"order": order, "petsc_options": {"ksp_rtol": 1e-6}}
            problem = beam.create_problem(domain, boundary == "tractions", **options)
            errors = measures.errors(problem, *beam.exact(domain))
            size = {"cells": count_cells(problem), "unknowns": problem.report.unknowns}
            demo.add(cell=cell, boundary=boundary, order=order, h=2 / n, **size, **errors)

fcfv.write(demo.folder / "beam.xdmf", problem)
demo.plot("convergence", "h", ["u_error", "stress_error"], by=["order", "cell", "boundary"])
demo.finish()
