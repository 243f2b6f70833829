# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # The stabilisation parameter
#
# Order 1 ties each face to its cell with the stiffness $\tau E / \ell$. A small $\tau$ lets the
# cells sag between their faces, and a large one resists every gradient. This demo sweeps $\tau$
# on the manufactured solution of `demo_manufactured.py`, with $\nu = 1/3$ and $\ell = 1$.
# Orders 2 and 3, which have no parameter, appear as level lines.

# +
import itertools

import dolfinx_fcfv as fcfv
from cases import grids, manufactured, measures
from cases.demo import Demo

demo = Demo("tau")
taus = [0.1, 0.3, 1, 2, 3, 5, 10, 30, 100]
# -

for cell, n in itertools.product(
    ["quadrilateral", "triangle"], demo.size([16], [16, 32], [32, 128])
):
    domain = grids.unit(cell, n)
    exact = manufactured.exact(domain, 1 / 3)
    for tau in taus:
        problem = manufactured.create_problem(domain, 1 / 3, order=1, tau=tau)
        demo.add(cell=cell, n=n, order=1, tau=tau, **measures.errors(problem, *exact))
    for order in (2, 3):
        problem = manufactured.create_problem(domain, 1 / 3, order=order)
        errors = measures.errors(problem, *exact)
        for tau in (taus[0], taus[-1]):
            demo.add(cell=cell, n=n, order=order, tau=tau, **errors)

demo.plot("sweep", "tau", ["u_error", "stress_error"], by=["order", "cell", "n"])
fcfv.write(demo.folder / "tau.xdmf", problem)
demo.finish()
