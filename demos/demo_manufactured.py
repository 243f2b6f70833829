# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Convergence on a manufactured solution
#
# On the unit square, in plane strain, we choose a displacement that changes no volume, and let UFL
# derive its stress and its body force. A method that does not lock converges to it at its full
# rate at $\nu = 0.49999$: 1, 2 and 3 for the three orders.

# +
import warnings

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases.flags import flags

E, NU = 1.0, 0.49999
warnings.simplefilter("ignore", fcfv.AccuracyWarning)  # The coarse meshes are meant.


def solve(n: int, order: int) -> tuple[fcfv.ElasticityProblem, float]:
    """Return the solved problem on n × n cells, and the L2 error of its displacement."""
    domain = mesh.create_unit_square(MPI.COMM_WORLD, n, n, mesh.CellType.quadrilateral)
    x, y = ufl.SpatialCoordinate(domain)
    stream = (x * (1 - x) * y * (1 - y)) ** 2 / 2
    exact = ufl.as_vector([-stream.dx(1), stream.dx(0)])
    stress = E / (1 + NU) * ufl.sym(ufl.grad(exact))

    bcs = [
        fcfv.Traction(lambda p: np.isclose(p[1], 0), stress * ufl.FacetNormal(domain)),
        fcfv.Displacement(lambda p: np.isclose(p[1], 1), (0, 0)),
        *(fcfv.Displacement(lambda p, x=x: np.isclose(p[0], x), (0, 0)) for x in (0, 1)),
    ]
    material = fcfv.Isotropic(E, NU, plane="strain")
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, f=-ufl.div(stress))
    gap = problem.solve() - exact
    squared = fem.assemble_scalar(fem.form(ufl.dot(gap, gap) * ufl.dx(degree=6)))
    return problem, np.sqrt(domain.comm.allreduce(squared))


# -

# Halving the cells should divide the error by 2, 4 and 8.

# +
n, rates = flags.size(8, 16, 128), {}
for order in (1, 2, 3):
    (_, coarse), (problem, fine) = solve(n, order), solve(2 * n, order)
    rates[order] = np.log2(coarse / fine)
    if MPI.COMM_WORLD.rank == 0:
        print(f"Order {order}: errors {coarse:.1e} and {fine:.1e}, rate {rates[order]:.2f}")

fcfv.write(flags.output / "manufactured/manufactured.xdmf", problem)
fcfv.plot(problem, flags.output / "manufactured/manufactured.png")
