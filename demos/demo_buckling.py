# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A plate that buckles
#
# A steel plate of 300 × 100 × 1 is hinged on all four sides, and its short ones are pushed by 1 kN.
# By what factor may that load grow? One cell through the plate is enough. Units are mm and N.

# +
from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases.flags import flags
from cases.measures import plane

across = flags.size(4, 6, 30)
corners, counts = [(0, 0, 0), (300, 100, 1)], (3 * across, across, 1)
domain = mesh.create_box(MPI.COMM_WORLD, corners, counts, mesh.CellType.hexahedron)

# Holding z on a narrow side makes a hinge. Nothing holds the plate in its own plane.
rim = [plane(0, 0), plane(0, 300), plane(1, 0), plane(1, 100)]
bcs = [fcfv.Displacement(side, 0, components=2) for side in rim]
bcs += [fcfv.Force(rim[0], (1000, 0, 0)), fcfv.Force(rim[1], (-1000, 0, 0))]
steel = fcfv.Isotropic(E=210e3, nu=0.3)
problem = fcfv.ElasticityProblem(domain, steel, order=4, bcs=bcs, free_modes="project")
problem.solve()
result = fcfv.buckling(problem, count=3)
# -

# It buckles into three squares. The theory of thin plates leaves out the shear along the hinges,
# and so gives a little more.

# +
stress, theory = 10 * result.factors[0], 4 * np.pi**2 * 210e3 / (12 * (1 - 0.3**2)) / 100**2
if domain.comm.rank == 0:
    print("Buckling factors:", result.factors.round(2))
    print(f"The plate buckles at {stress:.1f} MPa. Thin-plate theory gives {theory:.1f}.")
fcfv.plot(result.shapes[0], flags.output / "buckling/buckling.png")
fcfv.write(flags.output / "buckling/buckling.xdmf", result.shapes[0], fields=result.shapes[1:])
fcfv.write_report(flags.output / "buckling/report.html", result, title="A hinged plate")
