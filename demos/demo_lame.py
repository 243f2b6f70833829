# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Lamé's thick cylinder, in rubber
#
# A cylinder with radii 1 and 2 holds a pressure of 1, in plane strain, with $E = 1$ and
# $\nu = 0.5$. Its bore widens by 2. We solve a sector between two inclined symmetry planes.

# +
from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases.flags import flags

n, angles = flags.size(4, 8, 64), np.radians([20, 50])
box = mesh.create_rectangle(MPI.COMM_WORLD, [[1, angles[0]], [2, angles[1]]], [n, n])
# -

# Give the cells quadratic geometry before bending the box, so that they follow the arcs.

# +
domain = fem.interpolate_geometry(box, fem.coordinate_element(mesh.CellType.triangle, 2))
r, theta = domain.geometry.x[:, :2].T.copy()
domain.geometry.x[:, 0], domain.geometry.x[:, 1] = r * np.cos(theta), r * np.sin(theta)

bcs = [fcfv.Symmetry(lambda x, a=a: np.isclose(np.arctan2(x[1], x[0]), a)) for a in angles]
bcs.append(fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), 1), 1))
problem = fcfv.ElasticityProblem(
    domain, fcfv.Isotropic(E=1, nu=0.5, plane="strain"), order=3, bcs=bcs, check_linearity=False
)
u = problem.solve()

widening = np.linalg.norm(fcfv.probe(u, (np.cos(0.6), np.sin(0.6))))
if domain.comm.rank == 0:
    print(f"The bore widens by {widening:.5f}")
fcfv.write(flags.output / "lame/lame.xdmf", problem)
fcfv.plot(problem, flags.output / "lame/lame.png")
