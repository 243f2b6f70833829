# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # NAFEMS LE1: an elliptic membrane
#
# A quarter ring lies between ellipses with semi-axes 2000 × 1000 and 3250 × 2750 mm, in plane
# stress, with $E = 210$ GPa and $\nu = 0.3$. Its outer edge is pulled outwards by 10 MPa. The
# benchmark's target is $\sigma_{yy} = 92.7$ MPa at $(2000, 0)$.

# +
import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.demo import Demo, count_cells
from cases.measures import plane

demo = Demo("le1")
material = fcfv.Isotropic(210e3, 0.3, plane="stress")
bcs = [
    fcfv.Symmetry(plane(0, 0)),
    fcfv.Symmetry(plane(1, 0)),
    fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0] / 3250, x[1] / 2750), 1), -10),
]
# -

# The unit square is mapped onto the ring, with cells that shrink towards the inner edge.

for n in demo.size([141], [35, 70, 141], [35, 70, 141, 282]):
    domain = grids.unit("quadrilateral", n)
    s, t = domain.geometry.x[:, :2].T.copy()
    s, angle = s * (1 + s) / 2, np.pi / 2 * t
    domain.geometry.x[:, 0] = (2000 + 1250 * s) * np.cos(angle)
    domain.geometry.x[:, 1] = (1000 + 1750 * s) * np.sin(angle)
    for order in (1, 2):
        problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
        problem.solve()
        stress = fcfv.probe(fcfv.recover(problem.sigma), (2000, 0))[1, 1]
        demo.add(order=order, cells=count_cells(problem), sigma_yy=stress, target=92.7)

fcfv.write(demo.folder / "le1.xdmf", problem)
demo.plot("stress", "cells", ["sigma_yy"], by=["order"], scale="semilogx")
demo.finish()
