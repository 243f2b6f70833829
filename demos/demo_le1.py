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

# The unit square is mapped onto the ring, with curved cells that shrink towards the inner edge.
# Orders 1 and 2 take them as straight, and need many more.


# +
def ring(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map the unit square onto the membrane."""
    s, angle = x[0] * (1 + x[0]) / 2, np.pi / 2 * x[1]
    return (2000 + 1250 * s) * np.cos(angle), (1000 + 1750 * s) * np.sin(angle)


for n in demo.size([70], [35, 70, 141], [35, 70, 141, 282]):
    for order in (1, 2, 3):
        domain = grids.mapped(grids.unit("quadrilateral", n // 4 if order == 3 else n), ring)
        problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
        problem.solve()
        stress = fcfv.probe(fcfv.recover(problem.sigma), (2000, 0))[1, 1]
        demo.add(order=order, cells=count_cells(problem), sigma_yy=stress, target=92.7)
# -

fcfv.write(demo.folder / "le1.xdmf", problem)
demo.plot("stress", "cells", ["sigma_yy"], by=["order"], scale="semilogx")
demo.finish()
