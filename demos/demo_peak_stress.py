# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # From a CAD part to its peak stress
#
# A steel angle is fixed at its back, and 2 kN hang on its hole. How high is the stress in the
# fillet? Units are mm and N, so stresses are in MPa.

# +
from pathlib import Path

from mpi4py import MPI

import dolfinx_fcfv as fcfv

try:
    part = fcfv.read_part(Path(globals().get("__file__", "")).parent / "angle.step")
except ImportError as error:
    from cases.without_gmsh import solve_something_else

    raise SystemExit(solve_something_else(error)) from None
# -

# Name the faces by a point near each. Their numbers serve too: `part.show()` shows them.

# +
back, hole = part.faces(near=(0, 15, 20)), part.faces(near=(55, 15, 6))
bcs = [fcfv.Displacement(back, (0, 0, 0)), fcfv.Force(hole, (0, 0, -2000))]
steel = fcfv.Isotropic(E=210e3, nu=0.3)
# -

# `adapt` states the problem on one mesh after another, until the peak is known to 1 %.

# +
result = fcfv.adapt(
    part, lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs), tolerance=0.01
)
problem, peak = result.problem, result.peak
force, moment = fcfv.reaction(problem, back, about=(0, 15, 6))
fcfv.plot(result, "output/peak_stress/peak_stress.png")
fcfv.write("output/peak_stress/part.vtu", result)
fcfv.write_report("output/peak_stress/report.html", result, title="Steel angle under 2 kN")
if MPI.COMM_WORLD.rank == 0:
    print(
        f"Peak von Mises stress: {peak.value:.1f} ± {peak.error:.1f} MPa at {peak.point.round(1)}"
    )
    print(f"The wall exerts {force.round() + 0} N and {(moment / 1000).round(1) + 0} N m.")
    print("Open output/peak_stress/report.html. Beside it are a picture, and a file for ParaView.")
