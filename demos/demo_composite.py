# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # The stiffness of a fibre composite
#
# Glass fibres in a square array fill 40 % of an epoxy matrix. We strain one periodic cell across
# the fibres in three ways, and read the mean stress off its sides. Moduli are in GPa.

# +
from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx import fem, io

import dolfinx_fcfv as fcfv
from cases.flags import flags

FIBRE, MATRIX, radius = 1, 2, np.sqrt(0.4 / np.pi)
gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
model, occ = gmsh.model, gmsh.model.occ
parts = [(2, occ.addDisk(0.5, 0.5, 0, radius, radius))], [(2, occ.addRectangle(0, 0, 0, 1, 1))]
for (_, surface), tag in zip(occ.fragment(*parts)[0], (FIBRE, MATRIX), strict=True):
    occ.synchronize()
    model.addPhysicalGroup(2, [surface], tag)
# -

# Opposite sides must be meshed alike.

# +
for period in np.eye(3)[:2]:
    low, high, shift = np.full(3, -0.01), 1.01 - period, np.eye(4)
    shift[:3, 3] = period
    ((_, side),), ((_, image),) = (
        model.getEntitiesInBoundingBox(*low + p, *high + p, 1) for p in (0, period)
    )
    model.mesh.setPeriodic(1, [image], [side], shift.ravel())
gmsh.option.setNumber("Mesh.MeshSizeMax", flags.size(0.1, 0.05, 0.01))
model.mesh.generate(2)
model.mesh.setOrder(2)
data = io.gmsh.model_to_mesh(model, MPI.COMM_WORLD, 0, gdim=2)
gmsh.finalize()
# -

# Across a period, the displacement jumps by the mean strain times that period. The strain is a
# Constant, so all three cases share one factorisation.

# +
domain = data.mesh
E = fcfv.by_tag(domain, data.cell_tags, {FIBRE: 72.0, MATRIX: 3.5})
nu = fcfv.by_tag(domain, data.cell_tags, {FIBRE: 0.22, MATRIX: 0.35})
strain = fem.Constant(domain, np.zeros((2, 2)))
bcs = [
    fcfv.Periodic(lambda x: np.isclose(x[0], 0), lambda x: (x[0] + 1, x[1]), strain[:, 0]),
    fcfv.Periodic(lambda x: np.isclose(x[1], 0), lambda x: (x[0], x[1] + 1), strain[:, 1]),
]
material = fcfv.Isotropic(E, nu, plane="strain")
problem = fcfv.ElasticityProblem(
    domain, material, order=3, bcs=bcs, free_modes="project", check_linearity=False
)

stiffness = np.zeros((3, 3))
with fcfv.ResultFile(flags.output / "composite/composite.xdmf") as file:
    for case, (xx, yy, shear) in enumerate(np.eye(3)):
        strain.value[:] = [[xx, shear / 2], [shear / 2, yy]]
        problem.solve()
        right, top = (
            fcfv.reaction(problem, lambda x, a=a: np.isclose(x[a], 1)).force for a in (0, 1)
        )
        stiffness[:, case] = right[0], top[1], top[0]
        file.write(problem, case)

if domain.comm.rank == 0:
    print(f"The stiffness for (xx, yy, 2 xy), in GPa:\n{stiffness.round(3) + 0}")
fcfv.plot(problem, flags.output / "composite/composite.png")
