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
from mpi4py import MPI

import dolfinx_fcfv as fcfv

try:
    import gmsh
except (ImportError, OSError) as error:
    from cases.without_gmsh import solve_something_else

    raise SystemExit(solve_something_else(error)) from None
# -

# Draw the part, and name the faces that carry conditions. For a part of your own, call
# `occ.importShapes("part.step")`.

# +
gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
model, occ = gmsh.model, gmsh.model.occ
body, _ = occ.cut([(3, occ.addBox(0, 0, 0, 70, 30, 40))], [(3, occ.addBox(10, 0, 12, 60, 30, 28))])
((_, corner),) = occ.getEntitiesInBoundingBox(9, -1, 11, 11, 31, 13, dim=1)
body = occ.fillet([body[0][1]], [corner], [6])
occ.cut(body, [(3, occ.addCylinder(55, 15, 0, 0, 0, 12, 6))])
occ.synchronize()
for name, box in {"back": (-1, -1, -1, 1, 31, 41), "hole": (48, 8, -1, 62, 22, 13)}.items():
    model.addPhysicalGroup(
        2, [tag for _, tag in model.getEntitiesInBoundingBox(*box, 2)], name=name
    )
# -

# `adapt` calls `build` for each mesh, and refines until the peak is known to 1 %.


# +
def build(data) -> fcfv.ElasticityProblem:
    """State the problem on one mesh."""
    back, hole = (data.facet_tags.find(data.physical_groups[name].tag) for name in ("back", "hole"))
    bcs = [fcfv.Displacement(back, (0, 0, 0)), fcfv.Force(hole, (0, 0, -2000))]
    return fcfv.ElasticityProblem(data.mesh, fcfv.Isotropic(E=210e3, nu=0.3), order=3, bcs=bcs)


result = fcfv.adapt(model, build, tolerance=0.01)
gmsh.finalize()

problem, peak = result.problem, result.peak
force, moment = fcfv.reaction(problem, lambda x: x[0] < 1e-6, about=(0, 15, 6))
fcfv.plot(problem, "output/peak_stress/peak_stress.png", peak=peak)
fcfv.write("output/peak_stress/part.xdmf", problem)
if MPI.COMM_WORLD.rank == 0:
    print(
        f"Peak von Mises stress: {peak.value:.1f} ± {peak.error:.1f} MPa at {peak.point.round(1)}"
    )
    print(f"The wall exerts {force.round() + 0} N and {(moment / 1000).round(1) + 0} N m.")
    print("In output/peak_stress/ are the picture, and part.xdmf for ParaView.")
