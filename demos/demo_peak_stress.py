# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Does the part hold?
#
# A steel angle is fixed at its back. A load hangs on its hole, and may swing sideways. What is the
# safety factor in the worst case? Units are mm and N, so stresses are in MPa.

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
steel = fcfv.Isotropic(E=210e3, nu=0.3, density=7.85e-9, strength=355)
bcs = [fcfv.Displacement(back, (0, 0, 0), name="Wall"), fcfv.Gravity((0, 0, -9810))]
# -

# A load case is a list of loads on top of those, or a combination of other cases.

# +
cases = {
    "hanging": [fcfv.Force(hole, (0, 0, -2000), name="Payload")],
    "swinging": [fcfv.Force(hole, (0, 800, 0), name="Side load")],
    "design": {"hanging": 1.35, "swinging": 1.5},
}
# -

# `adapt` states the problem on one mesh after another, until the highest peak is known to 1 %.

# +
result = fcfv.adapt(
    part, lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs), cases=cases
)
factor, peaks = fcfv.safety_factor(result), result.cases.peaks
force, moment = fcfv.reaction(result.cases["hanging"], back, about=(0, 15, 6))
fcfv.plot(result, "output/peak_stress/peak_stress.png")
fcfv.write("output/peak_stress/part.vtu", result, [result.cases.envelope])
fcfv.write_report("output/peak_stress/report.html", result, "Steel angle", units=("mm", "N"))
if MPI.COMM_WORLD.rank == 0:
    for name, peak in peaks.items():
        print(f"{name}: peak {peak.value:.1f} ± {peak.error:.1f} MPa at {peak.point.round(1)}")
    print(f"Safety factor: {factor.value:.3f} ± {factor.error:.3f}")
    print("Open output/peak_stress/report.html. Beside it are a picture, and a file for ParaView.")
