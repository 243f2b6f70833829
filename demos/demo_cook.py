# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Cook's membrane
#
# A tapered panel with corners $(0, 0)$, $(48, 44)$, $(48, 60)$ and $(0, 44)$ is clamped on the
# left and sheared by a force of 1 on the right, in plane strain. It is nearly incompressible, which
# locks linear finite elements. The point $(48, 52)$ should rise by 16.442.

# +
from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases.flags import flags

n = flags.size(8, 16, 128)
domain = mesh.create_unit_square(MPI.COMM_WORLD, n, n, mesh.CellType.quadrilateral)
s, t = domain.geometry.x[:, :2].T.copy()
domain.geometry.x[:, 0], domain.geometry.x[:, 1] = 48 * s, 44 * s + t * (44 - 28 * s)

rubber = fcfv.Isotropic(E=1.12499998125, nu=0.499999975, plane="strain")
bcs = [
    fcfv.Displacement(lambda x: np.isclose(x[0], 0), (0, 0)),
    fcfv.Force(lambda x: np.isclose(x[0], 48), (0, 1)),
]
# -

# Neither order locks. The paper's own scheme is `order=1`: it needs far more cells, and warns here.

# +
tips = {}
for order in (2, 3):
    problem = fcfv.ElasticityProblem(domain, rubber, order=order, bcs=bcs, check_linearity=False)
    tips[order] = fcfv.probe(problem.solve(), (48, 52))[1]
    if domain.comm.rank == 0:
        print(f"Order {order}: the tip rises by {tips[order]:.3f}")

fcfv.write(flags.output / "cook/cook.xdmf", problem)
fcfv.plot(problem, flags.output / "cook/cook.png", field=fcfv.pressure(problem), limits=(-0.2, 0.2))
