# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Kirsch's plate
#
# An infinite plate with a hole of radius 1 is pulled along $x$ by $\sigma_0 = 10$, with
# $E = 10^5$ and $\nu = 0.3$. The quarter $[0, 4]^2$ is solved, with symmetry on the axes and the
# exact traction on the far edges. At the top of the hole, $\sigma_{xx} = 3 \sigma_0$.

# +
import itertools

import dolfinx_fcfv as fcfv
from cases import kirsch, measures
from cases.demo import Demo, count_cells

demo = Demo("kirsch")
sizes = demo.size([0.0332], [0.0664, 0.0332, 0.0166], [0.0664, 0.0332, 0.0166, 0.0083, 0.00311])
# -

# Cell stresses stop half a cell short of the hole, so the peak is read from the recovered field.
# Order 3 gets curved cells, four times as wide.

for size, order in itertools.product(sizes, [1, 2, 3]):
    h = 4 * size if order == 3 else size
    domain = kirsch.create_mesh(h, degree=2 if order == 3 else 1)
    for plane in ("stress", "strain"):
        problem = kirsch.create_problem(domain, plane, order=order)
        errors = measures.errors(problem, *kirsch.exact(domain, plane))
        peak = fcfv.probe(fcfv.recover(problem.sigma), (0, kirsch.HOLE))[0, 0] / kirsch.TENSION
        counts = {"cells": count_cells(problem), "unknowns": problem.report.unknowns}
        demo.add(plane=plane, order=order, h=h, **counts, **errors, concentration=peak)

fcfv.write(demo.folder / "kirsch.xdmf", problem)
demo.plot("convergence", "h", ["u_error", "stress_error"], by=["order", "plane"])
demo.finish()
