# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A cantilever under shear
#
# The beam $[-1, 1]^2 \times [0, 10]$ carries a shear force of 0.1 at $z = 0$. We give both ends
# what Saint-Venant's exact solution has there, and leave the sides free. At $z = 7.3$, statics
# says that the shear force is 0.1 and the bending moment 0.73.

# +
from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import beam
from cases.flags import flags
from cases.measures import relative_error

n = flags.size(2, 3, 12)
domain = mesh.create_box(
    MPI.COMM_WORLD, [[-1, -1, 0], [1, 1, 10]], [n, n, 5 * n], mesh.CellType.hexahedron
)
exact_u, exact_stress = beam.exact(domain)
bcs = [
    fcfv.Traction(lambda x: np.isclose(x[2], 0), exact_stress * ufl.FacetNormal(domain)),
    fcfv.Displacement(lambda x: np.isclose(x[2], 10), exact_u),
]
problem = fcfv.ElasticityProblem(
    domain, fcfv.Isotropic(E=25, nu=0.3), order=3, bcs=bcs, check_linearity=False
)
problem.solve()
# -

# The plane of a `section` need not follow the mesh. The error estimate knows nothing of the exact
# solution, and measures in the energy norm, which is close to the plain one.

# +
force, moment = fcfv.section(problem, (0, 0, 7.3), (0, 0, 1))
error, estimate = relative_error(problem.sigma, exact_stress), fcfv.estimate_error(problem)
if domain.comm.rank == 0:
    print(f"At z = 7.3: shear force {force[1]:.4f}, bending moment {moment[0]:.4f}")
    print(f"The stress is {error:.2%} off, and the estimate says {estimate.relative:.2%}")
fcfv.write(flags.output / "beam/beam.xdmf", problem, [estimate])
fcfv.plot(problem, flags.output / "beam/beam.png", view=(1.5, 1, 0.6))
