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
# stress. Its outer edge is pulled outwards by 10 MPa. The benchmark's target is
# $\sigma_{yy} = 92.7$ MPa at $(2000, 0)$.

# +
import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.flags import flags


def ring(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map the unit square onto the membrane, with cells that shrink towards the inner edge."""
    s, angle = x[0] * (1 + x[0]) / 2, np.pi / 2 * x[1]
    return (2000 + 1250 * s) * np.cos(angle), (1000 + 1750 * s) * np.sin(angle)


domain = grids.mapped(grids.unit("quadrilateral", flags.size(12, 24, 96)), ring)
steel = fcfv.Isotropic(E=210e3, nu=0.3, plane="stress")
bcs = [
    fcfv.Symmetry(lambda x: np.isclose(x[0], 0)),
    fcfv.Symmetry(lambda x: np.isclose(x[1], 0)),
    fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0] / 3250, x[1] / 2750), 1), -10),
]
problem = fcfv.ElasticityProblem(domain, steel, order=3, bcs=bcs)
problem.solve()
# -

# To read one component at the surface, recover the tensor and probe it.

stress = fcfv.probe(fcfv.recover(problem.sigma), (2000, 0))[1, 1]
if domain.comm.rank == 0:
    print(f"sigma_yy = {stress:.2f} MPa")
fcfv.write(flags.output / "le1/le1.xdmf", problem)
fcfv.plot(problem, flags.output / "le1/le1.png")
