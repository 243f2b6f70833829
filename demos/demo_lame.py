# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Lamé's thick cylinder, nearly incompressible
#
# A cylinder with radii $a = 1$ and $b = 2$ holds a pressure $p = 1$ in plane strain, with $E = 1$
# and $\nu = 0.49999$:
#
# $$u_r = \frac{1 + \nu}{E} \frac{p a^2}{b^2 - a^2} \left[(1 - 2 \nu) r + \frac{b^2}{r}\right].$$
#
# A 30-degree sector is solved, between two symmetry planes that follow no axis. Order 3 gets
# curved cells.

# +
import itertools

import dolfinx_fcfv as fcfv
from cases import cylinder, measures
from cases.demo import Demo

demo, nu = Demo("lame"), 0.49999
counts = demo.size([16], [8, 16, 32, 64], [8, 16, 32, 64, 128])
# -

for cell, n in itertools.product(["quadrilateral", "triangle"], counts):
    for order in (1, 2, 3) if n <= 32 else (1, 2):
        domain = cylinder.create_mesh(cell, n, degree=2 if order == 3 else 1)
        problem = cylinder.create_problem(domain, nu, order=order)
        errors = measures.errors(problem, *cylinder.exact(domain, nu))
        demo.add(cell=cell, order=order, h=1 / n, **errors)

fcfv.write(demo.folder / "lame.xdmf", problem)
demo.plot("convergence", "h", ["u_error", "stress_error"], by=["order", "cell"])
demo.finish()
