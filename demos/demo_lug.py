# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A lug with a pin and a bearing load
#
# A steel lug turns on a fixed pin at $x = 0$. A shaft in its other eye, at $x = 60$, pulls along it
# with 10 kN. The pin leaves the lug free to swing, which is no fault: the pull has no moment about
# it. Units are mm and N.

# +
import gmsh
import numpy as np

import dolfinx_fcfv as fcfv
from cases.flags import flags

gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
occ = gmsh.model.occ
outline = occ.addRectangle(-15, -15, 0, 90, 30, roundedRadius=14)
eyes = [(2, occ.addDisk(x, 0, 0, 7, 7)) for x in (0, 60)]
occ.extrude(occ.cut([(2, outline)], eyes)[0], 0, 0, 8)
occ.synchronize()


def eye(position: float) -> object:
    """Return a marker of one bore."""
    return lambda x: np.isclose(np.hypot(x[0] - position, x[1]), 7)


def build(data) -> fcfv.ElasticityProblem:
    """State the problem on one mesh. Both conditions find their bore's axis themselves."""
    bcs = [fcfv.Pin(eye(0)), fcfv.BearingLoad(eye(60), (10e3, 0, 0))]
    steel = fcfv.Isotropic(E=210e3, nu=0.3)
    return fcfv.ElasticityProblem(data.mesh, steel, order=3, bcs=bcs, free_modes="project")


result = fcfv.adapt(gmsh.model, build, tolerance=flags.size(0.1, 0.05, 0.005))
gmsh.finalize()
# -

# The net section beside the eye has a mean stress of 10 kN / (16 × 8 mm²) = 78 MPa. The pin
# bears the whole pull, and no torque.

# +
problem, peak = result.problem, result.peak
force, moment = fcfv.reaction(problem, eye(0))
if problem.u.function_space.mesh.comm.rank == 0:
    print(f"The peak is {peak.value / 78.125:.2f} times the net section's stress")
    print(f"The pin exerts {force[0]:.0f} N, and a torque of {abs(moment[2]):.3f} N mm")
fcfv.write(flags.output / "lug/lug.xdmf", problem)
fcfv.plot(problem, flags.output / "lug/lug.png", peak=peak)
