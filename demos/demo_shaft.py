# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A stepped shaft, as a body of revolution
#
# A shaft steps from a radius of 37.5 to one of 25, with a fillet of 5. It is clamped at its wide
# end, and pulled by 1 kN. We draw half of its section: x is the radius, and y the axis, which needs
# no condition. Units are mm and N.

# +
from mpi4py import MPI

import gmsh
import numpy as np

import dolfinx_fcfv as fcfv
from cases.flags import flags

gmsh.initialize(interruptible=False)
occ = gmsh.model.occ
blank, cut = (
    occ.addRectangle(0, 0, 0, 37.5, 100),
    occ.addRectangle(25, 50, 0, 30, 60, roundedRadius=5),
)
occ.cut([(2, blank)], [(2, cut)])
occ.synchronize()

steel = fcfv.Isotropic(E=210e3, nu=0.0, plane="axisymmetric")
bcs = [
    fcfv.Displacement(lambda x: np.isclose(x[1], 0), (0, 0)),
    fcfv.Force(lambda x: np.isclose(x[1], 100), (0, 1000)),  # On the whole circular end.
]
result = fcfv.adapt(
    gmsh.model,
    lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs),
    tolerance=flags.size(0.02, 0.005, 0.001),
)
gmsh.finalize()
# -

# The stress is 3 × 3, and its last direction is that of the hoop.

# +
peak, nominal = result.peak, 1000 / (np.pi * 25**2)
stress = fcfv.probe(fcfv.recover(result.problem.sigma), peak.point)
if MPI.COMM_WORLD.rank == 0:
    print(f"Peak von Mises stress: {peak.value:.3f} ± {peak.error:.3f} MPa")
    print(f"That is {peak.value / nominal:.2f} times the stress in the thin part.")
    print(f"The axial stress there is {stress[1, 1]:.3f}, and the hoop stress {stress[2, 2]:.3f}.")
fcfv.plot(result, flags.output / "shaft/shaft.png", scale=0)
fcfv.write(flags.output / "shaft/shaft.xdmf", result)
