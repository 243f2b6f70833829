# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # The modes of a tuning fork
#
# A steel fork has two square prongs, 4 mm thick and 80 mm long, and is held at the end of its stem.
# Units are mm, N and s, so the density is in t / mm³.

# +
from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx import io

import dolfinx_fcfv as fcfv
from cases.flags import flags

gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
occ = gmsh.model.occ
outer, inner = (occ.addRectangle(-w, -w, 0, 120, 2 * w, roundedRadius=0.99 * w) for w in (8, 4))
prongs = occ.cut([(2, outer)], [(2, inner), (2, occ.addRectangle(80, -9, 0, 50, 18))])[0]
outline = occ.fuse(prongs, [(2, occ.addRectangle(-35, -2, 0, 29, 4))])[0]
occ.extrude(outline, 0, 0, 4)
occ.synchronize()
gmsh.model.addPhysicalGroup(3, [1], 1)
gmsh.option.setNumber("Mesh.MeshSizeMax", flags.size(4, 4, 1.2))
gmsh.option.setNumber("Mesh.MeshSizeMin", flags.size(3, 3, 1.2))
gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.model.mesh.generate(3)
gmsh.model.mesh.setOrder(2)
domain = io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0).mesh
gmsh.finalize()

hand = fcfv.Displacement(lambda x: np.isclose(x[0], -35), (0, 0, 0))
problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(E=210e3, nu=0.3), order=3, bcs=[hand])
modes = fcfv.natural_modes(problem, density=7.85e-9, count=6)
# -

# In the lowest modes the whole fork sways on its stem, and a hand damps them. The note is the one
# in which the prongs move against each other, and the stem keeps still.

# +
tips = np.array([fcfv.probe(shape, [(80, -6, 2), (80, 6, 2)])[:, 1] for shape in modes.shapes])
note = np.argmin(tips[:, 0] * tips[:, 1])
if domain.comm.rank == 0:
    for k, frequency in enumerate(modes.frequencies):
        print(f"Mode {k + 1}: {frequency:6.1f} Hz", "(the note)" * bool(k == note))

with fcfv.ResultFile(flags.output / "tuning_fork/modes.xdmf") as file:
    for number, shape in enumerate(modes.shapes, 1):
        file.write(shape, number)
fcfv.plot(modes.shapes[note], flags.output / "tuning_fork/tuning_fork.png", view=(0.3, -1, 1.5))
